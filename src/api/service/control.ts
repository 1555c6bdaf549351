// What callers do to stored work: cancel, retry, run now, report changes, prune.

import type { ListFilter } from "../../ledger/ops.ts";
import { feedTriggers } from "../../ledger/ready/changes.ts";
import { infoOf } from "../../work/info.ts";
import { invalid, Problem, quote } from "../../work/problem.ts";
import type { Accepted, Cancelled, Pruned, WorkInfo } from "../../work/replies.ts";
import { ChangesRequest } from "../../work/request.ts";
import { isFinished, STATES } from "../../work/states.ts";
import { reader } from "../../work/validate.ts";
import { type Context, found } from "./context.ts";
import { readCancel } from "./filter.ts";
import { doubtNames } from "./overview.ts";
import { withWarnings } from "./prepare.ts";

const readChanges = reader(ChangesRequest, "the request");

export async function cancel({ ledger }: Context, id: string): Promise<WorkInfo> {
  return infoOf(await found(id, () => ledger.call("cancel", { id })));
}

export async function cancelMatching(context: Context, params: unknown): Promise<Cancelled> {
  const { all, ...filter } = readCancel(params);
  const isFiltered = Object.keys(filter).length > 0;
  if (all && isFiltered) throw invalid("all cannot be combined with a filter");
  if (!all && !isFiltered) throw invalid("give a filter such as id, tag or name, or all=true to cancel everything");

  const reply = await context.ledger.call("bulkCancel", { filter: startingPoints(filter), all });
  return withWarnings(reply, await doubtNames(context, filter));
}

/** Only a cancellation by id reaches through work that has SUCCEEDED. */
function startingPoints(filter: ListFilter): ListFilter {
  const state = (filter.state ?? STATES).filter((one) => !isFinished(one) || (filter.id && one === "SUCCEEDED"));
  return { ...filter, state };
}

export async function retry({ ledger }: Context, id: string): Promise<WorkInfo> {
  const reply = await found(id, () => ledger.call("retry", { id }));
  if ("work" in reply) return infoOf(reply);
  const why = {
    not_broken: `it is ${reply.state}, not FAILED or CANCELLED`,
    superseded: "newer work has taken its unique name",
    expired_prerequisite: `its prerequisite ${quote(reply.id ?? "")} has expired`,
    pending_prerequisite:
      "not all of its prerequisites have SUCCEEDED; retry those that FAILED or were CANCELLED first",
  };
  throw new Problem("wrong_state", `work ${quote(id)} cannot be retried: ${why[reply.refused]}`);
}

export async function runNow({ ledger }: Context, id: string): Promise<WorkInfo> {
  const reply = await found(id, () => ledger.call("runNow", { id, schedule: true, trigger: true }));
  if ("work" in reply) return infoOf(reply);
  throw new Problem("wrong_state", `work ${quote(id)} cannot be run now: it is ${reply.state}, not ENQUEUED`);
}

export async function reportChanges({ ledger, limits }: Context, body: unknown): Promise<Accepted> {
  const uris = [...new Set(readChanges(body).uris)];
  if (uris.length > limits.chain) {
    throw new Problem("too_large", `uris has ${uris.length} entries; the limit is ${limits.chain} (limits.chain)`);
  }
  await feedTriggers(ledger, uris);
  return { accepted: uris.length };
}

/** If Redis has been full, it also gives up the Idempotency-Keys of work that is gone, which may be most of what it holds. */
export async function prune({ ledger }: Context): Promise<Pruned> {
  let [pruned, isShortOfRoom] = [0, false];
  for (let more = true; more; ) {
    const step = await ledger.call("expire", { prune: true });
    pruned += step.removed;
    isShortOfRoom ||= step.wasFull === true;
    more = step.more === true;
  }
  if (isShortOfRoom) await ledger.call("dropReceipts", {});
  await ledger.compactIfShort();
  return { pruned };
}
