// Checking a member can take a millisecond, as reading a cron pattern does, so a long chain is checked in turns.
import { setImmediate as nextTurn } from "node:timers/promises";

/** A list no longer than this is not worth interrupting. */
export const AT_ONCE = 50;
const TURN = 10;

/** As `items.forEach`, but lets the process's other requests in every few milliseconds. */
export async function eachInTurns<Item>(items: Item[], visit: (item: Item) => void): Promise<void> {
  let began = performance.now();
  for (const item of items) {
    visit(item);
    if (performance.now() - began < TURN) continue;
    await nextTurn();
    began = performance.now();
  }
}
