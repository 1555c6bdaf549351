import type { WorkError, WorkInfo } from "../../client/index.ts";
import { safe, safeJson, safeLines } from "../../process/escape.ts";
import { formatDuration } from "../../work/time.ts";
import { type ClientFlags, open } from "../connection.ts";
import { print, printJson } from "../terminal/output.ts";
import { counted, paint, relative, STATE_COLOURS } from "../terminal/style.ts";
import { cut, type Field, fields, roomOn, wrap } from "../terminal/table.ts";
import { why } from "./why.ts";
import { progressText, runText, scheduleText, some, span } from "./words.ts";

const MOST_DATA_LINES = 20;
const LABEL_ROOM = 13;

export async function get(id: string, flags: ClientFlags): Promise<void> {
  const { client } = await open(flags);
  const work = await client.get(id);
  if (flags.json) return printJson(work);
  const reasons = work.state === "ENQUEUED" || work.state === "BLOCKED" ? await why(client, work) : [];
  return print(fields([...situation(work, reasons), ...request(work), ...timeline(work)]));
}

function situation(work: WorkInfo, reasons: string[]): Field[] {
  return [
    ["id", safe(work.id)],
    ["worker", safe(work.worker)],
    ["state", paint(STATE_COLOURS[work.state], safe(work.state))],
    ["why", reasons.flatMap((reason) => wrap(safe(reason), roomOn(process.stdout) - LABEL_ROOM))],
    ["title", safe(work.foreground?.title ?? "")],
    ["progress", safe(progressText(work.progress))],
    ["error", work.error && errorLines(work.error)],
    ["caused by", work.error?.cause !== work.id && safe(work.error?.cause ?? "")],
    ["input", dataLines(work.input)],
    ["was given", dataLines(work.lastRun?.input)],
    ["output", dataLines(work.output)],
    ["last output", !work.output && dataLines(work.lastRun?.output)],
  ];
}

function request(work: WorkInfo): Field[] {
  const { concurrency, trigger } = work;
  const list: [string, string | null | false][] = [
    ["queue", work.queue],
    ["tags", work.tags.join(", ")],
    ["name", work.name],
    ["chain", work.chain && work.chain + (work.ref === null ? "" : `, as ${work.ref}`)],
    ["after", some(work.after)],
    ["requires", work.constraints.join(", ")],
    ["repeats", scheduleText(work)],
    ["trigger", trigger && some(trigger.uris)],
    ["priority", work.priority !== 0 && String(work.priority)],
    ["concurrency", concurrency && `${concurrency.limit} at once for the key ${concurrency.key}`],
    ["timeout", formatDuration(work.timeout)],
  ];
  return list.map(([label, text]) => [label, text && safe(text)]);
}

function timeline(work: WorkInfo): Field[] {
  const { attempts, maxAttempts, lastRun, startedAt, finishedAt } = work;
  const time = (at: string | null): string | null => at && safe(`${at} (${relative(at)})`);
  // Of finished work, the state and the error have said it all.
  const last = !finishedAt && lastRun && [lastRun.outcome, runText(lastRun)].filter(Boolean).join(": ");
  return [
    ["attempts", attempts > 0 && `${attempts}${maxAttempts === null ? "" : ` (the limit is ${maxAttempts})`}`],
    ["last run", last && safeLines(last)],
    ["created", time(work.createdAt)],
    ["next run", time(work.nextRunAt)],
    ["started", startedAt && `${time(startedAt)} on ${safe(work.host ?? "")}`],
    [
      "finished",
      finishedAt && time(finishedAt) + (lastRun ? ` after ${span(lastRun.startedAt, lastRun.finishedAt)}` : ""),
    ],
  ];
}

function errorLines({ code, message, stack = "" }: WorkError): string[] {
  const traces = stack.split("\nCaused by: ").flatMap((trace, n) => {
    const lines = safeLines(trace);
    const frames = lines.filter(isFrame);
    // From the runner down, every stack is the same.
    const own = frames.findIndex((line) => /\/runner\/module-worker\.[jt]s:/.test(line));
    const shown = [...(own < 0 ? frames : frames.slice(0, own)), ...lines.filter((line) => /^ {4}code: /.test(line))];
    const words = lines.filter((line) => !isFrame(line) && !shown.includes(line));
    const cause = n === 0 ? [] : words.map((line, at) => (at === 0 ? `caused by ${line}` : `  ${line}`));
    return [...cause, ...shown.map((line) => paint("dim", `  ${line.trim()}`))];
  });
  return [...safeLines(`${code}: ${message}`), ...traces];
}

function isFrame(line: string): boolean {
  return /^\s+at /.test(line);
}

/** On a terminal, a large value must not scroll the answer out of sight. */
function dataLines(value: unknown): string[] {
  if (value === null || value === undefined) return [];
  const room = roomOn(process.stdout) - LABEL_ROOM;
  const compact = safeJson(value);
  if (cut(compact, room) === compact) return [compact];
  const lines = safeJson(value, 2).split("\n");
  const shown = lines.slice(0, MOST_DATA_LINES).map((line) => cut(line, room));
  const hidden = lines.length - shown.length;
  return hidden > 0 ? [...shown, paint("dim", `… and ${counted(hidden, "more line")}; --json shows all`)] : shown;
}
