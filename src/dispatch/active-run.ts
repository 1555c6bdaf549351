// One run on this host, from its claim until its code has ended: its timeout, its stop, and what it reports.

import type { Ledger } from "../ledger/ledger.ts";
import type { Claimed, Slots } from "../ledger/ops.ts";
import { clip } from "../work/problem.ts";
import type {
  Assignment,
  Foreground,
  LogLine,
  Outcome,
  RunHandle,
  RunListener,
  Runners,
  StopReason,
} from "../work/run.ts";
import { DEFAULT_TIMEOUT } from "../work/spec.ts";
import { formatDuration } from "../work/time.ts";
import { after } from "../work/timer.ts";
import type { Rejection } from "../work/verdict.ts";

interface Report {
  progress?: string;
  foreground?: { title?: string; timeout?: number };
  lines?: string[];
}

/** The ledger keeps no more. */
const MOST_LINES = 200;

export class ActiveRun implements RunListener {
  readonly work: Claimed["work"];
  /** The kind of slot that it takes, besides one of `all`. */
  readonly slot: Exclude<keyof Slots, "all"> | undefined;
  /** On this process's monotonic clock: no later than when its lease was last granted. */
  leasedAt: number;
  hasEnded = false;
  /** What the worker was given, if that is not the work's own input. */
  alteredInput: string | undefined;
  readonly #ledger: Ledger;
  readonly #onEnded: (run: ActiveRun, outcome: Outcome | Rejection) => void;
  #handle: RunHandle | undefined;
  #timeout: number;
  #cancelTimeout: (() => void) | undefined;
  #unsent: Report | undefined;
  #sending: Promise<void> | undefined;

  constructor(
    ledger: Ledger,
    work: Claimed["work"],
    slot: ActiveRun["slot"],
    leasedAt: number,
    onEnded: (run: ActiveRun, outcome: Outcome | Rejection) => void,
  ) {
    this.#ledger = ledger;
    this.work = work;
    this.slot = slot;
    this.leasedAt = leasedAt;
    this.#onEnded = onEnded;
    this.#timeout = work.spec.timeout ?? DEFAULT_TIMEOUT;
  }

  begin(runners: Runners, input: string, { input: own, changes = [] }: Claimed): void {
    if (this.hasEnded) return;
    if (input !== own) this.alteredInput = input;
    const { id, run, spec, attempts, generation = 0, dueAt, seq, period = 0, resets = 0 } = this.work;
    const assignment: Assignment = {
      id,
      runId: run.id,
      worker: spec.worker,
      input,
      attempt: attempts,
      generation,
      scheduledAt: dueAt,
      tags: spec.tags ?? [],
      changes,
      delivery: generation + resets === 0 ? `${seq}_${period}` : `${seq}_${period}_${generation}_${resets}`,
    };
    this.#handle = runners.start(assignment, this.slot !== undefined, this);
  }

  stop(reason: StopReason): void {
    if (this.hasEnded) return;
    if (this.#handle) this.#handle.stop(reason);
    else this.ended({ kind: "stopped", reason });
  }

  started(): void {
    this.#cancelTimeout = after(this.#timeout, () => this.stop("timeout"));
  }

  foreground({ title, timeout }: Foreground): void {
    this.#cancelTimeout?.();
    if (timeout !== null) {
      this.#timeout = timeout;
      this.started();
    }
    void this.#report({
      foreground: { title: title === null ? undefined : clip(title, 256), timeout: timeout ?? undefined },
    });
  }

  progress(progress: string): Promise<void> {
    return this.#report({ progress });
  }

  log(line: LogLine): void {
    const lines = this.#unsent?.lines ?? [];
    if (lines.push(JSON.stringify(line)) > MOST_LINES) lines.shift();
    void this.#report({ lines });
  }

  ended(outcome: Outcome | Rejection): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    this.#cancelTimeout?.();
    // Ahead of the verdict, so that whoever sees the work finished also sees its last log lines.
    void this.#send();
    this.#onEnded(this, outcome.kind === "stopped" ? this.#explain(outcome) : outcome);
  }

  #explain(stop: Outcome & { kind: "stopped" }): Outcome {
    if (stop.reason === "timeout")
      return { message: `the run took more than ${formatDuration(this.#timeout)}`, ...stop };
    // It has shown that it can kill a process, so it does not get to take others with it.
    return stop.reason === "crashed" ? { ...stop, isolated: true } : stop;
  }

  /** One report is out at a time; what comes meanwhile is folded into the next. */
  #report(news: Report): Promise<void> {
    const isQueued = this.#unsent !== undefined;
    this.#unsent = { ...this.#unsent, ...news };
    if (!isQueued || !this.#sending) this.#sending = (this.#sending ?? Promise.resolve()).then(() => this.#send());
    return this.#sending;
  }

  async #send(): Promise<void> {
    const report = this.#unsent;
    this.#unsent = undefined;
    if (!report) return;
    const { id, seq, run } = this.work;
    // Progress and logs are worth less than the run: while Redis is away, they are dropped.
    await this.#ledger.call("report", { id, seq, runId: run.id, ...report }).catch(() => {});
  }
}
