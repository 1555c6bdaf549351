// What the author of a worker writes, and what each run is given.
import type { Logger } from "pino";
import type { Static, TSchema } from "typebox";
import type { Client } from "../client/index.ts";
import type { JsonObject } from "../work/json.ts";
import type { WorkDefaults } from "../work/request.ts";
import type { StopReason } from "../work/run.ts";
import type { Duration } from "../work/time.ts";
import type { Scope } from "./scope.ts";

/** The argument of a worker's `run`. */
export interface Run<Input = JsonObject, Context = undefined> {
  /** The work's id. */
  readonly id: string;
  /** Rises with every run of the work, so it can fence off writes from an older one. */
  readonly runId: number;
  /** The work's own input, merged with the outputs of its prerequisites. */
  readonly input: Input;
  /** 1 on the first run. */
  readonly attempt: number;
  /** How many times the work has been updated. */
  readonly generation: number;
  /** When the run fell due. */
  readonly scheduledAt: Date;
  readonly tags: string[];
  /** The URIs whose change triggered the run. */
  readonly changes: string[];
  /** Aborted when the run is being stopped. From then on, its result is dropped. */
  readonly signal: RunSignal;
  readonly context: Context;
  readonly scope: Scope;
  /** Its lines go to the daemon's log, and are kept with the work. */
  readonly log: Logger;
  readonly client: Client;
  /** Replaces the work's progress. */
  progress(value: unknown): Promise<void>;
  /** Marks the run as long-running. Its timeout is lifted, or replaced by one that counts from now. */
  foreground(options?: { title?: string; timeout?: Duration }): Promise<void>;
}

export interface RunSignal extends AbortSignal {
  readonly reason: (Error & { readonly stopReason: StopReason }) | undefined;
}

export interface Services {
  client: Client;
  log: Logger;
}

export interface WorkerDefinition<Input = unknown, Context = unknown> {
  /** A JSON Schema that every input must match. */
  input?: TSchema;
  /** "io" (the default) shares an event loop with other runs; "cpu" gets a process to itself. */
  dispatcher?: "io" | "cpu";
  /** Fills in the fields that a request leaves out. */
  defaults?: WorkDefaults;
  /** Former names, under which work may still be stored. */
  aliases?: string[];
  /**
   * Called once per process, with the contexts of the workers before this one. Workers that share the function share
   * its result, which is disposed of at exit.
   */
  context?(others: readonly unknown[], services: Services): Context | Promise<Context>;
  run(run: Run<Input, Context>): unknown;
}

/** Types `run` from the `input` schema and the `context`. */
export function defineWorker<const Schema extends TSchema, Context = undefined>(
  definition: WorkerDefinition<Static<Schema>, Context> & { input: Schema },
): WorkerDefinition<Static<Schema>, Context>;
export function defineWorker<Input = JsonObject, Context = undefined>(
  definition: WorkerDefinition<Input, Context> & { input?: undefined },
): WorkerDefinition<Input, Context>;
export function defineWorker(definition: WorkerDefinition): WorkerDefinition {
  return definition;
}
