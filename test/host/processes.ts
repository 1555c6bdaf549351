import { execFileSync } from "node:child_process";

function list() {
  const table = execFileSync("ps", ["-A", "-o", "pid=,ppid=,stat=,args="], { encoding: "utf8" });
  return [...table.matchAll(/^ *(\d+) +(\d+) +(\S+) +(.*)$/gm)]
    .filter(([, , , state]) => !state.startsWith("Z"))
    .map(([, pid, parent, , command]) => ({ pid: Number(pid), parent: Number(parent), command }));
}

/** A process that has ended counts as gone even if nothing has waited for it yet, as in a container without an init. */
export function isRunning(pid: number) {
  return list().some((entry) => entry.pid === pid);
}

export function childrenOf(parent: number, command: RegExp) {
  return list()
    .filter((entry) => entry.parent === parent && command.test(entry.command))
    .map(({ pid }) => pid);
}
