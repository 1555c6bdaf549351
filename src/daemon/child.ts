// The life of a process that the supervisor started: an HTTP process or the dispatcher.
import { setFlagsFromString } from "node:v8";
import { createLogger, type Logger } from "../process/log.ts";
import { messageOf } from "../work/problem.ts";
import type { Config } from "./config/config.ts";
import { hear, type Link, openLink, tell } from "./link.ts";
import type { Assignment } from "./messages.ts";
import { STOP_SIGNALS } from "./signals.ts";
import { StartupError } from "./startup-error.ts";

export { type Link, StartupError };

export interface ChildContext {
  config: Config;
  log: Logger;
  link: Link;
  /** The same in all of a daemon's processes, and in no other daemon that may be alive. */
  daemonId: string;
  supervisorPid: number;
}

export interface RunningChild {
  /** Takes nothing new, and resolves when what it has is done. Called when it is this child's turn to stop. */
  drain(): Promise<void>;
  /** Lets go of everything, within two seconds. Called after `drain`, or during it if the stop is hurried. */
  stop(): Promise<void>;
}

/** `start` resolves when the child is up. If it throws a StartupError at the daemon's start, the daemon exits 2. */
export function runChild(start: (context: ChildContext) => Promise<RunningChild>): void {
  if (!process.send) throw new Error("this process is started by `workd serve`, and cannot run alone");
  // From a few hundred requests that last, such as streams, V8 would conclude that all do, and from then on put each
  // straight into its old generation. That makes a short request cost half as much again.
  setFlagsFromString("--no-allocation-site-pretenuring");
  // A terminal or a service manager signals every process at once, but the supervisor decides who stops when.
  for (const signal of STOP_SIGNALS) process.on(signal, () => {});
  process.on("disconnect", () => process.exit(1));
  // A handler's console.log must not end the process because nobody reads the logs any more.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

  let running: RunningChild | undefined;
  const hurried = new Promise<void>((resolve) => hear(({ workd }) => workd === "hurry" && resolve()));
  hear((message) => {
    if (message.workd === "stop") void stop(running, hurried);
    if (message.workd !== "start") return;
    start(contextOf(message)).then((child) => {
      running = child;
      tell({ workd: "up" });
    }, reportFailure);
  });
  tell({ workd: "hello" });
}

function contextOf({ kind, config, daemonId, supervisorPid }: Assignment): ChildContext {
  const log = createLogger(config, kind);
  process.on("uncaughtException", (err) => {
    log.fatal({ err }, "uncaught exception");
    process.exit(1);
  });
  return { config, log, link: openLink(log), daemonId, supervisorPid };
}

async function stop(child: RunningChild | undefined, hurried: Promise<void>): Promise<void> {
  try {
    await Promise.race([child?.drain(), hurried]);
  } finally {
    await child?.stop();
  }
  process.exit(0);
}

/** The supervisor ends this process once it has the message, so that its exit cannot overtake the reason. */
function reportFailure(error: unknown): void {
  const known = error instanceof StartupError ? error.message : listenFault(error);
  const message = known ?? ((error instanceof Error && error.stack) || messageOf(error));
  tell({ workd: "failed", message, expected: known !== undefined });
}

const LISTEN_ADVICE: Record<string, string> = {
  EADDRINUSE: "it is in use; stop what listens there, or choose another port",
  EACCES: "this user may not; choose a port above 1023",
  EADDRNOTAVAIL: "this machine has no such address",
};

function listenFault(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  const { syscall, code = "", address, port }: NodeJS.ErrnoException & { address?: string; port?: number } = error;
  if (syscall !== "bind" && syscall !== "listen") return undefined;
  return `cannot listen on port ${port} of ${address}: ${LISTEN_ADVICE[code] ?? code}`;
}
