// What the enqueue form holds, and the request that it stands for.
import { isJsonObject, type JsonObject, parseJson } from "../../work/json.ts";
import { invalid, messageOf } from "../../work/problem.ts";

export interface Draft {
  worker: string;
  /** JSON text. */
  input: string;
  queue: string;
  /** Separated by commas, as are `constraints`. */
  tags: string;
  constraints: string;
  delay: string;
}

/** Fields left blank are left out, so that the worker's defaults apply. */
export function requestOf({ worker, input, queue, tags, constraints, delay }: Draft): JsonObject {
  const given = { queue: queue.trim(), tags: listOf(tags), constraints: listOf(constraints), delay: delay.trim() };
  return {
    worker,
    input: readObject(input.trim() || "{}", "the input"),
    ...Object.fromEntries(Object.entries(given).filter(([, value]) => value.length > 0)),
  };
}

export function readObject(text: string, what: string): JsonObject {
  let value: unknown;
  try {
    value = parseJson(text);
  } catch (error) {
    throw invalid(`${what} is ${messageOf(error)}`);
  }
  if (!isJsonObject(value)) throw invalid(`${what} must be a JSON object, in braces`);
  return value;
}

function listOf(text: string): string[] {
  return text.split(",").flatMap((item) => item.trim() || []);
}
