import { describeThrown } from "./outcome.ts";

/** A handler that cannot be loaded. The message names its file and the fault. */
export class LoadError extends Error {
  override readonly name: string = "LoadError";

  static of(source: string, cause: unknown): LoadError {
    if (cause instanceof LoadError) return cause;
    return new LoadError(`${source}: ${describeThrown(cause).trim()}`, { cause });
  }
}
