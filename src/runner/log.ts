// A run's logger. Each line goes to the process's log, and to the work's own.

import { type Level, type Logger, pino } from "pino";
import { type JsonObject, parseJsonObject, stringifyJson } from "../work/json.ts";
import { clip } from "../work/problem.ts";
import type { Assignment, LogLine } from "../work/run.ts";

export const MAX_LINE: number = 8192;
/** A worker that logs in a loop must not flood Redis. After this many lines at once, the last few of each second are kept. */
const BURST = 1000;
const PER_SECOND = 100;
const LEVELS: Level[] = ["trace", "debug", "info", "warn", "error", "fatal"];

export interface RunLog {
  logger: Logger;
  /** Keeps a line with the work alone. */
  keep(level: Level, message: string): void;
  /** Sends the lines that are held back. */
  flush(): void;
}

export function openRunLog(processLog: Logger, assignment: Assignment, send: (line: LogLine) => void): RunLog {
  const { id, worker, attempt } = assignment;
  // Errors arrive there already serialised.
  const shared = processLog.child({ work: id, worker, attempt }, { serializers: { err: (err: unknown) => err } });
  let allowance = BURST;
  let lastAt = Date.now();
  /** The latest of the lines that came too fast. The reason for a failure is most often among them. */
  const held: LogLine[] = [];
  let dropped = 0;
  let timer: NodeJS.Timeout | undefined;

  function flush(): void {
    clearTimeout(timer);
    const [first] = held;
    if (!first) return;
    const message = `${dropped} lines came too fast to be kept with the work`;
    if (dropped > 0) send({ at: first.at, level: "warn", message });
    allowance -= held.length;
    dropped = 0;
    for (const line of held.splice(0)) send(line);
  }

  function keep(level: Level, message: string): void {
    const line = { at: Date.now(), level, message: clip(message, MAX_LINE) };
    allowance = Math.min(BURST, allowance + (Math.max(0, line.at - lastAt) * PER_SECOND) / 1000);
    lastAt = line.at;
    if (held.length === 0 && allowance >= 1) {
      allowance--;
      send(line);
      return;
    }
    if (held.push(line) === 1) timer = setTimeout(flush, 1000).unref();
    if (held.length > PER_SECOND && held.shift()) dropped++;
    // A loop that never yields keeps the timer from firing.
    if (allowance >= PER_SECOND) flush();
  }

  function write(json: string): void {
    const { level: number, msg = "", ...fields } = parseJsonObject(json);
    const level = LEVELS[Number(number) / 10 - 1] ?? "info";
    const message = typeof msg === "string" ? msg : stringifyJson(msg);
    shared[level](fields, "%s", message);
    keep(level, withFields(message, fields));
  }

  // A quiet daemon still keeps a work's lines from "info" up.
  const level = processLog.isLevelEnabled("debug") ? processLog.level : "info";
  return {
    logger: pino({ level, base: null, timestamp: false, formatters: { log: readable } }, { write }),
    keep,
    flush,
  };
}

/** pino writes an Error only under the key `err`, and would write any other, or a Map or a Set, as {}. */
function readable(fields: JsonObject): JsonObject {
  const entries = Object.entries(fields).map(([key, value]) => {
    if (value instanceof Map || value instanceof Set) return [key, [...value]];
    return [key, value instanceof Error && key !== "err" ? pino.stdSerializers.err(value) : value];
  });
  return Object.fromEntries(entries);
}

function withFields(message: string, fields: JsonObject): string {
  return Object.keys(fields).length === 0 ? message : `${message} ${stringifyJson(fields)}`.trimStart();
}
