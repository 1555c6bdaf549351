// Gathers the operations of one tick into one script call. It has one call out at a time, so the busier Redis is, the
// larger and cheaper the batches get, and operations take effect in the order in which they were asked for.
import type { Reply } from "./wire.ts";

interface Pending {
  /** A function is called when its batch leaves, and its operation goes last. */
  op: string | (() => string);
  size: number;
  resolve(json: unknown): void;
  reject(error: unknown): void;
}

const MOST_OPS = 250;
const MOST_CHARACTERS = 1_000_000;
/** The characters that an operation counts for, and should keep to, if it is made as its batch leaves. */
export const LATE_SIZE = 4000;

export class Batcher {
  /** The characters of the operations that have no result yet. */
  load = 0;
  readonly #send: (batch: string) => Promise<Reply>;
  #waiting: Pending[] = [];
  /** Results whose cascade is still running. Held back, so that a caller who then looks sees all of its effect. */
  #held: (() => void)[] = [];
  #busy = false;

  constructor(send: (batch: string) => Promise<Reply>) {
    this.#send = send;
  }

  add<Result>(op: Pending["op"]): Promise<Result> {
    return new Promise((resolve: (result: Result) => void, reject) => {
      const size = typeof op === "string" ? op.length : LATE_SIZE;
      this.#waiting.push({ op, size, resolve, reject });
      this.load += size;
      if (this.#busy) return;
      this.#busy = true;
      setImmediate(this.#flush);
    });
  }

  readonly #flush = async (): Promise<void> => {
    const batch = this.#take();
    try {
      const ops = batch.map(({ op }) => (typeof op === "string" ? op : op()));
      this.#deliver(batch, await this.#send(`[${ops.join(",")}]`));
    } catch (error) {
      // Those behind would each wait out a deadline of their own, only to learn the same.
      for (const { reject } of [...batch, ...this.#waiting.splice(0)]) reject(error);
      this.load = 0;
      this.#release();
    }
    this.#busy = this.#waiting.length > 0 || this.#held.length > 0;
    // Before the callers get their results, so that Redis works while they do.
    if (this.#busy) void this.#flush();
  };

  #take(): Pending[] {
    let count = 0;
    let size = 0;
    for (const pending of this.#waiting) {
      size += pending.size;
      if (count === MOST_OPS || (count > 0 && size > MOST_CHARACTERS)) break;
      count++;
    }
    const batch = this.#waiting.splice(0, count);
    const isLate = ({ op }: Pending): boolean => typeof op !== "string";
    return batch.some(isLate) ? [...batch.filter((one) => !isLate(one)), ...batch.filter(isLate)] : batch;
  }

  #deliver(batch: Pending[], { results, cascading }: Reply): void {
    if (results.length > 0 || !cascading) this.#release();
    results.forEach((result, n) => {
      this.load -= batch[n]?.size ?? 0;
      const settle = (): void =>
        result.fault
          ? batch[n]?.reject(new Error(`the ledger's script failed: ${result.fault}`))
          : batch[n]?.resolve(result);
      if (cascading && n === results.length - 1) this.#held.push(settle);
      else settle();
    });
    if (results.length < batch.length) this.#waiting = [...batch.slice(results.length), ...this.#waiting];
  }

  #release(): void {
    for (const settle of this.#held.splice(0)) settle();
  }
}
