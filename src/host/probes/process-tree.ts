// The CPU time of workd's own processes, including those that have ended. The library's process list leaves those out,
// so work made of short commands would count against `idle` and stop itself.
import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { promisify } from "node:util";
import { readStatFields } from "../../process/kernel-files.ts";

/** Running totals in milliseconds: a process's own, and that of the ended children that it has waited for. */
export interface ProcessTimes {
  parent: number;
  own: number;
  children: number;
}

export type ProcessTree = ReadonlyMap<number, ProcessTimes>;

/** /proc counts in hundredths of a second, whatever the kernel's own tick. */
const TICK = 10;

export function cpuTimeBetween(before: ProcessTree, after: ProcessTree): number {
  let living = 0;
  let ended = 0;
  for (const [pid, { own, children }] of after) {
    living += Math.max(0, own - (before.get(pid)?.own ?? 0));
    ended += children - (before.get(pid)?.children ?? 0);
  }
  // A process that ends hands its whole life's time to its parent, and part of that has been counted already.
  for (const [pid, { own, children }] of before) if (!after.has(pid)) ended -= own + children;
  // An orphan hands it to a stranger instead, which must not be held against the living.
  return living + Math.max(0, ended);
}

/** Reads `rootPid` and its descendants. One that has been seen stays a member when its parent dies. */
export function treeReader(rootPid: number): () => Promise<ProcessTree> {
  let members: ProcessTree = new Map();
  let strangers = new Set<number>();
  return async () => {
    const known = [rootPid, ...members.keys()];
    if (process.platform !== "linux") {
      members = descendants(known, await listWithPs());
      return members;
    }
    for (let triesLeft = 2; ; triesLeft--) {
      const listed = new Set(readdirSync("/proc").map(Number).filter(Number.isInteger));
      // A stranger never becomes a descendant, so on a busy machine most processes are read only once.
      const wanted = new Set([...known, ...listed].filter((pid) => listed.has(pid) && !strangers.has(pid)));
      const table = readProc(wanted);
      // A member that ended after its parent was read has its time in neither.
      if (triesLeft > 0 && known.some((pid) => wanted.has(pid) && !table.has(pid))) continue;
      members = descendants(known, table);
      strangers = new Set([...listed].filter((pid) => !members.has(pid)));
      return members;
    }
  };
}

/** Parents come before their children. */
function descendants(roots: number[], table: ProcessTree): ProcessTree {
  const tree = new Map<number, ProcessTimes>();
  const childrenOf = new Map<number, number[]>();
  for (const [pid, { parent }] of table) childrenOf.get(parent)?.push(pid) ?? childrenOf.set(parent, [pid]);
  const queue = new Set(roots);
  for (const pid of queue) {
    const times = table.get(pid);
    if (times) tree.set(pid, times);
    for (const child of childrenOf.get(pid) ?? []) queue.add(child);
  }
  return tree;
}

function readProc(pids: Iterable<number>): ProcessTree {
  const table = new Map<number, ProcessTimes>();
  for (const pid of pids) {
    const fields = readStatFields(pid);
    if (!fields) continue;
    const sum = (at: number): number => (Number(fields[at]) + Number(fields[at + 1])) * TICK;
    table.set(pid, { parent: Number(fields[1]), own: sum(11), children: sum(13) });
  }
  return table;
}

/** For systems without /proc, where the time of ended children is not to be had. */
export async function listWithPs(): Promise<ProcessTree> {
  const { stdout } = await promisify(execFile)("ps", ["-A", "-o", "pid=", "-o", "ppid=", "-o", "time="]);
  const table = new Map<number, ProcessTimes>();
  for (const [, pid, parent, days = 0, clock = ""] of stdout.matchAll(/^ *(\d+) +(\d+) +(?:(\d+)-)?([\d:.]+)/gm)) {
    const seconds = clock.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
    table.set(Number(pid), { parent: Number(parent), own: (Number(days) * 86_400 + seconds) * 1000, children: 0 });
  }
  return table;
}
