// One run of one worker, with no Redis: the real runner and the real verdict, and nothing around them.
import type { Logger } from "pino";
import { jsonText } from "../client/encode.ts";
import { asWorkdError } from "../client/error.ts";
import type { Client } from "../client/index.ts";
import { localClient } from "../client/local.ts";
import type { WorkerDefinition } from "../runner/define.ts";
import { startLocalRunners } from "../runner/local.ts";
import { defaultsFiller, inputCheck } from "../work/input.ts";
import { type JsonObject, parseJsonObject } from "../work/json.ts";
import type { Run, WorkError } from "../work/replies.ts";
import type { WorkDefaults } from "../work/request.ts";
import type { Assignment, Foreground, Outcome, Runners, StopReason } from "../work/run.ts";
import { specOf } from "../work/spec.ts";
import { type Duration, parseDuration } from "../work/time.ts";
import { decide } from "../work/verdict.ts";

export interface RunWorkerOptions<Input = JsonObject, Context = unknown> {
  input?: Input;
  /** Stands in for the worker's own, which is then neither made nor disposed of. */
  context?: Context;
  /** Without it, a worker that uses its client throws. */
  client?: Partial<Client>;
  id?: string;
  attempt?: number;
  generation?: number;
  scheduledAt?: Date;
  tags?: string[];
  changes?: string[];
  /** Stops the run, for `stopReason`: "cancelled" by default. */
  signal?: AbortSignal;
  stopReason?: StopReason;
  /** How long a stopped run is waited for; 1s by default. */
  stopGrace?: Duration;
  onProgress?(progress: JsonObject): void;
  /** Also gets the run's log lines. */
  log?: Logger;
}

export interface RunResult {
  outcome: Run["outcome"];
  output: JsonObject | null;
  error: WorkError | null;
  stopReason: StopReason | null;
  /** The milliseconds that `Result.retry({ after })` asked for. */
  retryAfter: number | null;
  /** Every value reported, in order. */
  progress: JsonObject[];
  logs: { level: string; message: string }[];
  foreground: Foreground | null;
}

type Reports = Pick<RunResult, "progress" | "logs" | "foreground">;
type Options = RunWorkerOptions<unknown>;

const NAME = "worker";

/** Resolves however the run ends. Rejects if it cannot start: for a faulty definition, or input that its schema refuses. */
export async function runWorker<Input, Context>(
  worker: WorkerDefinition<Input, Context>,
  options: RunWorkerOptions<NoInfer<Input>, NoInfer<Context>> = {},
): Promise<RunResult> {
  const { context, log, stopGrace = "1s" } = options;
  const definition: WorkerDefinition<Input, Context> =
    context === undefined ? worker : { ...worker, context: undefined, run: (run) => worker.run({ ...run, context }) };
  const noClient = localClient(() => Promise.reject(new Error(NO_CLIENT)), Infinity);
  const runners = await startLocalRunners({
    workers: { [NAME]: definition },
    client: { ...noClient, ...options.client },
    stopGrace: parseDuration(stopGrace, "stopGrace"),
    log,
  });
  try {
    const [{ input: schema, defaults } = { input: null, defaults: {} }] = runners.workers;
    const assignment = assignmentOf(options, defaults);
    if (schema) inputCheck(schema)(parseJsonObject(assignment.input), "input");
    assignment.input = (schema && defaultsFiller(schema)?.(assignment.input)) ?? assignment.input;
    const reports: Reports = { progress: [], logs: [], foreground: null };
    return { ...resultOf(await perform(runners, assignment, options, reports), defaults), ...reports };
  } catch (error) {
    throw asWorkdError(error);
  } finally {
    await runners.close();
  }
}

const NO_CLIENT = "the worker used its client; give runWorker a `client`, or run the worker with startTestWorkd";

function assignmentOf(options: Options, defaults: WorkDefaults): Assignment {
  const { id = "test", attempt = 1, generation = 0, tags = defaults.tags ?? [], changes = [] } = options;
  const input = jsonText(parseJsonObject(jsonText(options.input ?? {})));
  const scheduledAt = options.scheduledAt?.getTime() ?? Date.now();
  return { id, runId: attempt, worker: NAME, input, attempt, generation, scheduledAt, tags, changes, delivery: "0_0" };
}

function perform(runners: Runners, assignment: Assignment, options: Options, reports: Reports): Promise<Outcome> {
  const { signal, stopReason = "cancelled", onProgress } = options;
  return new Promise((resolve) => {
    const stop = (): void => handle.stop(stopReason);
    const handle = runners.start(assignment, false, {
      started() {},
      async progress(json) {
        const value = parseJsonObject(json);
        reports.progress.push(value);
        onProgress?.(value);
      },
      log: ({ level, message }) => reports.logs.push({ level, message }),
      foreground(foreground) {
        reports.foreground = foreground;
      },
      ended(outcome) {
        signal?.removeEventListener("abort", stop);
        resolve(outcome);
      },
    });
    if (signal?.aborted) stop();
    else signal?.addEventListener("abort", stop);
  });
}

/** The engine's own verdict, so that an exception is a retry here just when the worker's defaults make it one. */
function resultOf(outcome: Outcome, defaults: WorkDefaults): Omit<RunResult, keyof Reports> {
  const spec = specOf({ worker: NAME }, defaults, { retention: 0, maxTags: Infinity });
  const work = { id: "", seq: 0, spec, state: "RUNNING", createdAt: 0 } as const;
  const { run, output } = decide(work, outcome, { now: 0, maxInterruptions: Infinity, random: 0 });
  return {
    outcome: run?.outcome ?? "failure",
    output: output === undefined ? null : parseJsonObject(output),
    error: run?.error ?? null,
    stopReason: run?.stopReason ?? null,
    retryAfter: outcome.kind === "retry" ? (outcome.after ?? null) : null,
  };
}
