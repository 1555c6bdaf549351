// The gauges that come from the ledger. Every daemon of a namespace reports the same ones.
import type { HostInfo, QueueInfo } from "../../work/overview.ts";
import { Problem } from "../../work/problem.ts";
import { STATES } from "../../work/states.ts";
import type { Service } from "../service/service.ts";
import { type Family, gauge, type Sample, sample } from "./family.ts";

/** While Redis is away the gauges are left out, since a zero would be a lie. `now` is the ledger's clock. */
export async function namespaceFamilies(service: Service, now: () => number): Promise<Family[]> {
  const up = (isUp: boolean): Family => gauge("workd_redis_up", "Whether Redis answered this scrape", [sample(isUp)]);
  try {
    const [{ queues }, { hosts }] = await Promise.all([service.queues(), service.hosts()]);
    return [up(true), ...queueFamilies(queues, now()), ...hostFamilies(hosts)];
  } catch (error) {
    if (error instanceof Problem) return [up(false)];
    throw error;
  }
}

function queueFamilies(queues: QueueInfo[], now: number): Family[] {
  const each = (read: (queue: QueueInfo) => number | boolean): Sample[] =>
    queues.map((queue) => sample(read(queue), { queue: queue.name }));
  const counts = queues.flatMap(({ name, states }) =>
    STATES.map((state) => sample(states[state], { queue: name, state })),
  );
  const ages = each(({ oldestDueAt }) => (oldestDueAt ? Math.max(0, now - Date.parse(oldestDueAt)) / 1000 : 0));
  return [
    gauge("workd_work", "Stored work", counts),
    gauge("workd_oldest_due_age_seconds", "How long the oldest due work has waited for a run; 0 with none", ages),
    gauge(
      "workd_queue_paused",
      "Whether the queue is paused",
      each(({ paused }) => paused),
    ),
  ];
}

function hostFamilies(hosts: HostInfo[]): Family[] {
  const each = (read: (host: HostInfo) => number): Sample[] =>
    hosts.map((host) => sample(read(host), { host: host.name }));
  const conditions = hosts.flatMap(({ name, conditions }) =>
    Object.entries(conditions).map(([condition, met]) => sample(met, { host: name, condition })),
  );
  return [
    gauge("workd_hosts", "Live hosts", [sample(hosts.length)]),
    gauge("workd_host_condition", "Whether the host meets the condition, overrides included", conditions),
    gauge(
      "workd_host_running",
      "Runs under way on the host",
      each(({ running }) => running),
    ),
    gauge(
      "workd_host_concurrency",
      "The most runs at once on the host",
      each(({ concurrency }) => concurrency),
    ),
  ];
}
