// JSON that comes back as it went in: an integer beyond 2^53 is a bigint, and every other number a double.
import { invalid, messageOf, Problem } from "./problem.ts";

export type JsonObject = Record<string, unknown>;

const LONG_DIGITS = /\d{16}/;
const LONG_INTEGER = /(?<![.\d])\d{16}/;
const HUGE_EXPONENT = /\d[eE]\+?\d{3}/;
/** A number, if it has 16 digits or an exponent. One that is followed by a colon stands where a key should. */
const NUMBER = /(?<![\d.eE+-])(?=-?(?:\d{16}|[\d.]+[eE]))-?\d+(\.\d+)?([eE][+-]?\d+)?(?!\d|\s*:)/g;
/** Converting digits to a bigint takes more than linear time. */
const MAX_DIGITS = 1000;
/** The parser and the printer recurse. This bounds what workers give; `limits.depth` bounds what callers send. */
export const MAX_DEPTH = 500;
/** Marks a number while it travels through the built-in parser or printer as a string. Data cannot guess it. */
const MARK = `#${Array.from(crypto.getRandomValues(new Uint32Array(4))).join("")}#`;
const MARKED = new RegExp(`"${MARK}([^"]+)"`, "g");
/** How JSON arrives from a shell or a form that has had its way with it. */
const SLIPS: [sign: RegExp, advice: string][] = [
  [
    /^\s*('\s*[[{]|\[?\s*\{\s*\w+\s*:)/,
    "keys and text need double quotes, and a Windows shell removes them; put the body in a file, and send it with curl -d @FILE",
  ],
  [/^\s*\[?\s*\{\s*['‘“]/, 'keys and text take straight double quotes (")'],
  [/^\w+=/, 'this is a form; send an object such as { "worker": "echo" }'],
];

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** Throws `invalid_request` for malformed text, a number that no double holds, or nesting past `maxDepth`. */
export function parseJson(text: string, maxDepth?: number): unknown {
  if (maxDepth !== undefined && isDeeper(text, maxDepth)) throw tooDeep(maxDepth);
  const hasBig = hasLongInteger(text) || HUGE_EXPONENT.test(text);
  const marked = hasBig ? markBigIntegers(text) : text;
  try {
    return marked === text ? JSON.parse(text) : unmark(JSON.parse(marked));
  } catch (error) {
    throw malformed(text, marked === text ? error : faultOf(text));
  }
}

function faultOf(text: string): unknown {
  try {
    return JSON.parse(text) && "it is nested too deep";
  } catch (error) {
    return error;
  }
}

function malformed(text: string, error: unknown): Problem {
  const advice = SLIPS.find(([sign]) => sign.test(text.slice(0, 200)))?.[1];
  return invalid(`malformed JSON: ${advice ?? messageOf(error)}`);
}

/** In place. A reviver would take seconds, and a gigabyte, over millions of small values. */
function unmark(value: unknown): unknown {
  if (typeof value === "string") return value.startsWith(MARK) ? BigInt(value.slice(MARK.length)) : value;
  if (Array.isArray(value)) for (let n = 0; n < value.length; n++) value[n] = unmark(value[n]);
  else if (isJsonObject(value)) for (const key in value) value[key] = unmark(value[key]);
  return value;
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
    marked += markNumbers(text.slice(from, open)) + text.slice(open, end);
    from = end;
  }
  return marked + markNumbers(text.slice(from));
}

function markNumbers(text: string): string {
  return text.length < 5 ? text : text.replace(NUMBER, markBigInteger);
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
  // With a leading zero it is no JSON, and is left for the parser to refuse.
  return isInteger && !/^-?0/.test(token) ? `"${MARK}${token}"` : token;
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

/**
 * Throws `too_large` if one list or object in the text, or with `inAll` the whole of it, has more than `most` values.
 * Parsing millions takes seconds and a gigabyte, and this takes milliseconds.
 */
export function checkValueCount(text: string, most: number, inAll: boolean): void {
  if (text.length <= 2 * most) return;
  const outer: number[] = [];
  for (let [at, count] = [0, 0]; at < text.length && outer.length <= 2 * MAX_DEPTH; at++) {
    const char = text[at];
    if (char === '"') at = closingQuote(text, at);
    else if (char === "," && ++count > most) {
      throw new Problem("too_large", `the request has more than ${most} values, which no input can hold (limits.data)`);
    } else if (!inAll && (char === "[" || char === "{")) {
      outer.push(count);
      count = 0;
    } else if (!inAll && (char === "]" || char === "}")) count = outer.pop() ?? 0;
  }
}

/** The same limit, for a value that is already parsed. */
export function checkNesting(value: unknown, maxDepth: number, depth = 1): void {
  if (typeof value !== "object" || value === null) return;
  if (depth > maxDepth) throw tooDeep(maxDepth);
  for (const item of Array.isArray(value) ? value : Object.values(value)) checkNesting(item, maxDepth, depth + 1);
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
