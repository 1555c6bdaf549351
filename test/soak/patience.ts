// How long the daemons may keep the test waiting.
import { now } from "./journals.ts";

export type Patience = ReturnType<typeof patienceOf>;

const STALL = 1000;

export function patienceOf(ms: number) {
  let countsFrom = 0;
  // The proxies are in this process, so while it is starved of CPU no daemon can reach Redis.
  let beatAt = now();
  setInterval(() => {
    if (now() - beatAt > STALL) countsFrom = Math.max(countsFrom, now());
    beatAt = now();
  }, 100).unref();

  return {
    isOver: (since: number): boolean => now() - Math.max(since, countsFrom) > ms,
    /** On a busy machine Redis can take a minute to load its file, which is no fault of the daemons. */
    async excuse(outage: Promise<void>): Promise<void> {
      countsFrom = Number.POSITIVE_INFINITY;
      await outage.finally(() => {
        countsFrom = now();
      });
    },
  };
}
