// How many works a filter matches.
import type { Operations } from "../../work/operations.ts";
import type { QueueInfo, StateCounts } from "../../work/overview.ts";
import { STATES } from "../../work/states.ts";
import type { ListFilter } from "../links.ts";
import { readPage } from "../live/pages.ts";

export interface Reach {
  count: number;
  /** With false, counting stopped before the end. */
  isExact: boolean;
}

const MOST_COUNTED = 3000;

/** The daemon keeps counts by queue and state. For a filter on anything else, this gives undefined. */
export function countsOf(queues: QueueInfo[], { queue, state: _, ...rest }: ListFilter): StateCounts | undefined {
  if (Object.keys(rest).length > 0) return undefined;
  const counts = { ENQUEUED: 0, BLOCKED: 0, RUNNING: 0, SUCCEEDED: 0, FAILED: 0, CANCELLED: 0 };
  for (const { name, states } of queues) {
    if (queue?.includes(name) ?? true) for (const state of STATES) counts[state] += states[state];
  }
  return counts;
}

export function sumOf(counts: StateCounts, states: readonly (keyof StateCounts)[] = STATES): number {
  return states.reduce((sum, state) => sum + counts[state], 0);
}

export async function reachOf(api: Pick<Operations, "query" | "queues">, filter: ListFilter): Promise<Reach> {
  const counts = countsOf((await api.queues()).queues, filter);
  if (counts) return { count: sumOf(counts, filter.state), isExact: true };
  const { work, next } = await readPage(api, filter, MOST_COUNTED);
  return { count: work.length, isExact: next === null };
}
