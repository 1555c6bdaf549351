// What a process can say of itself and its host without Redis.
import { counter, type Family, gauge, sample } from "./family.ts";

export function processFamilies(name: string): Family[] {
  const labels = { process: name };
  const { user, system } = process.cpuUsage();
  return [
    gauge("workd_process_start_time_seconds", "When the process started", [
      sample(performance.timeOrigin / 1000, labels),
    ]),
    gauge("workd_process_resident_memory_bytes", "Resident memory", [sample(process.memoryUsage.rss(), labels)]),
    counter("workd_process_cpu_seconds_total", "User and system CPU time", [sample((user + system) / 1e6, labels)]),
  ];
}

export function probedFamily(conditions: Record<string, boolean>): Family {
  const samples = Object.entries(conditions).map(([condition, met]) => sample(met, { condition }));
  return gauge(
    "workd_probed_condition",
    "Whether this daemon's probes find the condition met, before overrides",
    samples,
  );
}
