// Node has no parent-death signal. So a process that starts others keeps a small shell on a pipe, and tells it their
// ids. However the process dies, SIGKILL included, the pipe closes and the shell kills what is still on its list.
import { type ChildProcess, spawn } from "node:child_process";
import { Socket } from "node:net";
import type { Writable } from "node:stream";

const SCRIPT = `
trap '' INT TERM HUP
end() { kill -s KILL -- "-$1" || kill -s KILL "$1"; }
abrupt=$1 gentle=$2
while IFS=: read -r first second; do abrupt=$first gentle=$second; done
# On Linux, it also finds the other groups in their sessions, and the sessions that any member has started.
sessions=$abrupt groups= parents= known=
while [ "$known" != "$sessions" ]; do
  known=$sessions others=
  for stat in /proc/[0-9]*/stat; do
    read -r line <"$stat" || continue
    # After a process's name come its state, parent, group and session.
    set -- \${line##*) }
    case " $sessions " in
      *" $4 "*) parents="$parents \${line%% *}" groups="$groups $3" ;;
      *) others="$others $2:$4" ;;
    esac
  done
  for pair in $others; do
    case " $parents " in *" \${pair%:*} "*) [ "\${pair#*:}" = $$ ] || sessions="$sessions \${pair#*:}" ;; esac
  done
done
for pid in $abrupt $groups; do end "$pid"; done
for pid in $gentle; do
  kill -s TERM "$pid"
  tenths=30
  while [ $((tenths -= 1)) -ge 0 ] && kill -s 0 "$pid"; do sleep 0.1; done
  end "$pid"
done
`;

/** Each id, and whether it is ended gently. */
const guarded = new Map<number, boolean>();
let pipe: Writable | undefined;

/** Kills `child` if this process dies first; its whole session, if it was spawned `detached`. */
export function guard(child: ChildProcess): void {
  child.once("exit", watch(child, false));
}

/** Like `guard`, but the session stays guarded after its leader's exit, until the function that is returned is called. */
export function guardUntilReleased(child: ChildProcess): () => void {
  return watch(child, false);
}

/** Like `guard`, but `child` first gets SIGTERM and three seconds. */
export function guardGently(child: ChildProcess): void {
  child.once("exit", watch(child, true));
}

function watch({ pid }: ChildProcess, gently: boolean): () => void {
  if (pid === undefined) return () => {};
  guarded.set(pid, gently);
  report();
  return () => {
    guarded.delete(pid);
    report();
  };
}

function report(): void {
  const ids = (gently: boolean): string => [...guarded.keys()].filter((pid) => guarded.get(pid) === gently).join(" ");
  if (pipe) pipe.write(`${ids(false)}:${ids(true)}\n`);
  else pipe = startWatchdog(ids(false), ids(true));
}

/** It gets its first list as arguments, as this process may die before it can write to the pipe. */
function startWatchdog(abrupt: string, gentle: string): Writable {
  const shell = spawn("/bin/sh", ["-c", SCRIPT, "workd-watchdog", abrupt, gentle], {
    detached: true,
    env: { PATH: process.env.PATH },
    stdio: ["pipe", "ignore", "ignore"],
  });
  shell.unref();
  if (shell.stdin instanceof Socket) shell.stdin.unref();
  // A write can meet a watchdog that has just been killed; its successor is given the whole list.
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
