// The logger of every process: JSON lines on standard output, or readable ones on a terminal.
import { createRequire } from "node:module";
import { isatty } from "node:tty";
import { type Logger, pino } from "pino";
import type { PrettyOptions } from "pino-pretty";
import { isJsonObject } from "../work/json.ts";
import { safe, safeLines } from "./escape.ts";
import { longestLine, writeLine } from "./stdout.ts";

export type { Logger };

// Matching the finished line finds a credential at any depth, which pino's paths cannot, and costs less than they do.
const SECRET_FIELD =
  /([{,]"[\w-]*(?:password|passwordHash|secret|token|authorization|cookie|api[_-]?key)":)"[^"\\]*(?:\\.[^"\\]*)*"/gi;
const URL_PASSWORD = /(:\/\/[^\s"\\/:@]*:)[^\s"\\/]+@/g;
const QUERY_SECRET = /([?&](?:\w*token|password|secret|api_?key)=)[^\s"\\&]+/gi;

/** A line is shortened to this many bytes before it is searched for secrets: megabytes could overflow the stack. */
const LONGEST_SEARCHED = 256 * 1024;

/** `name` says which of the daemon's processes speaks. */
export function createLogger(config: { log: { level: string } }, name?: string): Logger {
  const format = isatty(1) ? readable() : (line: string): string => fit(line, longestLine());
  return pino(
    { level: config.log.level, name },
    { write: (line: string): void => writeLine(format(redact(fit(line, LONGEST_SEARCHED)))) },
  );
}

export function redact(line: string): string {
  return line
    .replace(SECRET_FIELD, '$1"[redacted]"')
    .replace(URL_PASSWORD, "$1[redacted]@")
    .replace(QUERY_SECRET, "$1[redacted]");
}

/** Shortens a line to `longest` bytes, and keeps it JSON. */
function fit(line: string, longest: number): string {
  if (Buffer.byteLength(line) <= longest) return line;
  const record = { ...JSON.parse(line), truncated: true };
  for (let most = longest / 2; most >= 32; most /= 2) {
    const shorter = JSON.stringify(record, (_key, value: unknown) => {
      if (typeof value === "string" && value.length > most) return `${value.slice(0, most).toWellFormed()}…`;
      return Array.isArray(value) ? value.slice(0, most / 16) : value;
    });
    if (Buffer.byteLength(shorter) < longest) return `${shorter}\n`;
  }
  const { level, time, pid, msg } = record;
  return `${JSON.stringify({ level, time, pid, msg: String(msg ?? "").slice(0, 500), truncated: true })}\n`;
}

function readable(): (line: string) => string {
  const pretty: { prettyFactory(options: PrettyOptions): (line: string) => string } = createRequire(import.meta.url)(
    "pino-pretty",
  );
  const format = pretty.prettyFactory({ ignore: "pid,hostname", singleLine: true, translateTime: "SYS:HH:MM:ss.l" });
  return (line) => format(JSON.stringify(JSON.parse(line, escapeControls)));
}

/** A reviver that escapes control characters in keys and values. Only a stack trace keeps its line breaks. */
function escapeControls(key: string, value: unknown): unknown {
  if (typeof value === "string") return key === "stack" ? safeLines(value).join("\n") : safe(value);
  return isJsonObject(value)
    ? Object.fromEntries(Object.entries(value).map(([name, item]) => [safe(name), item]))
    : value;
}
