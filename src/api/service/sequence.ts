// Keeps one caller's pipelined requests in order, while letting them share calls to the ledger.
//
// Each is sent at once, in the hope that it is stored at its first try. If one is not, as when it was checked against
// outdated workers or must wait for a long operation, the ledger sends the later ones back. They then go one by one.
import { mayBeStale, STALE } from "./registry.ts";

let count = 0;

export class Sequence {
  readonly id: number = ++count;
  isStalled = false;
  #underWay = 0;
  /** Settles once all earlier requests have. */
  #earlier: Promise<unknown> = Promise.resolve();

  /** `atOnce` is the hopeful try. `inTurn` takes its place, or follows it, once all earlier requests are answered. */
  add<Result>(atOnce: () => Promise<Result | typeof STALE>, inTurn: () => Promise<Result>): Promise<Result> {
    const earlier = this.#earlier;
    const send = async (): Promise<Result> => {
      const result = this.isStalled ? STALE : await atOnce().catch(staleOrThrow);
      if (result !== STALE) return result;
      this.isStalled = true;
      await earlier;
      return inTurn();
    };
    this.#underWay++;
    const result = send().finally(() => {
      if (--this.#underWay === 0) this.isStalled = false;
    });
    this.#earlier = result.then(
      () => earlier,
      () => earlier,
    );
    return result;
  }
}

function staleOrThrow(error: unknown): typeof STALE {
  if (mayBeStale(error)) return STALE;
  throw error;
}
