// A container's limits, from cgroup v1 or v2. systeminformation reports the whole machine whatever they are.
import { join, relative } from "node:path";
import { readKernelFile } from "../../process/kernel-files.ts";

/** The group that this process is in, and each ancestor that can be seen, since a limit on any of them binds. */
export interface Cgroups {
  memory: string[];
  /** v1 may keep the quota and the usage in separate hierarchies. */
  cpu: { quota: string; usage: string }[];
}

export interface MemoryLimit {
  limit: number;
  used: number;
}

export interface CpuLimit {
  cores: number;
  /** A running total, in milliseconds. */
  used: number;
}

/** `root` is where /proc and /sys are found. */
export function findCgroups(root = "/"): Cgroups {
  const usage = groupFolders(root, "cpuacct");
  return {
    memory: groupFolders(root, "memory"),
    cpu: groupFolders(root, "cpu").map((quota, depth) => ({ quota, usage: usage[depth] ?? quota })),
  };
}

function groupFolders(root: string, controller: string): string[] {
  const lines = (file: string): string[] => readKernelFile(join(root, "proc/self", file)).split("\n");
  const memberships = lines("cgroup").map((line) => /^\d+:([^:]*):(.+)$/.exec(line) ?? []);
  // On a system that mounts both versions, a controller that v1 lists is absent from v2.
  const v1 = memberships.find(([, controllers]) => controllers?.split(",").includes(controller));
  const group = (v1 ?? memberships.find(([, controllers]) => controllers === ""))?.[2];
  for (const line of lines("mountinfo")) {
    const [, top, mountPoint, type, options = ""] =
      /^(?:\S+ ){3}(\S+) (\S+) .* - (cgroup2?) \S+ (\S+)/.exec(line) ?? [];
    if (!group || !top || !mountPoint) continue;
    if (v1 ? !options.split(",").includes(controller) : type !== "cgroup2") continue;
    // A container is often shown only its own group, mounted as if it were the top.
    const below = relative(top, group);
    const steps = below === "" || below.startsWith("..") ? [] : below.split("/");
    return Array.from({ length: steps.length + 1 }, (_, depth) => join(root, mountPoint, ...steps.slice(0, depth)));
  }
  return [];
}

export function memoryLimits({ memory }: Cgroups): MemoryLimit[] {
  return memory.flatMap((folder) => {
    const stat = readKernelFile(join(folder, "memory.stat"));
    const stated = ["memory.max", "memory.high", "memory.limit_in_bytes"].map((file) => numberIn(folder, file));
    const limit = Math.min(...[...stated, entry(stat, "hierarchical_memory_limit")].map((bytes) => bytes ?? Infinity));
    const charged = numberIn(folder, "memory.current") ?? numberIn(folder, "memory.usage_in_bytes");
    if (limit === Infinity || charged === undefined) return [];
    // Cached files are charged to the group, but the kernel gives them up before it kills anything.
    const cached = (list: string): number => entry(stat, `total_${list}`) ?? entry(stat, list) ?? 0;
    return { limit, used: Math.max(0, charged - cached("inactive_file") - cached("active_file")) };
  });
}

/** The tightest quota, if there is one. */
export function cpuLimit({ cpu }: Cgroups): CpuLimit | undefined {
  const limits = cpu.flatMap(({ quota, usage }) => {
    const [allowed, period] = readKernelFile(join(quota, "cpu.max")).split(" ").map(Number);
    const cores = period
      ? (allowed ?? 0) / period
      : (numberIn(quota, "cpu.cfs_quota_us") ?? 0) / (numberIn(quota, "cpu.cfs_period_us") ?? 1);
    if (!(cores > 0)) return [];
    const microseconds = entry(readKernelFile(join(usage, "cpu.stat")), "usage_usec");
    return { cores, used: (microseconds ?? (numberIn(usage, "cpuacct.usage") ?? 0) / 1000) / 1000 };
  });
  return limits.sort((a, b) => a.cores - b.cores)[0];
}

/** Undefined for a missing file, and for "max" and -1, which mean no limit. */
function numberIn(folder: string, file: string): number | undefined {
  const text = readKernelFile(join(folder, file));
  return /^\d/.test(text) ? Number(text) : undefined;
}

function entry(table: string, key: string): number | undefined {
  const value = new RegExp(`^${key} (\\d+)$`, "m").exec(table)?.[1];
  return value === undefined ? undefined : Number(value);
}
