// A stored work as callers see it.
import { parseJson, parseJsonObject } from "./json.ts";
import { mergedCount } from "./merge.ts";
import type { Run, WorkInfo } from "./replies.ts";
import { backoffOf, DEFAULT_QUEUE, DEFAULT_TIMEOUT, type Periodic, retryRulesOf } from "./spec.ts";
import { formatTime } from "./time.ts";
import { type EndedRun, prerequisitesOf, type WorkView } from "./work.ts";

/** A view that was read without its data gives a WorkInfo without `input` and `output`. */
export function infoOf(view: WorkView): WorkInfo {
  const { work, input } = view;
  const { spec, run, lastRun } = work;
  const ended = lastRun ? runOf(input === undefined ? { ...lastRun, input } : lastRun, view.output) : null;
  const hasOutput = work.state === "SUCCEEDED" || work.error?.code === "failure";
  const latest = run ?? lastRun;
  return {
    id: work.id,
    worker: spec.worker,
    queue: spec.queue ?? DEFAULT_QUEUE,
    state: work.state,
    name: work.name ?? null,
    chain: work.chain ?? null,
    ref: work.ref ?? null,
    tags: spec.tags ?? [],
    after: prerequisitesOf(view),
    ...(input !== undefined && { input: parseJsonObject(input), output: (hasOutput && ended?.output) || null }),
    error: work.error ?? null,
    progress: view.progress === undefined ? null : parseJson(view.progress),
    constraints: spec.constraints ?? [],
    waitingFor: view.waitingFor ?? [],
    attempts: work.attempts ?? 0,
    charges: work.charges ?? 0,
    generation: work.generation ?? 0,
    stopReason: work.stopReason ?? null,
    lastRun: ended,
    foreground: run?.foreground
      ? { title: run.foreground.title ?? null, timeout: run.foreground.timeout ?? null }
      : null,
    createdAt: formatTime(work.createdAt),
    nextRunAt: timeOrNull(view.nextRunAt),
    startedAt: timeOrNull(latest?.startedAt),
    finishedAt: timeOrNull(work.finishedAt),
    host: latest?.host ?? null,
    delay: spec.delay ?? null,
    runAt: timeOrNull(spec.runAt),
    backoff: backoffOf(spec),
    ...retryRulesOf(spec),
    timeout: spec.timeout ?? DEFAULT_TIMEOUT,
    priority: spec.expedited ? 100 : (spec.priority ?? 0),
    expedited: spec.expedited ?? false,
    merger: spec.merger ?? (work.prerequisites && mergedCount(work) === 0 ? "none" : "overwrite"),
    unique: work.name === undefined ? null : { name: work.name, policy: work.policy ?? "keep" },
    periodic: spec.periodic ? periodicInfo(spec.periodic) : null,
    trigger: spec.trigger ?? null,
    concurrency: spec.concurrency ?? null,
    keepFor: spec.keepFor,
  };
}

export function runOf(run: EndedRun, output: string | undefined): Run {
  return {
    attempt: run.attempt,
    host: run.host,
    startedAt: formatTime(run.startedAt),
    finishedAt: formatTime(run.finishedAt),
    outcome: run.outcome,
    stopReason: run.stopReason ?? null,
    ...(run.input !== undefined && { input: parseJsonObject(run.input) }),
    output: output === undefined ? null : parseJsonObject(output),
    error: run.error ?? null,
  };
}

function periodicInfo(periodic: Periodic): WorkInfo["periodic"] {
  if ("cron" in periodic) return { cron: periodic.cron, timezone: periodic.timezone };
  return { every: periodic.every, flex: periodic.flex ?? periodic.every };
}

export function timeOrNull(time: number | undefined): string | null {
  return time === undefined ? null : formatTime(time);
}
