// What the dispatcher and the code that runs workers say to each other. Users' data travels as JSON text.
import type { JsonObject } from "./json.ts";
import type { WorkDefaults } from "./request.ts";

export type StopReason =
  "cancelled" | "timeout" | "shutdown" | "lease_lost" | "preempted" | "crashed" | `constraint:${string}`;

/** A worker as it is registered in Redis. */
export interface WorkerDescription {
  name: string;
  kind: "module" | "command" | "webhook";
  dispatcher: "io" | "cpu";
  /** A JSON Schema. */
  input: JsonObject | null;
  defaults: WorkDefaults;
  aliases: string[];
}

/** One run, as its worker needs to know it. */
export interface Assignment {
  id: string;
  runId: number;
  /** A worker's name, or one of its aliases. */
  worker: string;
  /** The merged input. */
  input: string;
  attempt: number;
  generation: number;
  scheduledAt: number;
  tags: string[];
  changes: string[];
  /** The same across retries, and different for each work, period, update and retry by hand. Letters, digits, "_" and "-". */
  delivery: string;
}

/** The message of a failure that came with none. */
export const RETURNED_FAILURE = "the worker returned a failure";

/** How a run ended. */
export type Outcome =
  | { kind: "success"; output: string }
  | { kind: "failure"; output?: string; message?: string; stack?: string }
  | { kind: "exception"; message: string; stack?: string }
  | { kind: "too_large"; message: string }
  /** `after` is the worker's own wait. `advice` is another server's, which the work's backoff bounds. */
  | { kind: "retry"; after?: number; advice?: number; message?: string; output?: string }
  /** `isolated`: it shared a process that died, so its next run gets a process to itself. */
  | { kind: "stopped"; reason: StopReason; message?: string; isolated?: boolean; output?: string };

/** A run that was stopped ends as `stop`, whatever its code made of it, but keeps what a command had printed by then. */
export function withOutputOf(stop: Outcome, ending: Outcome): Outcome {
  const output = ending.kind === "stopped" ? ending.output : undefined;
  return stop.kind === "stopped" && output !== undefined ? { ...stop, output } : stop;
}

export interface LogLine {
  at: number;
  level: string;
  message: string;
}

export interface Foreground {
  title: string | null;
  /** Replaces the run's timeout, counting from now; null lifts it. */
  timeout: number | null;
}

/** Hears of one run. `ended` comes exactly once, when the run's code is over or dead, and nothing comes after it. */
export interface RunListener {
  /** The run's timeout counts from here, so that it does not pay for starting a process. */
  started(): void;
  /** Resolves once the value is stored or dropped, and never rejects. */
  progress(json: string): Promise<void>;
  log(line: LogLine): void;
  foreground(foreground: Foreground): void;
  ended(outcome: Outcome): void;
}

export interface RunHandle {
  /** Aborts the run's signal. The first reason decides the outcome, except that `cancelled` beats all. */
  stop(reason: StopReason): void;
}

/** Where runs happen: the daemon's pool of processes, or the test kit's own process. */
export interface Runners {
  readonly workers: WorkerDescription[];
  /** False while no runner can be started. Runs that waited for one have come back as `preempted`: start no more. */
  readonly ready: boolean;
  /** The same, for runs that need a process to themselves. */
  readonly readyIsolated: boolean;
  /** With `isolated`, as for every `cpu` worker, the run has a process to itself. */
  start(assignment: Assignment, isolated: boolean, listener: RunListener): RunHandle;
  /** Disposes of contexts and ends every process. Runs still going are killed. */
  close(): Promise<void>;
}
