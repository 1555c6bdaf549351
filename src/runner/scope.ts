// Structured concurrency: tasks form a tree, stops go down it, failures go up it, and no task outlives its scope.
import { setMaxListeners } from "node:events";
import { type Duration, formatDuration, parseDuration } from "../work/time.ts";
import { after } from "../work/timer.ts";

type Body<T> = (scope: Scope) => T | Promise<T>;

export interface Scope {
  /** Aborted when this scope is cancelled, times out or fails, or one around it does. */
  readonly signal: AbortSignal;
  /** Starts a task. If it fails, its siblings are aborted and this scope fails with its error. */
  spawn<T>(body: Body<T>): Task<T>;
  /** Waits, or rejects as soon as `signal` is aborted. */
  delay(duration: Duration): Promise<void>;
  /** Aborts `body` after `duration`, and rejects with a TimeoutError once it has ended. */
  withTimeout<T>(duration: Duration, body: Body<T>): Promise<T>;
  /** A scope whose own tasks fail alone: their errors reach only whoever awaits them. */
  supervise<T>(body: Body<T>): Promise<T>;
}

export interface Task<T> extends Promise<T> {
  /** Aborts the task, which then rejects with an AbortError. Its scope and its siblings go on. */
  cancel(): void;
}

export class TimeoutError extends Error {
  override readonly name: string = "TimeoutError";
}

/** The inside of a scope, which only its parent or its run holds. */
export class ScopeNode {
  readonly #controller = new AbortController();
  readonly #children = new Map<ScopeNode, Promise<unknown>>();
  readonly #supervises: boolean;
  readonly #onLoneFailure: (error: unknown) => void;
  /** Tells a scope that was aborted by its own error from one that was aborted from outside. */
  #failure: { error: unknown } | undefined;
  #ended = false;

  // Arrow functions, so that `({ spawn, delay }) => …` works.
  readonly scope: Scope = {
    signal: this.#controller.signal,
    spawn: (body) => this.#spawn(body),
    delay: (duration) => delay(duration, this.scope.signal),
    withTimeout: (duration, body) => this.#withTimeout(duration, body),
    supervise: async (body) => this.#adopt(new ScopeNode(this.#onLoneFailure, true), body),
  };

  /** `onLoneFailure` hears of each supervised task that fails, as nobody may be awaiting it. */
  constructor(onLoneFailure: (error: unknown) => void = () => {}, supervises = false) {
    this.#onLoneFailure = onLoneFailure;
    this.#supervises = supervises;
    setMaxListeners(0, this.scope.signal);
  }

  abort(reason: unknown): void {
    if (this.#ended || this.scope.signal.aborted) return;
    this.#controller.abort(reason);
    for (const child of this.#children.keys()) child.abort(reason);
  }

  fail(error: unknown): void {
    if (this.scope.signal.aborted) return;
    this.#failure = { error };
    this.abort(new DOMException("another task of the scope failed", "AbortError"));
  }

  /** Waits for every task, then throws the first failure, or the reason for which the scope was aborted. */
  async join(): Promise<void> {
    while (this.#children.size > 0) await Promise.all(this.#children.values());
    this.#ended = true;
    if (this.#failure) throw this.#failure.error;
    this.scope.signal.throwIfAborted();
  }

  async #run<T>(body: Body<T>): Promise<T> {
    let value: T;
    try {
      this.scope.signal.throwIfAborted();
      value = await body(this.scope);
    } catch (error) {
      this.fail(error);
      await this.join();
      throw error;
    }
    await this.join();
    return value;
  }

  #adopt<T>(child: ScopeNode, body: Body<T>, onFailure?: (error: unknown) => void): Promise<T> {
    if (this.#ended) throw new Error("this scope has ended; start tasks only while its function is running");
    if (this.scope.signal.aborted) child.abort(this.scope.signal.reason);
    // The child is listed before its body starts, which may abort this scope at once.
    this.#children.set(child, Promise.resolve());
    const result = child.#run(body);
    const over = result.catch((error) => child.#failure && onFailure?.(error)).then(() => this.#children.delete(child));
    this.#children.set(child, over);
    return result;
  }

  #spawn<T>(body: Body<T>): Task<T> {
    const child = new ScopeNode(this.#onLoneFailure);
    const result = this.#adopt(child, body, this.#supervises ? this.#onLoneFailure : (error) => this.fail(error));
    return Object.assign(result, {
      cancel: () => child.abort(new DOMException("the task was cancelled", "AbortError")),
    });
  }

  async #withTimeout<T>(duration: Duration, body: Body<T>): Promise<T> {
    const ms = parseDuration(duration, "scope.withTimeout");
    const child = new ScopeNode(this.#onLoneFailure);
    const cancelTimer = after(ms, () => child.abort(new TimeoutError(`timed out after ${formatDuration(ms)}`)));
    try {
      return await this.#adopt(child, body);
    } finally {
      cancelTimer();
    }
  }
}

function delay(duration: Duration, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const cancelTimer = after(parseDuration(duration, "scope.delay"), () => {
      signal.removeEventListener("abort", onAbort);
      resolve();
    });
    const onAbort = (): void => {
      cancelTimer();
      reject(signal.reason);
    };
    signal.addEventListener("abort", onAbort, { once: true });
  });
}
