// When to try again, and for how long.
import { after } from "../work/timer.ts";
import { asWorkdError, isTransient, type WorkdError, wasNeverSent } from "./error.ts";

const FIRST_PAUSE = 100;
const LONGEST_PAUSE = 3000;

/** One stretch of failures. Patience counts from the first, so that a slow failure does not use it up. */
export class Outage {
  #since: number | undefined;
  #failures = 0;

  /** How long to pause before the next try, or undefined if that would be past `patience`. */
  pauseAfter(error: WorkdError, patience: number): number | undefined {
    this.#since ??= performance.now();
    const left = this.#since + patience - performance.now();
    const least = error.retryAfter ?? 0;
    if (left <= least || patience === 0) return undefined;
    // At random, or all of a restarted daemon's clients would come back at once.
    const backoff = Math.min(LONGEST_PAUSE, FIRST_PAUSE * 2 ** this.#failures++) * (1 - Math.random() / 2);
    return Math.min(left, least + backoff);
  }
}

export interface Persistence {
  patience: number;
  /** Without it, the request is repeated only if it never left. */
  isRepeatable: boolean;
  signal?: AbortSignal;
}

export async function persist<Reply>(ask: () => Promise<Reply>, how: Persistence): Promise<Reply> {
  for (const outage = new Outage(); ; ) {
    how.signal?.throwIfAborted();
    try {
      return await ask();
    } catch (thrown) {
      const error = asWorkdError(thrown);
      if (!isTransient(error) || !(how.isRepeatable || wasNeverSent(error))) throw error;
      const ms = outage.pauseAfter(error, how.patience);
      if (ms === undefined) throw error;
      await pause(ms, how.signal);
    }
  }
}

/** Resolves early if `signal` aborts. */
export function pause(ms: number, signal?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve();
    const end = (): void => {
      cancel();
      signal?.removeEventListener("abort", end);
      resolve();
    };
    const cancel = after(ms, end);
    signal?.addEventListener("abort", end);
  });
}
