// What processes have used, from Linux's /proc.
import { readdirSync, readFileSync } from "node:fs";

/** Linux reports CPU time in hundredths of a second. */
const TICK = 10;

function tree(pid) {
  try {
    const tasks = readdirSync(`/proc/${pid}/task`);
    const children = tasks.flatMap(
      (task) => readFileSync(`/proc/${pid}/task/${task}/children`, "utf8").match(/\d+/g) ?? [],
    );
    const times = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ").slice(11, 15);
    const pss = Number(/^Pss:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, "utf8"))[1]) * 1024;
    return [{ pss, cpu: TICK * times.reduce((sum, ticks) => sum + Number(ticks), 0) }, ...children.flatMap(tree)];
  } catch {
    // It has just ended, and its time is now in its parent's.
    return [];
  }
}

/** Over a process and all below it: `cpu` in milliseconds, or `pss` in bytes. */
export const total = (pid, field) => tree(pid).reduce((sum, process) => sum + process[field], 0);
