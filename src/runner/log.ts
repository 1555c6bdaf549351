// A run's logger. Each line goes to the process's log, and to the work's own.

import { type Level, type Logger, pino } from "pino";
import { type JsonObject, parseJsonObject, stringifyJson } from "../work/json.ts";
import { clip } from "../work/problem.ts";
import type { Assignment, LogLine } from "../work/run.ts";

export const MAX_LINE: number = 8192;
/** A worker that logs in a loop must not flood Redis: it gets this many lines at once, and more at a steady rate. */
const BURST = 1000;
const LINES_PER_MS = 0.1;
const LEVELS: Level[] = ["trace", "debug", "info", "warn", "error", "fatal"];

export interface RunLog {
  logger: Logger;
  /** Owns up to the lines dropped since the last one that was kept. */
  flush(): void;
}

export function openRunLog(processLog: Logger, assignment: Assignment, keep: (line: LogLine) => void): RunLog {
  const { id, worker, attempt } = assignment;
  // Errors arrive there already serialised.
  const shared = processLog.child({ work: id, worker, attempt }, { serializers: { err: (err: unknown) => err } });
  let allowance = BURST;
  let lastAt = Date.now();
  let dropped = 0;

  function flush(): void {
    if (dropped === 0) return;
    keep({ at: Date.now(), level: "warn", message: `${dropped} lines came too fast to be kept with the work` });
    dropped = 0;
  }

  function write(json: string): void {
    const { level: number, msg = "", ...fields } = parseJsonObject(json);
    const level = LEVELS[Number(number) / 10 - 1] ?? "info";
    const message = typeof msg === "string" ? msg : stringifyJson(msg);
    shared[level](fields, "%s", message);

    const at = Date.now();
    allowance = Math.min(BURST, allowance + Math.max(0, at - lastAt) * LINES_PER_MS);
    lastAt = at;
    if (allowance < 1) {
      dropped++;
      return;
    }
    allowance--;
    flush();
    keep({ at, level, message: clip(withFields(message, fields), MAX_LINE) });
  }

  // A quiet daemon still keeps a work's lines from "info" up.
  const level = processLog.isLevelEnabled("debug") ? processLog.level : "info";
  return { logger: pino({ level, base: null, timestamp: false }, { write }), flush };
}

function withFields(message: string, fields: JsonObject): string {
  return Object.keys(fields).length === 0 ? message : `${message} ${stringifyJson(fields)}`.trimStart();
}
