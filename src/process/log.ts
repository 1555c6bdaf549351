// The logger of every process: JSON lines on standard output, or readable ones on a terminal.
import { createRequire } from "node:module";
import { isatty } from "node:tty";
import { type Logger, pino } from "pino";
import type { PrettyOptions } from "pino-pretty";
import { longestLine, writeLine } from "./stdout.ts";

export type { Logger };

// Matching the finished line finds a credential at any depth, which pino's paths cannot, and costs less than they do.
const SECRET_FIELD =
  /([{,]"[\w-]*(?:password|passwordHash|secret|token|authorization|cookie|api[_-]?key)":)"[^"\\]*(?:\\.[^"\\]*)*"/gi;
const URL_PASSWORD = /(:\/\/[^\s"\\/:@]*:)[^\s"\\/]+@/g;
const QUERY_SECRET = /([?&](?:\w*token|password|secret|api_?key)=)[^\s"\\&]+/gi;

/** `name` says which of the daemon's processes speaks. */
export function createLogger(config: { log: { level: string } }, name?: string): Logger {
  const format = isatty(1) ? readable() : fit;
  return pino({ level: config.log.level, name }, { write: (line: string): void => writeLine(format(redact(line))) });
}

export function redact(line: string): string {
  return line
    .replace(SECRET_FIELD, '$1"[redacted]"')
    .replace(URL_PASSWORD, "$1[redacted]@")
    .replace(QUERY_SECRET, "$1[redacted]");
}

/** Shortens a line that could not be written in one piece, and keeps it JSON. */
function fit(line: string): string {
  if (Buffer.byteLength(line) <= longestLine()) return line;
  const record = { ...JSON.parse(line), truncated: true };
  for (let most = longestLine() / 2; most >= 32; most /= 2) {
    const shorter = JSON.stringify(record, (_key, value: unknown) => {
      if (typeof value === "string" && value.length > most) return `${value.slice(0, most).toWellFormed()}…`;
      return Array.isArray(value) ? value.slice(0, most / 16) : value;
    });
    if (Buffer.byteLength(shorter) < longestLine()) return `${shorter}\n`;
  }
  const { level, time, pid, msg } = record;
  return `${JSON.stringify({ level, time, pid, msg: String(msg ?? "").slice(0, 500), truncated: true })}\n`;
}

function readable(): (line: string) => string {
  const pretty: { prettyFactory(options: PrettyOptions): (line: string) => string } = createRequire(import.meta.url)(
    "pino-pretty",
  );
  return pretty.prettyFactory({ ignore: "pid,hostname", singleLine: true, translateTime: "SYS:HH:MM:ss.l" });
}
