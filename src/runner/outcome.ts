// Whatever a worker returns or throws becomes one of a few outcomes here.
import { inspect } from "node:util";
import { checkReadable, isJsonObject, type JsonObject } from "../work/json.ts";
import { stringifyPlain } from "../work/plain.ts";
import { clip, messageOf } from "../work/problem.ts";
import type { Outcome } from "../work/run.ts";
import { isResult } from "./result.ts";

const MAX_MESSAGE = 4096;
const MAX_STACK = 16_384;
/** Errors may cause one another in a circle. */
const MAX_DEPTH = 4;
const MAX_INNER = 5;

export class TooLargeError extends RangeError {
  override readonly name: string = "TooLargeError";

  constructor(what: string, limit: number) {
    super(`the ${what} is larger than ${limit} bytes (limits.data); store it elsewhere and pass a reference`);
  }
}

/** Throws if the output cannot be stored. */
export function outcomeOfValue(value: unknown, limit: number): Outcome {
  if (value instanceof Error) return outcomeOfError(value);
  if (!isResult(value)) return { kind: "success", output: encodeData(value, "output", limit) };
  if (value.kind === "retry") return { kind: "retry", after: value.after };
  const { kind, output } = value;
  if (kind === "success" || !(output instanceof Error))
    return { kind, output: encodeData(output, "output", limit, kind === "failure") };
  // An error's other fields may hold sockets, cycles and secrets.
  const [message, code] = [clip(describeThrown(output), MAX_MESSAGE), codeOf(output)];
  return {
    kind,
    message,
    stack: stackOf(output),
    output: encodeData({ name: output.name, message, code }, "output", Infinity),
  };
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

export function describeThrown(error: unknown, depth = 0): string {
  if (typeof error === "string") return error;
  if (!isJsonObject(error) || typeof error.message !== "string") return inspect(error, { breakLength: Infinity });
  const inner = depth < MAX_DEPTH ? innerErrors(error).map((one) => describeThrown(one, depth + 1)) : [];
  // A refused connection to a name with several addresses is an AggregateError with no message of its own.
  const message = [error.message, inner.join("; ")].filter(Boolean).join(": ") || String(error);
  // What has a stack shows its code there.
  return typeof error.stack === "string" || codeOf(error) === undefined ? message : `${message} (${codeOf(error)})`;
}

function innerErrors({ errors }: JsonObject): unknown[] {
  return Array.isArray(errors) ? errors.slice(0, MAX_INNER) : [];
}

function codeOf(error: object): string | number | undefined {
  const code = "code" in error ? error.code : undefined;
  return typeof code === "string" || typeof code === "number" ? code : undefined;
}

/** With the error's code, what caused it, and the errors that it gathers. */
function stackOf(error: unknown): string | undefined {
  if (!isJsonObject(error) || (typeof error.stack !== "string" && error.cause === undefined)) return undefined;
  return clip(trace(error, 0), MAX_STACK);
}

function trace(error: unknown, depth: number): string {
  if (!isJsonObject(error)) return describeThrown(error);
  const code = codeOf(error) === undefined ? "" : `\n    code: ${codeOf(error)}`;
  const own = typeof error.stack === "string" ? error.stack + code : describeThrown(error);
  const causes = depth < MAX_DEPTH ? [...(error.cause === undefined ? [] : [error.cause]), ...innerErrors(error)] : [];
  return [own, ...causes.map((cause) => trace(cause, depth + 1))].join("\nCaused by: ");
}

/** The text of a JSON object: nothing is `{}`, and a value that is no object is `{ "value": … }`. */
export function encodeData(
  value: unknown,
  what: "output" | "progress",
  limit: number,
  atAnyCost = what === "progress",
): string {
  if (value === undefined) return "{}";
  let json: string | undefined;
  try {
    json = stringifyPlain(value, atAnyCost);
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
