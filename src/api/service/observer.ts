// One observer's backlog: which works have changed since it last looked, and not how. So one that is slow, or has
// stopped reading, costs a bounded amount of memory, and still gets the latest state of each.
import type { Change } from "../../ledger/events/feed.ts";
import type { ListFilter } from "../../ledger/ops.ts";
import { DEFAULT_QUEUE } from "../../work/spec.ts";

/** More than the feed keeps, so that catching up cannot itself overflow. */
const MOST_CHANGED = 60_000;

export class Observer {
  readonly filter: ListFilter;
  /** By id, oldest first: the count of the feed's entry that first told of it. */
  changed = new Map<string, number>();
  /** Changes were missed, and only a snapshot can make up for them. */
  isLost = false;
  hasEnded = false;
  readonly #onlyFinished: boolean;
  readonly #signal: AbortSignal | undefined;
  #wake: (() => void) | undefined;

  constructor(filter: ListFilter, { onlyFinished = false, signal }: { onlyFinished?: boolean; signal?: AbortSignal }) {
    this.filter = filter;
    this.#onlyFinished = onlyFinished;
    this.#signal = signal;
    this.hasEnded = signal?.aborted ?? false;
    signal?.addEventListener("abort", this.end);
  }

  matches(change: Change): boolean {
    const { id, tag, name, chain, worker, queue } = this.filter;
    const allows = (wanted: string[] | undefined, value = ""): boolean => !wanted || wanted.includes(value);
    return (
      allows(id, change.id) &&
      allows(name, change.name) &&
      allows(chain, change.chain) &&
      allows(worker, change.worker) &&
      allows(queue, change.queue ?? DEFAULT_QUEUE) &&
      (!tag || (change.tags ?? []).some((one) => tag.includes(one))) &&
      (!this.#onlyFinished || change.finished === true)
    );
  }

  /** True if the change is news to it. */
  note(change: Change, count: number): boolean {
    if (this.isLost || this.changed.has(change.id) || !this.matches(change)) return false;
    if (this.changed.set(change.id, count).size > MOST_CHANGED) this.lose();
    this.#wake?.();
    return true;
  }

  lose(): void {
    this.changed.clear();
    this.isLost = true;
    this.#wake?.();
  }

  /** It is about to read everything afresh. */
  clear(): void {
    this.changed.clear();
    this.isLost = false;
  }

  readonly end = (): void => {
    this.hasEnded = true;
    this.#signal?.removeEventListener("abort", this.end);
    this.#wake?.();
  };

  /** Resolves once there is something to look at, or it has ended. */
  async news(): Promise<void> {
    if (this.hasEnded || this.isLost || this.changed.size > 0) return;
    await new Promise<void>((resolve) => {
      this.#wake = resolve;
    });
  }
}
