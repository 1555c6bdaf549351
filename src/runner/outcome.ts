// Whatever a worker returns or throws becomes one of a few outcomes here.
import { inspect } from "node:util";
import { checkReadable, isJsonObject, stringifyJson } from "../work/json.ts";
import { clip, messageOf } from "../work/problem.ts";
import type { Outcome } from "../work/run.ts";
import { isResult } from "./result.ts";

const MAX_MESSAGE = 4096;
const MAX_STACK = 16_384;

export class TooLargeError extends RangeError {
  override readonly name: string = "TooLargeError";

  constructor(what: string, limit: number) {
    super(`the ${what} is larger than ${limit} bytes (limits.data); store it elsewhere and pass a reference`);
  }
}

/** Throws if the output cannot be stored. */
export function outcomeOfValue(value: unknown, limit: number): Outcome {
  if (!isResult(value)) return { kind: "success", output: encodeData(value, "output", limit) };
  if (value.kind === "retry") return { kind: "retry", after: value.after };
  return { kind: value.kind, output: encodeData(value.output, "output", limit) };
}

/** Never throws, whatever was thrown. */
export function outcomeOfError(error: unknown): Outcome {
  try {
    if (error instanceof TooLargeError) return { kind: "too_large", message: error.message };
    return { kind: "exception", message: clip(describeThrown(error), MAX_MESSAGE), stack: stackOf(error) };
  } catch {
    return { kind: "exception", message: "the worker threw a value that cannot be read" };
  }
}

export function describeThrown(error: unknown): string {
  if (typeof error === "string") return error;
  if (!isJsonObject(error) || typeof error.message !== "string") return inspect(error, { breakLength: Infinity });
  // A refused connection to a name with several addresses is an AggregateError with no message of its own.
  return error.message || (Array.isArray(error.errors) && error.errors.map(messageOf).join("; ")) || String(error);
}

function stackOf(error: unknown): string | undefined {
  const stacks: string[] = [];
  for (let link = error; isJsonObject(link) && typeof link.stack === "string" && stacks.length < 5; link = link.cause) {
    stacks.push(link.stack);
  }
  return stacks.length > 0 ? clip(stacks.join("\nCaused by: "), MAX_STACK) : undefined;
}

/** The text of a JSON object: nothing is `{}`, and a value that is no object is `{ "value": … }`. */
export function encodeData(value: unknown, what: "output" | "progress", limit: number): string {
  if (value === undefined) return "{}";
  let json: string | undefined;
  try {
    json = stringifyJson(value);
    checkReadable(json ?? "");
  } catch (error) {
    throw new TypeError(`the ${what} cannot be written as JSON: ${messageOf(error)}`);
  }
  if (json === undefined) throw new TypeError(`the ${what} cannot be written as JSON: it is a ${typeof value}`);
  // The text decides, not the value: a Date is an object that is written as a string.
  const text = json.startsWith("{") ? json : `{"value":${json}}`;
  if (Buffer.byteLength(text) > limit) throw new TooLargeError(what, limit);
  return text;
}
