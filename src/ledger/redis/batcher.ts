// Gathers the operations of one tick into one script call. It has one call out at a time, so the busier Redis is, the
// larger and cheaper the batches get, and operations take effect in the order in which they were asked for.
import type { Reply, Result } from "./wire.ts";

/** Requests that must be stored in order. Once one is not stored at its first try, the later ones are sent back. */
export interface Sequence {
  readonly id: number;
  isStalled: boolean;
}

interface Pending {
  /** A function is called when its batch leaves, and its operation goes last in that batch. */
  op: string | (() => string);
  sequence: Sequence | undefined;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

const MOST_OPS = 250;
const MOST_CHARACTERS = 1_000_000;

export class Batcher {
  readonly #send: (batch: string) => Promise<Reply>;
  #waiting: Pending[] = [];
  #busy = false;

  constructor(send: (batch: string) => Promise<Reply>) {
    this.#send = send;
  }

  add(op: Pending["op"], sequence?: Sequence): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ op, sequence, resolve, reject });
      if (this.#busy) return;
      this.#busy = true;
      setImmediate(this.#flush);
    });
  }

  readonly #flush = async (): Promise<void> => {
    const batch = this.#take();
    try {
      if (batch.length > 0) this.#deliver(batch, await this.#send(`[${batch.map(({ op }) => op).join(",")}]`));
    } catch (error) {
      // Those behind would each wait out a deadline of their own, only to learn the same.
      for (const { reject } of [...batch, ...this.#waiting.splice(0)]) reject(error);
    }
    this.#busy = this.#waiting.length > 0;
    // Before the callers get their results, so that Redis works while they do.
    if (this.#busy) void this.#flush();
  };

  #take(): Pending[] {
    const [batch, last]: [Pending[], Pending[]] = [[], []];
    let [taken, size] = [0, 0];
    for (const pending of this.#waiting) {
      if (typeof pending.op === "string") size += pending.op.length;
      if (taken === MOST_OPS || (taken > 0 && size > MOST_CHARACTERS)) break;
      taken++;
      if (pending.sequence?.isStalled) pending.resolve({ refused: "out_of_turn" });
      else if (typeof pending.op === "string") batch.push(pending);
      else last.push({ ...pending, op: pending.op() });
    }
    this.#waiting.splice(0, taken);
    return last.length > 0 ? [...batch, ...last] : batch;
  }

  #deliver(batch: Pending[], { results }: Reply): void {
    for (const [n, { sequence, resolve, reject }] of batch.entries()) {
      const result = results[n];
      if (!result) {
        this.#waiting.unshift(...batch.slice(n));
        return;
      }
      if (sequence && !("created" in result)) sequence.isStalled = true;
      if (result.fault) reject(new Error(`the ledger's script failed: ${result.fault}`));
      else resolve(result);
    }
  }
}
