// What becomes of a work when one of its runs ends. Every such rule is here; the ledger only writes the verdict.
import { clip } from "./problem.ts";
import type { WorkError } from "./replies.ts";
import { type Outcome, RETURNED_FAILURE } from "./run.ts";
import { anchorOf, backoffAfter, nextPeriod } from "./schedule.ts";
import { backoffOf, retryRulesOf } from "./spec.ts";
import { SECOND } from "./time.ts";
import type { EndedRun, Work } from "./work.ts";

/** The run's merged input was invalid or too large, so its worker never saw it. */
export interface Rejection {
  kind: "rejected";
  error: WorkError;
}

type Counts = Pick<Work, "charges" | "interruptions">;

/** Due `dueIn` after the ledger's own now, but no later than `dueAt`. */
interface Again {
  state: "ENQUEUED";
  dueIn?: number;
  dueAt?: number;
  backingOff?: boolean;
  newPeriod?: boolean;
  isolated?: boolean;
}

export interface Verdict {
  /** For the history. Without it, the run did not count as one. */
  run?: Pick<EndedRun, "outcome" | "stopReason" | "error" | "input">;
  output?: string;
  next: Counts & ({ state: "SUCCEEDED" } | { state: "FAILED"; error: WorkError } | Again);
}

export interface Circumstances {
  now: number;
  maxInterruptions: number;
  random: number;
}

const MAX_MESSAGE = 2000;
const MAX_STACK = 8000;

export function decide(work: Work, outcome: Outcome | Rejection, circumstances: Circumstances): Verdict {
  const end = (error?: WorkError): Verdict["next"] => conclude(work, error, circumstances);
  switch (outcome.kind) {
    case "success":
      return { run: { outcome: "success" }, output: outcome.output, next: end() };
    case "failure": {
      const error = errorOf("failure", outcome.message ?? RETURNED_FAILURE, outcome.stack);
      return { run: { outcome: "failure", error }, output: outcome.output, next: end(error) };
    }
    case "too_large": {
      const error = errorOf("too_large", outcome.message);
      return { run: { outcome: "failure", error }, next: end(error) };
    }
    case "rejected":
      return { next: end(errorOf(outcome.error.code, outcome.error.message)) };
    case "exception": {
      const error = errorOf("exception", outcome.message, outcome.stack);
      if (!retryRulesOf(work.spec).retryOnError) return { run: { outcome: "failure", error }, next: end(error) };
      const exhausted = { ...error, code: "attempts_exhausted" } as const;
      return { run: { outcome: "retry", error }, next: charge(work, exhausted, circumstances) };
    }
    case "retry": {
      const error = outcome.message === undefined ? undefined : errorOf("failure", outcome.message);
      const exhausted = errorOf("attempts_exhausted", error?.message ?? "the worker asked for a retry");
      const next = charge(work, exhausted, circumstances, outcome.after ?? heed(work, outcome.advice));
      return { run: { outcome: "retry", error }, output: outcome.output, next };
    }
    case "stopped":
      return { ...decideStop(work, outcome, circumstances), output: outcome.output };
  }
}

function decideStop(work: Work, stop: Outcome & { kind: "stopped" }, circumstances: Circumstances): Verdict {
  const run = { outcome: "stopped", stopReason: stop.reason } as const;
  const atOnce = { dueIn: 0, isolated: stop.isolated || work.isolated };
  if (stop.reason !== "timeout" && stop.reason !== "crashed") return { run, next: again(work, atOnce) };

  const crashed = stop.reason === "crashed";
  const error = errorOf(stop.reason, stop.message ?? (crashed ? "the run's process died" : "the run timed out"));
  // With no maxAttempts, only the limit on interruptions keeps a hopeless run from timing out for ever.
  const interrupts = crashed || retryRulesOf(work.spec).maxAttempts === null;
  const interruptions = (work.interruptions ?? 0) + (interrupts ? 1 : 0);
  const counted = { ...work, interruptions };
  const hopeless = interrupts && interruptions >= circumstances.maxInterruptions;

  if (!crashed) return { run: { ...run, error }, next: charge(counted, error, circumstances, undefined, hopeless) };
  return { run: { ...run, error }, next: hopeless ? conclude(counted, error, circumstances) : again(counted, atOnce) };
}

/** A server that says "now" must not be called in a loop, nor one that says "never" be left for good. */
function heed(work: Work, advice: number | undefined): number | undefined {
  return advice === undefined ? undefined : Math.round(Math.min(Math.max(advice, SECOND), backoffOf(work.spec).max));
}

/** Counts a retry or a timeout. The work backs off, or ends with `error` if that was its last. */
function charge(work: Work, error: WorkError, at: Circumstances, wait?: number, last = false): Verdict["next"] {
  const charges = (work.charges ?? 0) + 1;
  const charged = { ...work, charges };
  if (last || charges >= (retryRulesOf(work.spec).maxAttempts ?? Infinity)) return conclude(charged, error, at);
  const dueIn = wait ?? backoffAfter(backoffOf(work.spec), charges, at.random);
  const dueAt = periodAfter(work, at.now);
  // A retry that would come no sooner than the next period is that period's first run.
  if (dueAt !== undefined && at.now + dueIn >= dueAt) return conclude(charged, error, at);
  return again(charged, { dueIn, dueAt, backingOff: true });
}

/** Ends one-time work for good, and periodic work until its next period. */
function conclude(work: Work, error: WorkError | undefined, { now }: Circumstances): Verdict["next"] {
  const dueAt = periodAfter(work, now);
  if (dueAt !== undefined) return { state: "ENQUEUED", newPeriod: true, ...(pendingRunAt(work) ?? { dueAt }) };
  const { charges, interruptions } = work;
  return error ? { state: "FAILED", error, charges, interruptions } : { state: "SUCCEEDED", charges, interruptions };
}

function again(work: Work, { isolated, ...when }: Omit<Again, "state">): Verdict["next"] {
  const { charges, interruptions } = work;
  return { state: "ENQUEUED", charges, interruptions, isolated, ...(pendingRunAt(work) ?? when) };
}

function pendingRunAt({ runAtPending, spec, run }: Work): { dueAt: number } | undefined {
  return runAtPending && spec.runAt !== undefined ? { dueAt: Math.max(spec.runAt, run?.startedAt ?? 0) } : undefined;
}

function periodAfter(work: Work, now: number): number | undefined {
  const { periodic, delay = 0 } = work.spec;
  // `now` is an estimate of the ledger's clock. Were it behind the run's start, the same period would run twice.
  return periodic && nextPeriod(periodic, anchorOf(work) + delay, Math.max(now, work.run?.startedAt ?? 0));
}

function errorOf(code: WorkError["code"], message: string, stack?: string): WorkError {
  const error = { code, message: clip(message, MAX_MESSAGE) };
  return stack === undefined ? error : { ...error, stack: clip(stack, MAX_STACK) };
}
