import { describeThrown } from "./outcome.ts";

/** The folder of workd's own code, whose stack frames tell the author of a handler nothing. */
const OWN_CODE = new URL("..", import.meta.url).pathname;
const FRAME = /^\s+at (?:.*\()?(?:file:\/\/)?(\/.+:\d+):\d+\)?$/gm;

/** A handler that cannot be loaded. The message names its file and the fault. */
export class LoadError extends Error {
  override readonly name: string = "LoadError";

  static of(source: string, cause: unknown): LoadError {
    if (cause instanceof LoadError) return cause;
    const message = describeThrown(cause)
      .trim()
      .replace(/\s*\n\s*/g, " ");
    const place = cause instanceof Error ? placeOf(cause) : undefined;
    return new LoadError(`${source}: ${message}${place ? ` (at ${place})` : ""}`, { cause });
  }
}

/** The line of the user's code that threw, which may be in a helper file. */
function placeOf({ stack = "" }: Error): string | undefined {
  for (const [, place = ""] of stack.matchAll(FRAME)) {
    if (place.startsWith(OWN_CODE) || place.startsWith(decodeURI(OWN_CODE))) return undefined;
    if (!place.includes("/node_modules/")) return place;
  }
  return undefined;
}
