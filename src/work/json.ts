// JSON that comes back as it went in: an integer beyond 2^53 is a bigint, and every other number a double.
import { invalid, messageOf, type Problem } from "./problem.ts";

export type JsonObject = Record<string, unknown>;

const LONG_DIGITS = /\d{16}/;
const LONG_INTEGER = /(?<![.\d])\d{16}/;
const HUGE_EXPONENT = /\d[eE]\+?\d{3}/;
const NUMBER = /-?\d+(\.\d+)?([eE][+-]?\d+)?/g;
/** Converting digits to a bigint takes more than linear time. */
const MAX_DIGITS = 1000;
/** The parser and the printer recurse. This bounds what workers give; `limits.depth` bounds what callers send. */
export const MAX_DEPTH = 500;
/** Marks a number while it travels through the built-in parser or printer as a string. Data cannot guess it. */
const MARK = `#${Array.from(crypto.getRandomValues(new Uint32Array(4))).join("")}#`;
const MARKED = new RegExp(`"${MARK}([^"]+)"`, "g");

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Throws `invalid_request` for malformed text, a number that no double holds, or nesting past `maxDepth`. */
export function parseJson(text: string, maxDepth?: number): unknown {
  if (maxDepth !== undefined && isDeeper(text, maxDepth)) throw tooDeep(maxDepth);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw invalid(`malformed JSON: ${messageOf(error)}`);
  }
  if (!hasLongInteger(text) && !HUGE_EXPONENT.test(text)) return value;
  return JSON.parse(markBigIntegers(text), (_key, item: unknown) =>
    typeof item === "string" && item.startsWith(MARK) ? BigInt(item.slice(MARK.length)) : item,
  );
}

/** Parses text that is known to hold an object, such as a stored input or output. */
export function parseJsonObject(text: string): JsonObject {
  const value = parseJson(text);
  if (!isJsonObject(value)) throw invalid("expected a JSON object");
  return value;
}

/** Throws unless text that `stringifyJson` wrote can be read again. */
export function checkReadable(text: string): void {
  if (text.length <= Math.min(MAX_DIGITS, 2 * MAX_DEPTH)) return;
  if (isDeeper(text, MAX_DEPTH)) throw invalid(`it is nested more than ${MAX_DEPTH} levels deep`);
  if (hasLongInteger(text)) markBigIntegers(text);
}

/** A pattern that starts by looking behind is tried at every character; the plain one skips ahead. */
function hasLongInteger(text: string): boolean {
  return LONG_DIGITS.test(text) && LONG_INTEGER.test(text);
}

/** Strings are skipped by hand: a pattern for them overflows the stack on one with millions of escapes. */
function markBigIntegers(text: string): string {
  let marked = "";
  let from = 0;
  for (let open = text.indexOf('"'); open >= 0; open = text.indexOf('"', from)) {
    const end = closingQuote(text, open) + 1;
    marked += text.slice(from, open).replace(NUMBER, markBigInteger) + text.slice(open, end);
    from = end;
  }
  return marked + text.slice(from).replace(NUMBER, markBigInteger);
}

function closingQuote(text: string, open: number): number {
  let at = open + 1;
  while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at;
}

function markBigInteger(token: string, fraction?: string, exponent?: string): string {
  if (Number.isSafeInteger(Number(token))) return token;
  const isInteger = fraction === undefined && exponent === undefined;
  if (isInteger ? token.length > MAX_DIGITS : !Number.isFinite(Number(token))) {
    throw invalid(`the JSON number ${token.slice(0, 40)} is out of range; send it as a string`);
  }
  return isInteger ? `"${MARK}${token}"` : token;
}

function isDeeper(text: string, maxDepth: number): boolean {
  if (countUpTo(text, "{", maxDepth) + countUpTo(text, "[", maxDepth) <= maxDepth) return false;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text[at];
    if (char === '"') at = closingQuote(text, at);
    else if (char === "}" || char === "]") depth--;
    else if ((char === "{" || char === "[") && ++depth > maxDepth) return true;
  }
  return false;
}

/** How often `char` occurs, or `most` + 1 if more often. It is much quicker than a loop over the characters. */
function countUpTo(text: string, char: string, most: number): number {
  let count = 0;
  for (let at = text.indexOf(char); at >= 0 && count <= most; at = text.indexOf(char, at + 1)) count++;
  return count;
}

/** The same limit, for a value that is already parsed. */
export function checkNesting(value: unknown, maxDepth: number, depth = 1): void {
  if (typeof value !== "object" || value === null) return;
  if (depth > maxDepth) throw tooDeep(maxDepth);
  for (const item of Object.values(value)) checkNesting(item, maxDepth, depth + 1);
}

function tooDeep(maxDepth: number): Problem {
  return invalid(`the JSON is nested too deep: the limit is ${maxDepth} levels (limits.depth)`);
}

export function stringifyJson(value: unknown, indent?: number): string {
  try {
    const text = JSON.stringify(value, null, indent);
    if (!hasLongInteger(text)) return text;
  } catch {
    // A bigint, which the next attempt writes, or a cycle, which it reports.
  }
  return JSON.stringify(value, markBigNumber, indent).replace(MARKED, "$1");
}

function markBigNumber(_key: string, value: unknown): unknown {
  if (typeof value === "bigint") return MARK + value;
  // Written out in digits, a double such as 1e20 would be read back as a bigint.
  if (typeof value === "number" && Number.isInteger(value) && !Number.isSafeInteger(value)) {
    return MARK + value.toExponential();
  }
  return value;
}

/** The same text for the same JSON value, whatever the order of its keys. */
export function canonicalJson(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join(",")}]`;
  if (!isJsonObject(value)) return stringifyJson(value);
  let members = "";
  for (const key of Object.keys(value).sort()) {
    if (value[key] !== undefined) members += `${members && ","}${JSON.stringify(key)}:${canonicalJson(value[key])}`;
  }
  return `{${members}}`;
}

/** RFC 7386. */
export function mergePatch(target: unknown, patch: unknown): unknown {
  if (!isJsonObject(patch)) return patch;
  const merged = new Map(isJsonObject(target) ? Object.entries(target) : []);
  for (const [key, value] of Object.entries(patch)) {
    if (value === null) merged.delete(key);
    else merged.set(key, mergePatch(merged.get(key), value));
  }
  return Object.fromEntries(merged);
}
