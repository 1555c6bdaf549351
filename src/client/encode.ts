// Callers' values as they travel: in a path, a query string, a header or a body.
import { stringifyPlain } from "../work/plain.ts";
import { invalid, messageOf, Problem, quote } from "../work/problem.ts";

/** In a URL, "", "." and ".." would name another route: `DELETE /v1/work/.` must not become `DELETE /v1/work`. */
export function segment(value: string, what: string): string {
  if (typeof value !== "string") throw invalid(`the ${what} must be named by a string, not ${typeof value}`);
  if (/^\.{0,2}$/.test(value) || hasLoneSurrogate(value)) {
    throw new Problem("not_found", `there is no ${what} ${quote(value)}`);
  }
  return encodeURIComponent(value);
}

export function queryString(params: object = {}): string {
  const pairs: string[] = [];
  for (const [name, value] of Object.entries(params)) {
    if (value === undefined || value === null) continue;
    const texts = [value].flat().map(String);
    // Left out, an empty list would match everything where it was meant to match nothing.
    if (texts.length === 0) throw invalid(`${name} must not be empty`);
    if (texts.some(hasLoneSurrogate)) throw invalid(`${name} has half of a surrogate pair`);
    for (const text of texts) pairs.push(`${encodeURIComponent(name)}=${encodeURIComponent(text)}`);
  }
  return pairs.length === 0 ? "" : `?${pairs.join("&")}`;
}

/** A header holds only ASCII, and loses the spaces at its ends. */
export function headerValue(text: string, what: string): string {
  if (hasLoneSurrogate(text)) throw invalid(`${what} has half of a surrogate pair`);
  return text.replace(/[^ -~]+|^ | $/g, encodeURIComponent);
}

export function jsonText(value: unknown): string {
  try {
    return stringifyPlain(value ?? null);
  } catch (error) {
    throw invalid(`the request cannot be written as JSON: ${messageOf(error)}`);
  }
}

function hasLoneSurrogate(text: string): boolean {
  return /\p{Surrogate}/u.test(text);
}
