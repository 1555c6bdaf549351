// One action on many works, a few at a time.
import { codeOf } from "../words/trouble.ts";

export interface Tally {
  done: number;
  /** Works that had moved on or gone when their turn came, or that the action does not suit. */
  skipped: number;
  firstRefusal?: unknown;
}

/** Leaves two of the browser's six connections to the rest of the page. */
const AT_ONCE = 4;

/** Ends early when `signal` is aborted, and rejects at the first error that is not about one work alone. */
export async function actOnEach(
  ids: Iterator<string, void> | AsyncIterator<string, void>,
  act: (id: string) => Promise<unknown>,
  signal: AbortSignal,
  onProgress: (tally: Tally) => void,
): Promise<void> {
  const tally: Tally = { done: 0, skipped: 0 };
  const failures: unknown[] = [];
  const goesOn = (): boolean => !signal.aborted && failures.length === 0;

  async function take(): Promise<void> {
    for (let next = await ids.next(); !next.done && goesOn(); next = await ids.next()) {
      try {
        await act(next.value);
        tally.done++;
      } catch (error) {
        if (codeOf(error) !== "wrong_state" && codeOf(error) !== "not_found") throw error;
        tally.skipped++;
        tally.firstRefusal ??= error;
      }
      onProgress({ ...tally });
    }
  }

  await Promise.all(Array.from({ length: AT_ONCE }, () => take().catch((error: unknown) => failures.push(error))));
  if (failures.length > 0) throw failures[0];
}
