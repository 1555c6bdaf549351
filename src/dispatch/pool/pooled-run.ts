import {
  type Assignment,
  type Outcome,
  type RunListener,
  type StopReason,
  type WorkerDescription,
  withOutputOf,
} from "../../work/run.ts";

/** A run from `start` to `ended`, as the pool sees it. */
export class PooledRun {
  static #count = 0;
  readonly key: number = ++PooledRun.#count;
  readonly assignment: Assignment;
  readonly worker: WorkerDescription;
  readonly isolated: boolean;
  readonly listener: RunListener;
  /** Set once the run is being stopped: this is its outcome, whatever its code goes on to do. */
  verdict: Outcome | undefined;
  takenAt = 0;
  /** How long after `takenAt` it was stopped. */
  stoppedAfter = 0;
  /** It is still going after its grace. */
  overdue = false;
  cancelGrace: (() => void) | undefined;
  /** Carries out a stop, wherever the run now is. */
  onStop: ((run: PooledRun, reason: StopReason) => void) | undefined;

  constructor(assignment: Assignment, worker: WorkerDescription, isolated: boolean, listener: RunListener) {
    this.assignment = assignment;
    this.worker = worker;
    this.isolated = isolated;
    this.listener = listener;
  }

  stop(reason: StopReason): void {
    const isFirst = !this.verdict;
    if (isFirst || reason === "cancelled") this.verdict = { kind: "stopped", reason };
    if (isFirst) this.onStop?.(this, reason);
  }

  end(outcome: Outcome): void {
    this.onStop = undefined;
    this.cancelGrace?.();
    this.listener.ended(this.verdict ? withOutputOf(this.verdict, outcome) : outcome);
  }
}
