// Gathers operations into script calls, in which they take effect in the order in which they were asked for. While a
// call is out, the next batch fills, so the busier Redis is, the larger and cheaper the batches get.
//
// A batch leaves at the end of the tick, or as soon as it is large enough. A large one may follow a call that is still
// out, so that Redis has it at hand when it ends that. If the first is cut short, Redis sends the follower back whole.
import { randomBytes } from "node:crypto";
import { type RawResult, readResult } from "../records/rows.ts";
import type { Call, Reply, Result } from "./wire.ts";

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

/** A call has a fixed cost, which fewer operations do not repay. */
const WORTH_A_CALL = 20;

export class Batcher {
  readonly #send: (call: Call) => Promise<Reply>;
  readonly #mayFollow: boolean;
  readonly #name = randomBytes(6).toString("hex");
  #calls = 0;
  #waiting: Pending[] = [];
  /** The batches that are out: at most two. */
  readonly #out: Pending[][] = [];
  /** What those have left undone so far. It goes first, once none is out. */
  #returned: Pending[] = [];
  #isScheduled = false;

  constructor(send: (call: Call) => Promise<Reply>, mayFollow: boolean) {
    this.#send = send;
    this.#mayFollow = mayFollow;
  }

  add(op: Pending["op"], sequence?: Sequence): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#waiting.push({ op, sequence, resolve, reject });
      // A sequence waits for the end of the tick, by when it is known whether an earlier request has stalled it.
      if (this.#waiting.length >= WORTH_A_CALL && !sequence) this.#flush();
      if (this.#isScheduled) return;
      this.#isScheduled = true;
      setImmediate(() => {
        this.#isScheduled = false;
        this.#flush();
      });
    });
  }

  #flush(): void {
    const [ahead, second] = this.#out;
    if (this.#waiting.length === 0 || second || (ahead && !this.#follows(ahead))) return;
    const batch = this.#take();
    if (batch.length === 0) {
      this.#flush();
      return;
    }
    const follows = ahead ? `${this.#name}${this.#calls}` : "";
    const call = { ops: `[${batch.map(({ op }) => op).join(",")}]`, id: `${this.#name}${++this.#calls}`, follows };
    this.#out.push(batch);
    this.#send(call).then(
      ({ results }) => this.#deliver(batch, results),
      (error: unknown) => this.#fail(batch, error),
    );
  }

  #follows(ahead: Pending[]): boolean {
    if (!this.#mayFollow || this.#returned.length > 0 || ahead.some(({ sequence }) => sequence)) return false;
    const isLast = ({ op }: Pending): boolean => typeof op !== "string";
    return this.#waiting.length >= WORTH_A_CALL || (ahead.length >= WORTH_A_CALL && this.#waiting.some(isLast));
  }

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

  #deliver(batch: Pending[], results: RawResult[]): void {
    for (const [n, raw] of results.entries()) {
      const [result, pending]: [Result, Pending | undefined] = [readResult(raw), batch[n]];
      if (pending?.sequence && !("created" in result)) pending.sequence.isStalled = true;
      if (result.fault) pending?.reject(new Error(`the ledger's script failed: ${result.fault}`));
      else pending?.resolve(result);
    }
    this.#returned.push(...batch.slice(results.length));
    this.#next(batch);
  }

  #fail(batch: Pending[], error: unknown): void {
    // Those behind would each wait out a deadline of their own, only to learn the same.
    for (const { reject } of [...batch, ...this.#returned.splice(0), ...this.#waiting.splice(0)]) reject(error);
    this.#next(batch);
  }

  /** It comes before the callers get their results, so that Redis works while they do. */
  #next(over: Pending[]): void {
    this.#out.splice(this.#out.indexOf(over), 1);
    if (this.#out.length === 0 && this.#returned.length > 0) {
      [this.#waiting, this.#returned] = [[...this.#returned, ...this.#waiting], []];
    }
    this.#flush();
  }
}
