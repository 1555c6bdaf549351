import { mem } from "systeminformation/mem";
import type { Figures } from "../../work/conditions.ts";
import { findCgroups, type MemoryLimit, memoryLimits } from "./cgroup.ts";

export function memoryProbe(): () => Promise<Figures["memory"]> {
  const cgroups = findCgroups();
  return async () => memoryFigures(await mem(), memoryLimits(cgroups));
}

/** Whichever runs out first, the machine or one of the groups that the process is in, decides what is available. */
export function memoryFigures(machine: { total: number; available: number }, limits: MemoryLimit[]): Figures["memory"] {
  const binding = limits.filter(({ limit }) => limit < machine.total);
  const total = Math.min(machine.total, ...binding.map(({ limit }) => limit));
  const available = Math.min(machine.available, ...binding.map(({ limit, used }) => limit - used));
  return { total, available: Math.max(0, available), limit: binding.length > 0 ? total : null };
}
