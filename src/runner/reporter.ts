// A runner's end of the channel to the pool.
import { performance } from "node:perf_hooks";
import type { Foreground, LogLine, Outcome, RunListener } from "../work/run.ts";
import type { Batch, Report } from "./protocol.ts";

const LOAD_WINDOW = 500;
/** While one progress value is on its way, later ones are sent at most this often. */
const PROGRESS_INTERVAL = 100;

let pending: Report[] = [];
let scheduled = false;
let asked = false;
let load = 0;
let loadMark = performance.eventLoopUtilization();

/** Sends at the end of this turn of the event loop, in one write with all else. */
export function report(message: Report): void {
  pending.push(message);
  schedule();
}

/** Sends at once, for the caller may go on to block the event loop, or to exit. */
export function reportNow(message: Report): void {
  pending.push(message);
  flush();
}

/** Tells the pool that the event loop turns, if it does. */
export function answer(): void {
  asked = true;
  schedule();
}

export function flush(): void {
  if (pending.length === 0) return;
  const batch: Batch<Report> = { workd: pending };
  pending = [];
  // A write fails only when the pool is gone, and then the process is about to exit.
  process.send?.(batch, () => {});
}

function schedule(): void {
  if (scheduled) return;
  scheduled = true;
  setImmediate(() => {
    if (asked) pending.push(["alive", recentLoad()]);
    scheduled = asked = false;
    flush();
  });
}

function recentLoad(): number {
  const since = performance.eventLoopUtilization(loadMark);
  if (since.idle + since.active >= LOAD_WINDOW) {
    load = since.utilization;
    loadMark = performance.eventLoopUtilization();
  }
  return load;
}

/** Passes on to the pool what one run says. */
export class RunReporter implements Omit<RunListener, "started"> {
  readonly #key: number;
  readonly #onEnded: (key: number) => void;
  /** For each progress value that the pool has yet to confirm, those who wait for it. */
  readonly #unconfirmed: (() => void)[] = [];
  /** The latest value that was held back. It stands for all those that it replaced. */
  #held: { json: string; stored: Promise<void>; confirm: () => void } | undefined;
  readonly #beganAt = performance.now();
  #sentAt = 0;

  constructor(key: number, onEnded: (key: number) => void) {
    this.#key = key;
    this.#onEnded = onEnded;
  }

  progress(json: string): Promise<void> {
    if (this.#held) this.#held.json = json;
    else {
      let confirm = (): void => {};
      const stored = new Promise<void>((resolve) => {
        confirm = resolve;
      });
      this.#held = { json, stored, confirm };
    }
    const { stored } = this.#held;
    // A loop that never yields hears no confirmation, and its progress must still show.
    if (this.#unconfirmed.length === 0 || performance.now() - this.#sentAt >= PROGRESS_INTERVAL) this.#sendHeld();
    return stored;
  }

  /** The pool has stored the oldest unconfirmed value. */
  stored(): void {
    this.#unconfirmed.shift()?.();
    if (this.#unconfirmed.length === 0) this.#sendHeld();
  }

  log(line: LogLine): void {
    reportNow(["log", this.#key, line]);
  }

  foreground(foreground: Foreground): void {
    reportNow(["foreground", this.#key, foreground]);
  }

  faulted(outcome: Outcome): void {
    reportNow(["faulted", this.#key, outcome]);
  }

  ended(outcome: Outcome): void {
    this.#held?.confirm();
    for (const confirm of this.#unconfirmed) confirm();
    report(["ended", this.#key, outcome, Math.ceil(performance.now() - this.#beganAt)]);
    this.#onEnded(this.#key);
  }

  #sendHeld(): void {
    if (!this.#held) return;
    reportNow(["progress", this.#key, this.#held.json]);
    this.#unconfirmed.push(this.#held.confirm);
    this.#held = undefined;
    this.#sentAt = performance.now();
  }
}
