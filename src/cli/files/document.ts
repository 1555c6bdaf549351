import { Problem } from "../../work/problem.ts";

/** The keys and indexes that lead to a value. */
export type Path = (string | number)[];

/** A JSON value that remembers where in its file it stood. */
export interface Document {
  value: unknown;
  /** The line of the value at `path`, or of the nearest above it that exists. It may read the whole text again. */
  lineOf(path: Path): number;
}

/** Past any `limits.depth` in use, and short of overflowing the stack. */
export const MAX_DEPTH: number = 500;

export class TextFault extends Error {
  override readonly name: string = "TextFault";
  readonly line: number;

  constructor(line: number, message: string) {
    super(message);
    this.line = line;
  }
}

export function lineAt(text: string, offset: number): number {
  let line = 1;
  for (let at = text.indexOf("\n"); at >= 0 && at < offset; at = text.indexOf("\n", at + 1)) line++;
  return line;
}

/** The field that a problem's message starts with: `work[3].tags[0] must be…` gives work, 3, tags, 0. */
export function pathIn(message: string): Path {
  const field = /^(?:unknown field ")?([^\s:"]+)/.exec(message)?.[1] ?? "";
  if (/^unknown worker/.test(message)) return ["worker"];
  return [...field.matchAll(/\[(\d+)\]|[^.[\]]+/g)].map(([key, index]) => (index === undefined ? key : Number(index)));
}

const NO_FAULT_OF_THE_FILE = [401, 403, 404, 405, 429];

/** Whether the request itself was found wanting, as opposed to the caller, the connection or the daemon. */
export function isRefusal(error: unknown): error is Problem {
  return (
    error instanceof Problem &&
    error.status < 500 &&
    error.code !== "unavailable" &&
    !NO_FAULT_OF_THE_FILE.includes(error.status)
  );
}

/** A refusal, with `place` before its message. Any other error is given back as it is. */
export function located(error: unknown, place: string): unknown {
  return isRefusal(error) ? new Problem(error.code, `${place}: ${error.message}`) : error;
}
