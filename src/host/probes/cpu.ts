import { setTimeout as sleep } from "node:timers/promises";
import { currentLoad } from "systeminformation/cpu-current-load";
import type { Figures } from "../../work/conditions.ts";
import { type CpuLimit, cpuLimit, findCgroups } from "./cgroup.ts";
import { cpuTimeBetween, type ProcessTree, treeReader } from "./process-tree.ts";

export interface CpuSample {
  /** Milliseconds on a steady clock. */
  at: number;
  cores: number;
  /** The share of the machine that ran processes since the sample before. */
  busyPercent: number;
  limit: CpuLimit | undefined;
  tree: ProcessTree;
}

const FIRST_WINDOW = 500;

export function cpuProbe(rootPid: number): () => Promise<Figures["cpu"]> {
  const cgroups = findCgroups();
  const readTree = treeReader(rootPid);
  let last: CpuSample | undefined;

  async function sample(): Promise<CpuSample> {
    const load = await currentLoad();
    // Not the library's total, which adds time that the hypervisor stole and counts guests' time twice.
    const busyPercent = load.currentLoadUser + load.currentLoadNice + load.currentLoadSystem;
    const at = performance.now();
    return { at, cores: load.cpus.length, busyPercent, limit: cpuLimit(cgroups), tree: await readTree() };
  }

  return async () => {
    const before = last ?? (await sleep(FIRST_WINDOW, await sample()));
    // If this sample fails, the library's window no longer starts at `before`, so the next reading starts afresh.
    last = undefined;
    last = await sample();
    return cpuFigures(before, last);
  };
}

/** Under a quota, others can crowd workd out in two ways, by filling the machine or the container; the worse counts. */
export function cpuFigures(before: CpuSample, after: CpuSample): Figures["cpu"] {
  const { cores, busyPercent, limit } = after;
  if (!(cores > 0 && Number.isFinite(busyPercent))) throw new Error("the system does not report its CPU use");
  const percentOf = (count: number, ms: number): number => (100 * ms) / ((after.at - before.at) * count);
  const own = cpuTimeBetween(before.tree, after.tree);
  const onMachine = busyPercent - percentOf(cores, own);
  const inContainer = limit && before.limit ? percentOf(limit.cores, limit.used - before.limit.used - own) : 0;
  return {
    ownPercent: tidy(percentOf(cores, own)),
    othersPercent: tidy(Math.max(onMachine, inContainer)),
    cores,
    limit: limit?.cores ?? null,
  };
}

function tidy(percent: number): number {
  return Math.round(Math.min(100, Math.max(0, percent)) * 10) / 10;
}
