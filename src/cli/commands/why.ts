// The answer to "why is this not running?": a sentence for each thing that holds a work back, with what would lift it.
import type { Client, HostInfo, QueueInfo, WorkInfo } from "../../client/index.ts";
import { formatDuration } from "../../work/time.ts";
import { lookUp } from "../lookup.ts";
import { counted, relative } from "../terminal/style.ts";
import { isRetry, shellWord, some } from "./words.ts";

interface Scene {
  work: WorkInfo;
  queue: QueueInfo | undefined;
  hosts: HostInfo[];
  /** Its prerequisites that have yet to succeed. */
  pending: WorkInfo[];
}

/** For work that is ENQUEUED or BLOCKED. */
export async function why(client: Client, work: WorkInfo): Promise<string[]> {
  const [{ queues }, { hosts }] = await Promise.all([client.queues(), client.hosts()]);
  const pending: WorkInfo[] = [];
  if (work.state === "BLOCKED") {
    for await (const other of lookUp(client, "id", work.after)) if (other.state !== "SUCCEEDED") pending.push(other);
  }
  const scene = { work, hosts, pending, queue: queues.find(({ name }) => name === work.queue) };
  return work.waitingFor.length > 0 ? work.waitingFor.map((hold) => explain(hold, scene)) : [turnOf(scene)];
}

function explain(hold: string, scene: Scene): string {
  const { work, queue, pending } = scene;
  if (hold.startsWith("constraint:")) return unmet(hold.slice("constraint:".length), scene);
  switch (hold) {
    case "prerequisites": {
      const list = some(pending.map(({ id, worker, state }) => `${id} (${worker}, ${state})`));
      return `It waits for ${counted(pending.length, "prerequisite")} to succeed: ${list}.`;
    }
    case "schedule": {
      const when = work.nextRunAt ? relative(work.nextRunAt) : "later";
      const what = isRetry(work) ? `It backs off after attempt ${work.attempts}, and is due again` : "It is due";
      return `${what} ${when}. To run it now: workd run ${shellWord(work.id)}`;
    }
    case "trigger":
      return `It waits for a change to ${some(work.trigger?.uris ?? [])}, and then for changes to settle.`;
    case "host":
      return noHost(scene);
    case "paused":
      return `Its queue is paused. To resume it: workd resume ${work.queue}`;
    case "concurrency": {
      const limit = queue?.concurrency ?? Infinity;
      if (!work.concurrency || (queue?.states.RUNNING ?? 0) >= limit) {
        return `The queue ${work.queue} is at its limit of ${counted(limit, "run")} at once.`;
      }
      return `Its key ${work.concurrency.key} is at its limit of ${counted(work.concurrency.limit, "run")} at once.`;
    }
    case "rate_limit": {
      const rate = queue?.rateLimit && ` of ${queue.rateLimit.max} per ${formatDuration(queue.rateLimit.per)}`;
      return `The queue ${work.queue} has used up its rate limit${rate ?? ""}.`;
    }
    case "previous_run":
      return "An earlier run, its own or that of the work that it replaced, has not ended yet.";
    case "storage":
      return "Redis is short of memory or of disk, so no run starts. To make room: workd prune";
    default:
      return `It waits for ${hold}.`;
  }
}

function unmet(condition: string, { hosts }: Scene): string {
  const forced = hosts.find(({ overrides }) => overrides[condition] === false);
  const sentence = `It needs ${condition}, which no live host meets.`;
  if (!forced) return `${sentence} See: workd hosts`;
  return `${sentence} To lift the override on ${forced.name}: workd override ${forced.name} ${condition} auto`;
}

function serving({ work, hosts }: Scene): HostInfo[] {
  return hosts.filter(
    ({ workers, queues }) => workers.includes(work.worker) && (queues === "all" || queues.includes(work.queue)),
  );
}

function noHost(scene: Scene): string {
  const { work, hosts } = scene;
  if (hosts.length === 0) return "No host is live. Start a daemon with the role all or worker.";
  if (!hosts.some(({ workers }) => workers.includes(work.worker))) return `No live host has the worker ${work.worker}.`;
  if (serving(scene).length === 0) return `No live host that has ${work.worker} serves the queue ${work.queue}.`;
  return `No live host that could run it meets all of ${work.constraints.join(", ")} at once.`;
}

function turnOf(scene: Scene): string {
  const able = serving(scene).filter(({ conditions }) => scene.work.constraints.every((name) => conditions[name]));
  const isFull = able.length > 0 && able.every(({ running, concurrency }) => running >= concurrency);
  return `It is due, and waits its turn${isFull ? ": every host that could run it is at workers.concurrency" : ""}.`;
}
