// How long the daemons may keep the test waiting.
import { now } from "./journals.ts";

export type Patience = ReturnType<typeof patienceOf>;

export function patienceOf(ms: number) {
  let countsFrom = 0;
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
