// A spec is a request as the ledger stores it: checked, with its worker's defaults in, and with times as numbers.
// workd's own defaults stay out of it, so that a patch of one field moves the defaults that follow from that field.
import { readCron } from "./cron/check.ts";
import type { Cron } from "./cron/times.ts";
import { doubtDuration, doubtTime } from "./doubts.ts";
import { invalid, Problem, type Warn } from "./problem.ts";
import type { ChainMember, Merger, WorkDefaults } from "./request.ts";
import { type Duration, formatDuration, HOUR, MINUTE, parseDuration, parseTime, SECOND } from "./time.ts";

export interface Backoff {
  policy: "exponential" | "linear";
  delay: number;
  max: number;
  jitter: number;
}

export type Periodic = { every: number; flex?: number } | Cron;

export interface Spec {
  worker: string;
  queue?: string;
  tags?: string[];
  constraints?: string[];
  delay?: number;
  runAt?: number;
  backoff?: Partial<Backoff>;
  maxAttempts?: number;
  retryOnError?: boolean;
  timeout?: number;
  priority?: number;
  expedited?: boolean;
  merger?: Merger;
  periodic?: Periodic;
  trigger?: { uris: string[]; updateDelay: number; maxDelay: number };
  concurrency?: { key: string; limit: number };
  keepFor: number;
}

export interface SpecRules {
  retention: number;
  /** Bounds the tags, the constraints and a trigger's URIs. */
  maxTags: number;
  warn?: Warn;
  /** The schedule that the work has now, if it is stored already. */
  schedule?: Periodic;
}

export const DEFAULT_QUEUE = "default";
export const DEFAULT_TIMEOUT: number = 10 * MINUTE;
const SHORTEST_PERIOD = 100;

export function backoffOf({ backoff = {} }: Pick<Spec, "backoff">): Backoff {
  const { policy = "exponential", delay = Math.min(30 * SECOND, backoff.max ?? Infinity), jitter = 0 } = backoff;
  return { policy, delay, max: backoff.max ?? Math.max(5 * HOUR, delay), jitter };
}

export function retryRulesOf(spec: Spec): { maxAttempts: number | null; retryOnError: boolean } {
  const retryOnError = spec.retryOnError ?? spec.maxAttempts !== undefined;
  return { maxAttempts: spec.maxAttempts ?? (retryOnError ? 10 : null), retryOnError };
}

/** `at` prefixes field names in messages, as in `work[3].`. */
export function specOf(given: ChainMember, defaults: WorkDefaults, rules: SpecRules, at = ""): Spec {
  const request = withDefaults(given, defaults);
  checkCombinations(request, at);
  const duration = (value: Duration | undefined, field: string, least?: number): number | undefined =>
    value === undefined ? undefined : durationOf(value, at + field, rules, least);
  const distinct = (values: string[] | undefined, field: string): string[] | undefined =>
    values?.length ? boundedSet(values, rules.maxTags, at + field) : undefined;
  const { backoff, trigger, concurrency } = request;

  const spec: Spec = {
    worker: request.worker,
    queue: request.queue,
    tags: distinct(request.tags, "tags"),
    constraints: distinct(request.constraints, "constraints"),
    delay: duration(request.delay, "delay"),
    runAt: request.runAt === undefined ? undefined : parseTime(request.runAt, `${at}runAt`),
    backoff: backoff && {
      ...backoff,
      delay: duration(backoff.delay, "backoff.delay"),
      max: duration(backoff.max, "backoff.max"),
    },
    maxAttempts: request.maxAttempts,
    retryOnError: request.retryOnError,
    timeout: duration(request.timeout, "timeout", 1),
    priority: request.priority,
    expedited: request.expedited,
    merger: request.merger,
    periodic: request.periodic && periodicOf(request.periodic, `${at}periodic`, rules),
    trigger: trigger && {
      uris: distinct(trigger.uris, "trigger.uris") ?? [],
      updateDelay: duration(trigger.updateDelay, "trigger.updateDelay") ?? 10 * SECOND,
      maxDelay: duration(trigger.maxDelay, "trigger.maxDelay") ?? 2 * MINUTE,
    },
    concurrency: concurrency && { key: concurrency.key, limit: concurrency.limit ?? 1 },
    keepFor: duration(request.keepFor, "keepFor") ?? rules.retention,
  };
  const doubt = spec.runAt === undefined ? undefined : doubtTime(spec.runAt);
  if (doubt) rules.warn?.(`${at}runAt: ${doubt}`);
  if ((spec.backoff?.max ?? Infinity) < (spec.backoff?.delay ?? 0)) {
    throw invalid(
      `${at}backoff.max must be at least ${formatDuration(spec.backoff?.delay ?? 0)}, which is backoff.delay`,
    );
  }
  if (spec.expedited && (spec.delay || spec.runAt !== undefined || spec.periodic || spec.trigger)) {
    throw invalid(`${at}expedited work cannot have a delay, runAt, periodic or trigger; give it a priority instead`);
  }
  return spec;
}

/** A default gives way to the field of its own name, and to any field that it could not stand beside. */
function withDefaults(request: ChainMember, defaults: WorkDefaults): ChainMember {
  if (Object.keys(defaults).length === 0) return request;
  const { delay, runAt, periodic, trigger, priority, expedited, backoff } = request;
  const merged = { ...defaults, ...request };
  if (runAt !== undefined || expedited) merged.delay = delay;
  if (expedited) merged.priority = priority;
  if ((delay ?? runAt ?? periodic ?? trigger ?? priority) !== undefined) merged.expedited = expedited;
  if (backoff && defaults.backoff) merged.backoff = { ...defaults.backoff, ...backoff };
  return merged;
}

function checkCombinations(request: ChainMember, at: string): void {
  if (request.delay !== undefined && request.runAt !== undefined) {
    throw invalid(`${at}delay and runAt cannot both be given`);
  }
  if (request.expedited && (request.priority ?? 100) !== 100) {
    throw invalid(`${at}expedited means priority 100; leave out one of expedited and priority`);
  }
  if (request.periodic && request.after?.length) {
    throw invalid(`${at}after: periodic work cannot have prerequisites`);
  }
}

function boundedSet(values: string[], limit: number, field: string): string[] {
  const distinct = [...new Set(values)];
  if (distinct.length <= limit) return distinct;
  throw new Problem("too_large", `${field} has ${distinct.length} entries; the limit is ${limit} (limits.tags)`);
}

function durationOf(value: Duration, field: string, { warn }: SpecRules, least?: number): number {
  const ms = parseDuration(value, field, least);
  // Short waits are common, but short periods, timeouts and lives are not.
  const doubt = warn && doubtDuration(value, ms, /(every|timeout|keepFor)$/.test(field) ? SECOND : 100);
  if (doubt) warn(`${field}: ${doubt}`);
  return ms;
}

function periodicOf(periodic: NonNullable<ChainMember["periodic"]>, field: string, rules: SpecRules): Periodic {
  const { every, flex, cron, timezone } = periodic;
  if (cron !== undefined && every === undefined) {
    if (flex !== undefined) throw invalid(`${field}.flex goes with every, not with cron`);
    const { schedule, warn = (): void => {} } = rules;
    return readCron(cron, timezone ?? "UTC", field, warn, schedule && "cron" in schedule ? schedule : undefined);
  }
  if (every === undefined || cron !== undefined) throw invalid(`${field} must have exactly one of every and cron`);
  if (timezone !== undefined) throw invalid(`${field}.timezone goes with cron, not with every`);
  const period = durationOf(every, `${field}.every`, rules, SHORTEST_PERIOD);
  if (flex === undefined) return { every: period };
  const window = durationOf(flex, `${field}.flex`, rules);
  if (window > period) throw invalid(`${field}.flex must be at most ${field}.every`);
  return { every: period, flex: window };
}
