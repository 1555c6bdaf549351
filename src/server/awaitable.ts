export type Awaitable<T> = T | PromiseLike<T>;

/** Lets a hot path skip `await`, and the promise that it costs, when a user's function answered at once. */
export function isPending<T>(value: Awaitable<T>): value is PromiseLike<T> {
  return typeof value === "object" && value !== null && "then" in value && typeof value.then === "function";
}
