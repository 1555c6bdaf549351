// How a run's input is made from the work's own and the outputs of its prerequisites.
import { type JsonObject, parseJsonObject, stringifyJson } from "./json.ts";
import { Problem } from "./problem.ts";
import type { Merger } from "./request.ts";
import type { Work } from "./work.ts";

/** How many of its prerequisites, from the first, give their outputs. */
export function mergedCount({ spec, prerequisites = 0, named = prerequisites }: Work): number {
  if (spec.merger === "none") return 0;
  // So that a queue of appended requests does not overwrite each one's input with the last one's result.
  return spec.merger ? prerequisites : named;
}

export interface Merge {
  /** Throws `too_large` as soon as the result can no longer fit. */
  add(json: string): void;
  /** Throws `too_large`. */
  result(): { value: JsonObject; json: string };
}

export function startMerge(merger: Merger, limit: number): Merge {
  // A Map, because "__proto__" is as good a key as any.
  const merged = new Map<string, unknown>();
  let added = 0;

  function result(): { value: JsonObject; json: string } {
    const value = Object.fromEntries(merged);
    const json = stringifyJson(value);
    checkDataSize(json, limit, "the merged input");
    return { value, json };
  }

  function add(json: string): void {
    for (const [key, value] of Object.entries(parseJsonObject(json))) {
      merged.set(key, merger === "array" ? concat(merged.get(key), value) : value);
    }
    // A fan-in of thousands of large outputs must not be held whole before it is found too large. Under `overwrite` a
    // later output may still shrink the result, so that merge is given up only far past the limit.
    added += json.length;
    if (added < (merger === "array" ? limit : 64 * limit)) return;
    added = 0;
    const sofar = stringifyJson(Object.fromEntries(merged));
    if (merger === "array" || sofar.length > 64 * limit) checkDataSize(sofar, limit, "the merged input");
  }

  return { add, result };
}

function concat(earlier: unknown, value: unknown): unknown[] {
  const items: unknown[] = Array.isArray(earlier) ? earlier : [];
  for (const item of Array.isArray(value) ? value : [value]) items.push(item);
  return items;
}

export function checkDataSize(json: string, limit: number, subject: string): void {
  // UTF-8 takes at most three bytes for each UTF-16 unit.
  if (json.length * 3 <= limit) return;
  const size = Buffer.byteLength(json);
  if (size > limit) throw new Problem("too_large", `${subject} is ${size} bytes; the limit is ${limit} (limits.data)`);
}
