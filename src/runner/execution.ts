// One run of one worker, of any kind, in this process.
import { setMaxListeners } from "node:events";
import type { Level, Logger } from "pino";
import type { Client } from "../client/index.ts";
import {
  type Assignment,
  type Foreground,
  type Outcome,
  type RunListener,
  type StopReason,
  withOutputOf,
} from "../work/run.ts";
import { openRunLog, type RunLog } from "./log.ts";
import { encodeData, outcomeOfError } from "./outcome.ts";
import type { Worker } from "./worker.ts";

/** What all runs of a process share. */
export interface Surroundings {
  /** The most bytes in an output or a progress value. */
  dataLimit: number;
  log: Logger;
  client: Client;
}

/** The `reason` of a run's signal. It is named as the platform names any abort, so that libraries do not retry it. */
class RunStopped extends Error {
  override readonly name: string = "AbortError";
  readonly stopReason: StopReason;

  constructor(stopReason: StopReason) {
    super(`the run was stopped: ${stopReason}`);
    this.stopReason = stopReason;
  }
}

/** The signal and the logger are made on first use: either costs more than all the rest of a short run. */
export class Execution {
  readonly assignment: Assignment;
  readonly surroundings: Surroundings;
  /** How long the run has to end in, once it is stopped. */
  grace = 0;
  ended = false;
  readonly #listener: Omit<RunListener, "started">;
  #stopped: RunStopped | undefined;
  #controller: AbortController | undefined;
  #log: RunLog | undefined;

  constructor(assignment: Assignment, surroundings: Surroundings, listener: Omit<RunListener, "started">) {
    this.assignment = assignment;
    this.surroundings = surroundings;
    this.#listener = listener;
  }

  async perform(worker: Worker): Promise<void> {
    let outcome: Outcome;
    try {
      outcome = await worker.perform(this);
    } catch (error) {
      outcome = outcomeOfError(error);
    }
    this.end(outcome);
  }

  stop(reason: StopReason, grace: number): void {
    if (this.#stopped || this.ended) return;
    this.grace = grace;
    this.#stopped = new RunStopped(reason);
    this.#controller?.abort(this.#stopped);
  }

  /** Only the first call counts. A run that was stopped ends as such, whatever its code made of it. */
  end(outcome: Outcome): void {
    if (this.ended) return;
    this.#log?.flush();
    this.ended = true;
    const reason = this.#stopped?.stopReason;
    this.#listener.ended(reason ? withOutputOf({ kind: "stopped", reason }, outcome) : outcome);
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      setMaxListeners(0, this.#controller.signal);
      if (this.#stopped) this.#controller.abort(this.#stopped);
    }
    return this.#controller.signal;
  }

  /** Calls `action` when the run is stopped, or now if it has been. */
  onStop(action: () => void): void {
    if (this.#stopped) action();
    else this.signal.addEventListener("abort", action, { once: true });
  }

  get log(): Logger {
    return this.#runLog.logger;
  }

  /** For a line that reaches the daemon's own output by another way. */
  keepLine(level: Level, message: string): void {
    if (!this.ended) this.#runLog.keep(level, message);
  }

  get #runLog(): RunLog {
    this.#log ??= openRunLog(this.surroundings.log, this.assignment, (line) => {
      if (!this.ended) this.#listener.log(line);
    });
    return this.#log;
  }

  async progress(value: unknown): Promise<void> {
    if (!this.ended) await this.#listener.progress(encodeData(value, "progress", this.surroundings.dataLimit));
  }

  foreground(foreground: Foreground): void {
    if (!this.ended && !this.#stopped) this.#listener.foreground(foreground);
  }
}
