import { after } from "../work/timer.ts";

/**
 * A signal that aborts with its parent, or when time runs out. `AbortSignal.any` would do, but on Node 20 it leaks
 * through a long-lived parent, and can lose a timeout to the garbage collector.
 */
export class Deadline {
  readonly #controller = new AbortController();
  readonly #parent: AbortSignal | undefined;
  readonly #follow = (): void => this.#controller.abort(this.#parent?.reason);
  #cancelTimer: (() => void) | undefined;
  readonly signal: AbortSignal = this.#controller.signal;

  constructor(parent?: AbortSignal) {
    this.#parent = parent;
    if (parent?.aborted) this.#follow();
    else parent?.addEventListener("abort", this.#follow);
  }

  /** Aborts with a `TimeoutError` that says `message`, unless it is lifted or set again within `ms`. */
  set(ms: number, message: string): void {
    this.lift();
    this.#cancelTimer = after(ms, () => this.#controller.abort(new DOMException(message, "TimeoutError")));
  }

  lift(): void {
    this.#cancelTimer?.();
  }

  release(): void {
    this.lift();
    this.#parent?.removeEventListener("abort", this.#follow);
  }
}
