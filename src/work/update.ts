// What an update does to a work: how a patch becomes a whole request, and when the work then falls due.
import { canonicalJson, isJsonObject, type JsonObject, mergePatch, parseJsonObject } from "./json.ts";
import { invalid, Problem, quote } from "./problem.ts";
import type { WorkRequest } from "./request.ts";
import { anchorOf, firstCronTime, leadTime, nextPeriod } from "./schedule.ts";
import type { Spec } from "./spec.ts";
import { formatTime } from "./time.ts";
import { prerequisitesOf, type Work, type WorkView } from "./work.ts";

/** Setting one of a pair clears the other. */
const RIVALS = { delay: "runAt", runAt: "delay", priority: "expedited", expedited: "priority" };

/** The whole request that `patch` makes of the work's present one. */
export function patched({ work: { spec }, input = "{}" }: WorkView, patch: unknown): unknown {
  if (!isJsonObject(patch)) throw invalid("a patch must be a JSON object");
  const runAt = spec.runAt === undefined ? undefined : formatTime(spec.runAt);
  // A spec leaves an empty list out, which must not bring the worker's default back.
  const request: JsonObject = { tags: [], constraints: [], ...spec, runAt, input: parseJsonObject(input) };
  if (spec.periodic && "cron" in spec.periodic) {
    request.periodic = { cron: spec.periodic.cron, timezone: spec.periodic.timezone };
  }
  for (const [field, rival] of Object.entries(RIVALS)) {
    if ((patch[field] ?? false) !== false) request[rival] = undefined;
  }
  return mergePatch(request, patch);
}

/** Refuses a change to what an update keeps. */
export function checkKept(view: WorkView, request: WorkRequest): void {
  const { work } = view;
  const after = prerequisitesOf(view);
  const kept = (field: string, value: unknown): Problem =>
    invalid(`${field} cannot be changed by an update; it is ${JSON.stringify(value ?? null).slice(0, 300)}`);
  if (request.id !== undefined && request.id !== work.id) throw kept("id", work.id);
  // Work may be replaced just before an update that repeats its name.
  if (request.unique && request.unique.name !== work.name && !work.superseded) throw kept("unique.name", work.name);
  // Appended work may repeat what it first asked for, or all that it got.
  const given = request.after && JSON.stringify([...new Set(request.after)]);
  if (given && given !== JSON.stringify(after) && given !== JSON.stringify(after.slice(0, work.named))) {
    throw kept("after", after);
  }
}

export function checkKind(work: Work, spec: Spec): void {
  if (!work.spec.periodic === !spec.periodic) return;
  const [is, other] = work.spec.periodic ? ["periodic", "one-time"] : ["one-time", "periodic"];
  throw new Problem("kind_mismatch", `work ${quote(work.id)} is ${is}, and an update cannot make it ${other}`);
}

export type Timing = Pick<Work, "dueAt" | "backingOff" | "runAtPending">;

export function timingAfterUpdate(work: Work, spec: Spec, now: number): Timing {
  const { dueAt, backingOff, runAtPending, state } = work;
  const unmoved = { dueAt, backingOff, runAtPending };
  const newRunAt = spec.runAt !== work.spec.runAt ? spec.runAt : undefined;

  if (state === "RUNNING") return { ...unmoved, runAtPending: newRunAt !== undefined || runAtPending };
  if (state !== "ENQUEUED" || scheduleOf(spec) === scheduleOf(work.spec)) return unmoved;
  if (newRunAt !== undefined) return { dueAt: Math.max(newRunAt, now) };
  // A runAt that is repeated, and has not had its run, still stands.
  const awaitsRunAt = spec.runAt !== undefined && (dueAt === spec.runAt || !work.lastRun);
  if (backingOff || awaitsRunAt) return unmoved;

  const anchor = anchorOf(work);
  if (!spec.periodic) return { dueAt: anchor + leadTime(spec) };
  // A run that is already late is not lost, if the new schedule has also had a time since the last run.
  const isLate = dueAt !== undefined && dueAt <= now;
  if (!work.period) return { dueAt: firstCronTime(spec, anchor, isLate ? anchor : now) ?? anchor + leadTime(spec) };
  const since = isLate ? (work.lastRun?.finishedAt ?? now) : now;
  return { dueAt: nextPeriod(spec.periodic, anchor + (spec.delay ?? 0), since) };
}

function scheduleOf({ delay = 0, runAt, periodic }: Spec): string {
  return canonicalJson({
    delay,
    runAt,
    periodic: periodic && "every" in periodic ? [periodic.every, periodic.flex ?? periodic.every] : periodic,
  });
}
