// Node has no parent-death signal. So a process that starts others keeps a small shell on a pipe, and tells it their
// ids. However the process dies, SIGKILL included, the pipe closes and the shell kills what is still on its list.
import { type ChildProcess, spawn } from "node:child_process";
import { Socket } from "node:net";
import type { Writable } from "node:stream";

const SCRIPT = `
trap '' INT TERM HUP
while read -r line; do pids=$line; done
for pid in $pids; do kill -s KILL -- "-$pid" || kill -s KILL "$pid"; done
`;

const guarded = new Set<number>();
let pipe: Writable | undefined;

/**
 * Kills `child` if this process dies first; its whole process group, if it was spawned `detached`. With `until` set to
 * "close", the group stays guarded after its leader's exit, for as long as the leader's pipes are open.
 */
export function guard(child: ChildProcess, until: "exit" | "close" = "exit"): void {
  const { pid } = child;
  if (pid === undefined) return;
  guarded.add(pid);
  report();
  child.once(until, () => {
    guarded.delete(pid);
    report();
  });
}

function report(): void {
  pipe ??= startWatchdog();
  pipe.write(`${[...guarded].join(" ")}\n`);
}

function startWatchdog(): Writable {
  const shell = spawn("/bin/sh", ["-c", SCRIPT, "workd-watchdog"], {
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  shell.unref();
  if (shell.stdin instanceof Socket) shell.stdin.unref();
  // A write can meet a watchdog that has just been killed; its successor is sent the whole list.
  shell.stdin.on("error", () => {});
  shell.once("exit", () => {
    pipe = undefined;
    if (guarded.size > 0) report();
  });
  return shell.stdin;
}

/** Signals the process group that `child` leads. A group that is already gone is no error. */
export function signalGroup(child: ChildProcess, signal: NodeJS.Signals): void {
  try {
    if (child.pid !== undefined) process.kill(-child.pid, signal);
  } catch {
    // Nothing is left to signal.
  }
}
