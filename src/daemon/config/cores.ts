import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { dirname, join } from "node:path/posix";

/** The cores that this process may use. Node 20 counts the machine's, whatever quota its container has. */
export function usableCores(): number {
  return Math.max(1, Math.min(availableParallelism(), Math.ceil(cpuQuota("/"))));
}

/** In cores: the tightest quota of this process's cgroup and those above it, or Infinity. */
export function cpuQuota(root: string): number {
  const read = (...path: string[]): string => {
    try {
      return readFileSync(join(root, ...path), "utf8").trim();
    } catch {
      return "";
    }
  };
  const memberships = read("proc/self/cgroup");
  const v1 = /^\d+:(?:\w+,)*cpu(?:,\w+)*:(\/.*)$/m.exec(memberships)?.[1];
  const v2 = /^0::(\/.*)$/m.exec(memberships)?.[1];
  let least = Infinity;
  for (let group = v1 ?? v2 ?? "/"; ; group = dirname(group)) {
    const [quota, period] = v1
      ? ["cpu.cfs_quota_us", "cpu.cfs_period_us"].map((file) => read("sys/fs/cgroup/cpu", group, file))
      : read("sys/fs/cgroup", group, "cpu.max").split(" ");
    // No quota is spelt "max" or -1.
    const cores = Number(quota) / Number(period);
    if (cores > 0) least = Math.min(least, cores);
    if (group === "/") return least;
  }
}
