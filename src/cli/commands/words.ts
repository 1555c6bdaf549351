// A work's situation in words. All of it is raw text, which whoever prints it must make safe.
import { isJsonObject, type JsonObject, stringifyJson } from "../../work/json.ts";
import { clip } from "../../work/problem.ts";
import type { Run, WorkError, WorkInfo } from "../../work/replies.ts";
import { RETURNED_FAILURE } from "../../work/run.ts";
import { formatDuration } from "../../work/time.ts";
import { relative, roughly } from "../terminal/style.ts";

const HOLDS: Record<string, string> = {
  host: "a host",
  paused: "its paused queue",
  concurrency: "a free slot",
  rate_limit: "the rate limit",
  previous_run: "its previous run",
  storage: "room in Redis",
  trigger: "a change",
};

/** What a row has to say beyond the state. */
export function gist(work: WorkInfo): string {
  const { state, error, startedAt, finishedAt } = work;
  if (state === "RUNNING") return [progressText(work.progress), `on ${work.host}`].filter(Boolean).join(" ");
  if (state === "SUCCEEDED") return startedAt && finishedAt ? `took ${span(startedAt, finishedAt)}` : "";
  if (error) return error.code === "cancelled" ? "" : reasonOf(error, work.output);
  const failed = work.lastRun?.error && `last run: ${reasonOf(work.lastRun.error, work.lastRun.output)}`;
  const holds = work.waitingFor.filter((hold) => hold !== "schedule");
  const parts = [
    failed,
    work.waitingFor.includes("schedule") &&
      work.nextRunAt &&
      `${isRetry(work) ? "retries" : "due"} ${relative(work.nextRunAt)}`,
    holds.length > 0 && `waits for ${holds.map((hold) => HOLDS[hold] ?? hold.replace("constraint:", "")).join(", ")}`,
    scheduleText(work),
  ];
  return parts.filter(Boolean).join("; ");
}

/** A worker that returns a failure has said why in its output, if anywhere. */
export function hasReasonInOutput(error: WorkError | null | undefined): boolean {
  return error?.message === RETURNED_FAILURE;
}

function reasonOf(error: WorkError, output: JsonObject | null | undefined): string {
  return hasReasonInOutput(error) && output && Object.keys(output).length > 0
    ? clip(stringifyJson(output), 200)
    : error.message;
}

export function isRetry({ attempts, charges }: WorkInfo): boolean {
  return attempts > 0 && charges > 0;
}

export function scheduleText({ periodic }: WorkInfo): string {
  if (!periodic) return "";
  if ("cron" in periodic) return `cron ${periodic.cron} (${periodic.timezone})`;
  const flex = periodic.flex === periodic.every ? "" : `, flex ${formatDuration(periodic.flex)}`;
  return `every ${formatDuration(periodic.every)}${flex}`;
}

export function span(from: string, to: string): string {
  return roughly(Date.parse(to) - Date.parse(from));
}

export function runText({ stopReason, error }: Run): string {
  return [stopReason, error?.message].filter(Boolean).join(": ");
}

/** From 0 to 1, for progress that has a `percent`. */
export function shareOf(progress: unknown): number | undefined {
  return isJsonObject(progress) && typeof progress.percent === "number" ? progress.percent / 100 : undefined;
}

/** All that progress says besides its `percent`. */
export function remarkOf(progress: unknown): string {
  if (!isJsonObject(progress)) return progress === null ? "" : stringifyJson(progress);
  const rest = Object.entries(progress).filter(([key, value]) => key !== "percent" || typeof value !== "number");
  return rest.map(([key, value]) => `${key}=${stringifyJson(value)}`).join(" ");
}

export function progressText(progress: unknown): string {
  const share = shareOf(progress);
  return [share !== undefined && `${Math.round(share * 100)}%`, remarkOf(progress)].filter(Boolean).join(" ");
}

/** The first few, and how many more there are. */
export function some(items: string[], most = 5): string {
  return items.slice(0, most).join(", ") + (items.length > most ? ` and ${items.length - most} more` : "");
}

/** As it can be typed after a command. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}
