// The daemon's runner processes: which one takes a run, and when one is started or ended.
import { describeWorkers } from "../../runner/describe.ts";
import { LoadError } from "../../runner/load-error.ts";
import { readDeclarations } from "../../runner/protocol.ts";
import { messageOf, quote } from "../../work/problem.ts";
import type { Assignment, RunHandle, RunListener, Runners, StopReason, WorkerDescription } from "../../work/run.ts";
import { MINUTE, SECOND } from "../../work/time.ts";
import { PooledRun } from "./pooled-run.ts";
import { type ProcessOptions, PULSE, RunnerProcess } from "./runner-process.ts";

export { LoadError };

export interface PoolOptions extends ProcessOptions {
  /** The most shared processes. */
  processes: number;
  /** Called each time that `ready` or `readyIsolated` turns true again. */
  onReady?(): void;
  /** How long a process that is not needed is kept for reuse. */
  idleTimeout?: number;
}

/** Shared processes whose event loops are all busier than this get company. */
const BUSY = 0.8;
/** After a crash, all runs of that process are isolated. So many may have a process each; the rest wait their turn. */
const MOST_ISOLATED_IO = 8;
const FIRST_BACKOFF = 250;
const LONGEST_BACKOFF = 10 * SECOND;

/** Resolves once the first runner has loaded every worker, and rejects with a LoadError if it cannot. */
export function startPool(options: PoolOptions): Promise<Runners> {
  return new Promise((resolve, reject) => {
    const pool: Pool = new Pool(options, (fault) => (fault ? reject(new LoadError(fault)) : resolve(pool)));
  });
}

class Pool implements Runners {
  workers: WorkerDescription[] = [];
  ready = true;
  readonly #options: PoolOptions;
  readonly #byName = new Map<string, WorkerDescription>();
  readonly #runners = new Set<RunnerProcess>();
  /** Runs that no process has room for, oldest first. Their timeouts have not started. */
  readonly #waiting = new Set<PooledRun>();
  /** Set until the first runner has loaded. */
  #onStarted: ((fault?: string) => void) | undefined;
  #closing: Promise<void> | undefined;
  #onEmpty: (() => void) | undefined;
  #pulse: NodeJS.Timeout | undefined;
  #backoff: NodeJS.Timeout | undefined;
  #failures = 0;
  #failedAt = 0;
  #balanceDue = false;

  constructor(options: PoolOptions, onStarted: (fault?: string) => void) {
    this.#options = options;
    this.#onStarted = onStarted;
    this.#spawn(true);
  }

  get readyIsolated(): boolean {
    return this.ready && !this.#backoff;
  }

  start(assignment: Assignment, isolated: boolean, listener: RunListener): RunHandle {
    const worker = this.#byName.get(assignment.worker);
    if (!worker) {
      queueMicrotask(() =>
        listener.ended({ kind: "exception", message: `unknown worker ${quote(assignment.worker)}` }),
      );
      return { stop() {} };
    }
    const run = new PooledRun(assignment, worker, isolated || worker.dispatcher === "cpu", listener);
    run.onStop = this.#withdraw;
    this.#waiting.add(run);
    this.#balanceSoon();
    return run;
  }

  close(): Promise<void> {
    this.#closing ??= new Promise((resolve) => {
      this.ready = false;
      this.#onEmpty = resolve;
      clearTimeout(this.#backoff);
      for (const runner of this.#runners) runner.close();
      this.#balanceSoon();
    });
    return this.#closing;
  }

  /** The listener of a run never hears from inside `start` or `stop`, when its caller may not be ready to. */
  #balanceSoon(): void {
    if (this.#balanceDue) return;
    this.#balanceDue = true;
    queueMicrotask(() => {
      this.#balanceDue = false;
      this.#balance();
    });
  }

  readonly #withdraw = (run: PooledRun, reason: StopReason): void => {
    this.#waiting.delete(run);
    queueMicrotask(() => run.end({ kind: "stopped", reason }));
  };

  /** Places the runs that wait, and starts the processes that are missing. */
  #balance(): void {
    if (this.#closing) {
      for (const run of this.#waiting) run.stop("shutdown");
      if (this.#runners.size > 0) return;
      clearInterval(this.#pulse);
      this.#onEmpty?.();
      return;
    }
    let isolatedIoLeft = Math.max(MOST_ISOLATED_IO, this.#options.processes) - this.#isolatedIoRunning();
    let wantIsolated = 0;
    let wantShared = false;
    for (const run of this.#waiting) {
      if (isIsolatedIo(run) && isolatedIoLeft-- <= 0) continue;
      const runner = this.#choose(!run.isolated);
      if (runner) {
        this.#waiting.delete(run);
        runner.take(run);
      } else if (run.isolated) wantIsolated++;
      else wantShared = true;
    }
    if (!this.#backoff) this.#grow(wantShared, wantIsolated);
    this.#pulse ??= setInterval(() => this.#check(), PULSE);
  }

  #isolatedIoRunning(): number {
    let count = 0;
    for (const runner of this.#runners) {
      if (!runner.shared) for (const run of runner.runs.values()) if (isIsolatedIo(run)) count++;
    }
    return count;
  }

  /** The one with the fewest runs. A tie goes to the oldest, which lets a surplus process fall idle. */
  #choose(shared: boolean): RunnerProcess | undefined {
    let best: RunnerProcess | undefined;
    for (const runner of this.#runners) {
      if (runner.shared === shared && runner.hasRoom && (!best || runner.runs.size < best.runs.size)) best = runner;
    }
    return best;
  }

  #grow(wantShared: boolean, wantIsolated: number): void {
    const { processes } = this.#options;
    const shared = this.#inService(true);
    const isFull = (runner: RunnerProcess): boolean =>
      runner.state === "serving" && (wantShared || (runner.runs.size > 1 && runner.load > BUSY));
    if (shared.length < processes && shared.every(isFull)) this.#spawn(true);
    if (wantIsolated === 0) return;
    // Loading takes a core, so more at once would only delay the first.
    const loading = this.#inService(false).filter((runner) => runner.state === "loading").length;
    for (let count = loading; count < Math.min(wantIsolated, processes); count++) this.#spawn(false);
  }

  #inService(shared: boolean): RunnerProcess[] {
    return [...this.#runners].filter(
      (it) => it.shared === shared && (it.state === "loading" || it.state === "serving"),
    );
  }

  /** One pulse. It stops when only the one shared process is left, idle, so that an idle daemon sleeps. */
  #check(): void {
    const { idleTimeout = 30 * SECOND } = this.#options;
    const kept = this.#inService(true)[0];
    for (const runner of this.#runners) {
      runner.check();
      const isSpare = runner !== kept && runner.state === "serving" && runner.runs.size === 0;
      if (isSpare && performance.now() - runner.idleSince >= idleTimeout) runner.close();
    }
    if ([...this.#runners].some((runner) => runner !== kept || runner.runs.size > 0 || !runner.hasRoom)) return;
    clearInterval(this.#pulse);
    this.#pulse = undefined;
  }

  #spawn(shared: boolean): void {
    if (this.#backoff) return;
    try {
      const runner = new RunnerProcess(shared, this.#options, {
        loaded: (declarations) => this.#admit(declarations, shared),
        // Every runner loads the same files.
        warned: (sentence) => this.#onStarted && this.#options.log.warn(sentence),
        changed: () => this.#balanceSoon(),
        gone: (fault) => {
          this.#runners.delete(runner);
          if (fault && !this.#closing) this.#failed(fault);
          this.#balanceSoon();
        },
      });
      this.#runners.add(runner);
    } catch (error) {
      this.#failed(`could not start a runner: ${messageOf(error)}`);
    }
  }

  #admit(declarations: string, shared: boolean): string | undefined {
    const declared = readDeclarations(declarations);
    if (this.#onStarted) {
      try {
        this.workers = describeWorkers(declared, (sentence) => this.#options.log.warn(sentence));
      } catch (error) {
        return messageOf(error);
      }
      for (const worker of this.workers)
        for (const name of [worker.name, ...worker.aliases]) this.#byName.set(name, worker);
      this.#onStarted();
      this.#onStarted = undefined;
    }
    const missing = this.workers.find(({ name }) => !declared.some((declaration) => declaration.name === name));
    if (missing) return `the file of the worker ${quote(missing.name)} is gone; put it back, or restart the daemon`;
    if (shared && !this.ready) {
      this.ready = true;
      queueMicrotask(() => this.#options.onReady?.());
    }
    return undefined;
  }

  #failed(fault: string): void {
    if (this.#onStarted) {
      const onStarted = this.#onStarted;
      void this.close().then(() => onStarted(fault));
      return;
    }
    this.#failures = performance.now() - this.#failedAt < MINUTE ? this.#failures + 1 : 1;
    this.#failedAt = performance.now();
    const wait = Math.min(FIRST_BACKOFF * 2 ** (this.#failures - 1), LONGEST_BACKOFF);
    this.#options.log.error({ retryIn: wait }, fault);
    clearTimeout(this.#backoff);
    this.#backoff = setTimeout(() => {
      this.#backoff = undefined;
      this.#balance();
      if (this.ready) this.#options.onReady?.();
    }, wait);
    this.ready = this.#inService(true).some((runner) => runner.state === "serving");

    // Another host may be able to run them.
    for (const run of [...this.#waiting]) {
      if ((run.isolated || !this.ready) && this.#waiting.delete(run))
        run.end({ kind: "stopped", reason: "preempted", message: fault, isolated: isIsolatedIo(run) });
    }
  }
}

function isIsolatedIo(run: PooledRun): boolean {
  return run.isolated && run.worker.dispatcher === "io";
}
