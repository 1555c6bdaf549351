// Checking a member can take milliseconds, as a cron pattern's search does, so a long chain is checked in turns.
import { setImmediate as nextTurn } from "node:timers/promises";

/** A list no longer than this is never interrupted, so that no later request overtakes it. */
export const AT_ONCE = 50;
const TURN = 10;

/** As `items.map`, but lets the process's other requests in every few milliseconds. */
export async function mapInTurns<Item, Result>(items: Item[], convert: (item: Item) => Result): Promise<Result[]> {
  if (items.length <= AT_ONCE) return items.map(convert);
  const results: Result[] = [];
  let began = performance.now();
  for (const item of items) {
    results.push(convert(item));
    if (performance.now() - began < TURN) continue;
    await nextTurn();
    began = performance.now();
  }
  return results;
}
