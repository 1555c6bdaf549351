// Users' text must not be able to move the cursor, retitle the window, or reorder what stands beside it.
import { stringifyJson } from "../work/json.ts";

const UNSAFE = /[\p{Cc}\p{Cs}\p{Bidi_Control}\u2028\u2029]/gu;
const SHORT: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

function spell(char: string): string {
  return SHORT[char] ?? `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** One line, with each unsafe character spelt as JSON would. */
export function safe(text: string): string {
  return text.replace(UNSAFE, spell);
}

/** For text whose line breaks are worth keeping. Indent all but the first, so that none can pass for workd's own. */
export function safeLines(text: string): string[] {
  return text.split(/\r?\n/).map((line) => safe(line.replaceAll("\t", "    ")));
}

/** It parses to the same value: JSON has such characters only in strings, and line feeds only outside them. */
export function safeJson(value: unknown, indent?: number): string {
  return stringifyJson(value, indent).replace(UNSAFE, (char) => (char === "\n" ? char : spell(char)));
}
