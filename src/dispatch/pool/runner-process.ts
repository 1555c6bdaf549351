// One runner process as the pool sees it: its runs, and the rules for stopping, retiring and killing it.
import type { Logger } from "pino";
import type { Report } from "../../runner/protocol.ts";
import type { Outcome, StopReason } from "../../work/run.ts";
import { formatDuration, MINUTE, SECOND } from "../../work/time.ts";
import { after } from "../../work/timer.ts";
import { type Channel, type Launch, openChannel } from "./channel.ts";
import type { PooledRun } from "./pooled-run.ts";

/** How often `check` is called while there are runs. */
export const PULSE: number = 100;
/** An event loop that has not answered for this long gets no new runs. */
const STALLED_AFTER = 2 * PULSE;
/** A run that began later than this after it was sent has not had its timeout. */
const LATE = 500;
const LONGEST_RETIREMENT = 5 * MINUTE;
const LOAD_TIMEOUT = 2 * MINUTE;
/** A runner kills a stopped command itself after the grace, and needs a moment to say so. */
const COMMAND_SLACK = 3 * SECOND;

export interface ProcessOptions extends Launch {
  stopGrace: number;
  log: Logger;
}

export interface ProcessListener {
  /** Returns the fault for which the process is refused, if there is one. */
  loaded(declarations: string): string | undefined;
  warned(sentence: string): void;
  /** It may have room for a run now, or have ceased to. */
  changed(): void;
  /** `fault` is set if it failed to load, or died with no run to blame: then its successor may well do the same. */
  gone(fault: string | undefined): void;
}

export class RunnerProcess {
  /** A shared process takes many runs at once, and any other takes one. */
  readonly shared: boolean;
  readonly runs: Map<number, PooledRun> = new Map();
  state: "loading" | "serving" | "retired" | "ending" = "loading";
  /** The share of recent time for which its event loop was busy. */
  load = 0;
  idleSince: number = performance.now();
  readonly #options: ProcessOptions;
  readonly #listener: ProcessListener;
  readonly #channel: Channel;
  /** Counted in pulses, not by the clock: a pause of the dispatcher itself is not the runner's silence. */
  #silence: number | undefined;
  #cancelDeadline: () => void;
  #loadingFile: string | undefined;
  #lastWords: string | undefined;
  #loadError: string | undefined;
  /** What becomes of the runs that were not stopped, if the pool itself ends the process. */
  #bystanders: Outcome | undefined;

  constructor(shared: boolean, options: ProcessOptions, listener: ProcessListener) {
    this.shared = shared;
    this.#options = options;
    this.#listener = listener;
    this.#channel = openChannel(options, {
      reports: (reports) => {
        for (const report of reports) this.#hear(report);
        this.#enforce();
        listener.changed();
      },
      gone: (how) => this.#bury(how),
    });
    this.#cancelDeadline = after(LOAD_TIMEOUT, () => {
      this.#lastWords = `it was still loading after ${formatDuration(LOAD_TIMEOUT)}`;
      this.#channel.kill();
    });
  }

  get hasRoom(): boolean {
    const answers = (this.#silence ?? 0) < STALLED_AFTER;
    return this.state === "serving" && answers && (this.shared || this.runs.size === 0) && this.#channel.isOpen();
  }

  take(run: PooledRun): void {
    this.runs.set(run.key, run);
    run.onStop = this.#stop;
    run.takenAt = performance.now();
    this.#channel.send(["run", run.key, run.worker.name, run.assignment]);
    this.#silence ??= 0;
    // Said here and not by the runner, whose word a run that blocks the event loop would hold back.
    run.listener.started();
  }

  /** One pulse: asks whether the event loop still turns. */
  check(): void {
    if (this.#silence !== undefined) this.#silence += PULSE;
    else if (this.runs.size > 0) {
      this.#channel.send(["ping"]);
      this.#silence = 0;
    }
    this.#enforce();
    // With no run in it, no timeout would ever free a process that an ended run left spinning.
    if (this.state === "serving" && this.runs.size === 0 && this.#isBlocked()) this.close();
  }

  /** Lets the process dispose of its contexts and exit, and kills it if it is slow to. */
  close(): void {
    if (this.state === "ending") return;
    const shutdown: Outcome = { kind: "stopped", reason: "shutdown" };
    if (this.state === "loading") {
      this.#kill(shutdown);
      return;
    }
    for (const run of this.runs.values()) run.stop("shutdown");
    this.state = "ending";
    this.#bystanders = shutdown;
    this.#channel.send(["close"]);
    const patience = this.runs.size > 0 ? SECOND : Math.max(this.#options.stopGrace, SECOND);
    this.#setDeadline(patience, () => this.#channel.kill());
  }

  #hear(report: Report): void {
    if (report[0] === "alive") {
      this.#silence = undefined;
      this.load = report[1];
    } else if (report[0] === "loading") this.#loadingFile = report[1];
    else if (report[0] === "warning") this.#listener.warned(report[1]);
    else if (report[0] === "failed") this.#loadError = report[1];
    else if (report[0] === "dying") this.#lastWords = report[1];
    else if (report[0] === "ready") this.#admit(report[1]);
    else {
      const run = this.runs.get(report[1]);
      if (!run) return;
      if (report[0] === "ended") this.#finish(run, report[2], report[3]);
      else if (report[0] === "log") run.listener.log(report[2]);
      else if (report[0] === "foreground") run.listener.foreground(report[2]);
      else if (report[0] === "faulted") this.#fault(run, report[2]);
      else void run.listener.progress(report[2]).then(() => this.#channel.send(["stored", run.key]));
    }
  }

  #admit(declarations: string): void {
    if (this.state !== "loading") return;
    this.#cancelDeadline();
    this.state = "serving";
    this.idleSince = performance.now();
    this.#loadError = this.#listener.loaded(declarations);
    if (this.#loadError) this.close();
  }

  #finish(run: PooledRun, outcome: Outcome, ranFor: number): void {
    if (run.verdict?.kind === "stopped" && run.verdict.reason === "timeout" && ranFor + LATE < run.stoppedAfter) {
      // Its time went in waiting for an event loop that another run had blocked.
      run.verdict = outcome.kind === "stopped" ? preempted("the event loop of its process was blocked") : undefined;
    }
    this.runs.delete(run.key);
    if (this.runs.size === 0) this.idleSince = performance.now();
    run.end(outcome);
  }

  readonly #stop = (run: PooledRun, reason: StopReason): void => {
    const { stopGrace } = this.#options;
    run.stoppedAfter = performance.now() - run.takenAt;
    this.#channel.send(["stop", run.key, reason, stopGrace]);
    this.#allow(run, run.worker.kind === "command" ? stopGrace + COMMAND_SLACK : stopGrace);
  };

  /** After an error that nothing caught, the run's promise may never settle, and the process is not to be trusted. */
  #fault(run: PooledRun, outcome: Outcome): void {
    if (run.verdict) return;
    run.verdict = outcome;
    this.#allow(run, Math.min(this.#options.stopGrace, SECOND));
    this.#retire(run, "an error escaped a run");
  }

  #allow(run: PooledRun, grace: number): void {
    run.cancelGrace = after(grace, () => {
      run.overdue = true;
      this.#retire(run, "a run did not stop within workers.stopGrace");
      this.#enforce();
      this.#listener.changed();
    });
  }

  #retire({ assignment: { id, worker } }: PooledRun, why: string): void {
    if (this.state !== "serving") return;
    this.state = "retired";
    this.#options.log.warn({ runner: this.#channel.pid, work: id, worker }, `${why}; its process is retired`);
    this.#setDeadline(LONGEST_RETIREMENT, () => this.#kill(preempted("another run in its process would not stop")));
  }

  /** Ends a retired process as soon as that hurts no run, or its runs are stuck anyway. */
  #enforce(): void {
    if (this.state !== "retired") return;
    const runs = [...this.runs.values()];
    if (runs.length === 0) this.close();
    else if (runs.every((run) => run.overdue)) this.#kill(preempted("its process was killed"));
    else if (this.#isBlocked()) {
      // Any of them may be the one that blocks, and would be killed again beside the next run that is stopped.
      this.#kill(preempted("the event loop of its process was blocked", true));
    }
  }

  #isBlocked(): boolean {
    return (this.#silence ?? 0) >= Math.max(this.#options.stopGrace, STALLED_AFTER);
  }

  #kill(bystanders: Outcome): void {
    this.state = "ending";
    this.#bystanders = bystanders;
    this.#channel.kill();
  }

  #setDeadline(ms: number, action: () => void): void {
    this.#cancelDeadline();
    this.#cancelDeadline = after(ms, action);
  }

  #bury(how: string): void {
    this.#cancelDeadline();
    const death = `${how}${this.#lastWords ? `: ${this.#lastWords}` : ""}`;
    const runs = [...this.runs.values()];
    let fault = this.#loadError;
    if (this.state === "loading") fault ??= `${this.#loadingFile ?? this.#options.entry}: the runner ${death}`;
    else if (!this.#bystanders && runs.length === 0) fault = `an idle runner ${death}`;
    else if (!this.#bystanders) {
      const work = runs.map((run) => run.assignment.id);
      this.#options.log.error({ runner: this.#channel.pid, work }, `a runner ${death}`);
    }
    this.state = "ending";
    this.runs.clear();
    const crashed: Outcome = { kind: "stopped", reason: "crashed", message: `its process ${death}` };
    const outcome = this.#bystanders ?? (runs.length > 1 ? preempted(`its shared process ${death}`, true) : crashed);
    for (const run of runs) run.onStop = undefined;
    for (const run of runs) run.end(outcome);
    this.#listener.gone(fault);
  }
}

function preempted(message: string, isolated = false): Outcome {
  return { kind: "stopped", reason: "preempted", message, isolated };
}
