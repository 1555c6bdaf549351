// Updates work in place: read it, work out the change, and write that only if the work has not moved on meanwhile.
import type { Update } from "../../ledger/ops.ts";
import { infoOf } from "../../work/info.ts";
import type { UpdateOptions } from "../../work/operations.ts";
import { Problem } from "../../work/problem.ts";
import type { Updated } from "../../work/replies.ts";
import { WorkRequest } from "../../work/request.ts";
import { isFinished } from "../../work/states.ts";
import { checkKept, checkKind, timingAfterUpdate } from "../../work/update.ts";
import { reader } from "../../work/validate.ts";
import type { Work, WorkView } from "../../work/work.ts";
import { type Context, found } from "./context.ts";
import { type Placement, type Prepared, prepare, tooManyQueues, withWarnings } from "./prepare.ts";
import { STALE } from "./registry.ts";

const readRequest = reader(WorkRequest, "the request");

/**
 * `requestFor` gives the whole new request, given the work as it stands. `isWritten` says which fields the caller
 * sent: only those are warned about.
 */
export function update(
  context: Context,
  id: string,
  requestFor: (view: WorkView) => unknown,
  { generation }: UpdateOptions = {},
  isWritten: (field: string) => boolean = () => true,
): Promise<Updated> {
  const { ledger, registry, limits } = context;
  return registry.using(async (): Promise<Updated | typeof STALE> => {
    for (;;) {
      const view = await found(id, () => ledger.call("get", { id, data: true }));
      const { work } = view;
      checkGeneration(work, generation);
      const request = readRequest(requestFor(view));
      checkKept(view, request);
      const warnings: string[] = [];
      const prepared = prepare(context, { ...request, after: undefined }, placementOf(work), (sentence) => {
        // A warning starts with the name of the field that it is about.
        const [field = ""] = sentence.split(/\W/, 1);
        if (isWritten(field)) warnings.push(sentence);
      });
      checkKind(work, prepared.spec);
      if (isFinished(work.state)) return { result: "NOT_APPLIED", work: infoOf(view) };

      const reply = await ledger.call("update", {
        id,
        update: updateOf(work, prepared, ledger.now()),
        maxQueues: limits.queues,
        registry: registry.version,
      });
      if ("work" in reply) {
        const result = work.state === "RUNNING" ? "APPLIED_FOR_NEXT_RUN" : "APPLIED_IMMEDIATELY";
        return withWarnings<Updated>({ result, work: infoOf(reply) }, warnings);
      }
      if (reply.refused === "stale_registry") return STALE;
      if (reply.refused === "too_many_queues") throw tooManyQueues(context, reply.id);
    }
  });
}

export function updateOf(work: Work, { spec, input }: Prepared, now: number): Update {
  const { seq, generation, state, dueAt } = work;
  return {
    seen: { seq, generation, state, dueAt },
    spec: JSON.stringify(spec),
    input,
    timing: timingAfterUpdate(work, spec, now),
  };
}

function placementOf({ prerequisites = 0, named = prerequisites, spec }: Work): Placement {
  return { hasPrerequisites: named > 0, isAppended: named < prerequisites, schedule: spec.periodic };
}

function checkGeneration({ generation = 0 }: Work, expected: number | undefined): void {
  if (expected === undefined || expected === generation) return;
  throw new Problem("generation_mismatch", `the work is at generation ${generation}, not ${expected}; read it again`);
}
