// Starts a runner process, and carries messages to and from it.
import { fork } from "node:child_process";
import { Descendants } from "../../process/descendants.ts";
import { guard } from "../../process/watchdog.ts";
import type { Batch, Greeting, Order, Report } from "../../runner/protocol.ts";
import { isJsonObject } from "../../work/json.ts";

export interface Launch {
  /** The file that calls `receiveSettings` and `serveRuns`. */
  entry: string | URL;
  /** Any JSON. It travels over the channel, so secrets in it show in no process list or environment. */
  settings: unknown;
  /** Flags for Node itself; none by default. */
  execArgv?: string[];
}

export interface ChannelListener {
  reports(reports: Report[]): void;
  /** Comes once, after the last report. `how` completes "the process …". */
  gone(how: string): void;
}

export interface Channel {
  readonly pid: number | undefined;
  /** False from the first sign that the process is dead. */
  isOpen(): boolean;
  /** Orders given in one tick go in one write. */
  send(order: Order): void;
  kill(): void;
}

/** V8 gives its reason only on standard error, and no code runs in the process after that. */
const ABORTED =
  'was killed by SIGABRT, most likely because it ran out of memory: look for "JavaScript heap out of memory" on the daemon\'s standard error, and raise --max-old-space-size in NODE_OPTIONS';

export function openChannel({ entry, settings, execArgv = [] }: Launch, listener: ChannelListener): Channel {
  // In a process group of its own, a runner is out of reach of Ctrl-C, and can be killed with all that it started.
  const child = fork(entry, { execArgv, detached: true, stdio: ["ignore", "inherit", "inherit", "ipc"] });
  guard(child);
  const descendants = new Descendants(child);
  let exited = false;
  let failure: Error | undefined;
  let pending: Order[] = [];

  // A write fails only when the process is dead, which "close" reports.
  const write = (message: Greeting<unknown> | Batch<Order>): unknown =>
    child.connected && child.send(message, () => {});
  const flush = (): void => {
    const orders = pending;
    pending = [];
    write({ workd: orders });
  };

  child.on("message", (message) => {
    if (isBatch(message)) listener.reports(message.workd);
  });
  child.on("error", (error) => {
    failure = error;
  });
  child.once("exit", () => {
    exited = true;
    // What its runs started must not overlap their next runs.
    descendants.kill();
  });
  child.once("close", (status, signal) => {
    exited = true;
    if (failure) listener.gone(`could not be started (${failure.message})`);
    else if (signal === "SIGABRT") listener.gone(ABORTED);
    else listener.gone(signal ? `was killed by ${signal}` : `exited with status ${status}`);
  });
  write({ settings });

  return {
    pid: child.pid,
    isOpen: () => child.connected && !exited,
    send(order) {
      if (pending.push(order) === 1) process.nextTick(flush);
    },
    kill() {
      if (!exited) descendants.kill();
    },
  };
}

function isBatch(message: unknown): message is Batch<Report> {
  return isJsonObject(message) && Array.isArray(message.workd);
}
