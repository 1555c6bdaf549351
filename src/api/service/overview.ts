// The namespace as a whole: counts, workers, queues and hosts, and an operator's say over the last two.
import type { ListFilter, LiveHost, QueueStatus } from "../../ledger/ops.ts";
import { timeOrNull } from "../../work/info.ts";
import type {
  HostInfo,
  Hosts,
  QueueInfo,
  Queues,
  StateCounts,
  Stats,
  Throughput,
  Workers,
} from "../../work/overview.ts";
import { Problem, quote } from "../../work/problem.ts";
import { DEFAULT_QUEUE } from "../../work/spec.ts";
import { STATES } from "../../work/states.ts";
import { didYouMean } from "../../work/suggest.ts";
import { formatTime } from "../../work/time.ts";
import { reader } from "../../work/validate.ts";
import { Name } from "../../work/values.ts";
import type { Context } from "./context.ts";
import { withWarnings } from "./prepare.ts";

const NONE: StateCounts = { ENQUEUED: 0, BLOCKED: 0, RUNNING: 0, SUCCEEDED: 0, FAILED: 0, CANCELLED: 0 };
const readQueueName = reader(Name, "the queue");

export async function stats({ ledger }: Context): Promise<Stats> {
  const { queues, lastCancelAllAt } = await ledger.call("queues", {});
  const states = { ...NONE };
  for (const queue of Object.values(queues)) for (const state of STATES) states[state] += queue.states[state] ?? 0;
  return { states, lastCancelAllAt: timeOrNull(lastCancelAllAt) };
}

export async function throughput({ ledger }: Context): Promise<Throughput> {
  const { counts, now, interval, span } = await ledger.call("throughput", {});
  const points = Array.from({ length: span / interval }, (_, n) => {
    const at = now - (now % interval) - span + (n + 1) * interval;
    const count = (outcome: string): number => counts[`${at} ${outcome}`] ?? 0;
    return {
      at: formatTime(at),
      success: count("success"),
      failure: count("failure"),
      retry: count("retry"),
      stopped: count("stopped"),
    };
  });
  return { interval, points };
}

export async function workers(context: Context): Promise<Workers> {
  const [live] = await Promise.all([hosts(context), context.registry.refresh()]);
  const list = context.registry.workers.map(({ name, kind, dispatcher, input, defaults, aliases }) => {
    const having = live.hosts.filter((host) => host.workers.includes(name));
    return { name, kind, dispatcher, input, defaults, aliases, hosts: having.map((host) => host.name) };
  });
  return { workers: list.sort(byName) };
}

export async function queues({ ledger }: Context): Promise<Queues> {
  const found = await ledger.call("queues", {});
  return {
    queues: Object.entries(found.queues)
      .map(([name, status]) => queueOf(name, status))
      .sort(byName),
  };
}

/** A queue may be paused before it has any work. */
export async function setPaused(context: Context, queue: string, paused: boolean): Promise<QueueInfo> {
  const warnings = await doubtNames(context, { queue: [readQueueName(queue)] });
  await context.ledger.call("pause", { queue, paused });
  const found = (await queues(context)).queues.find(({ name }) => name === queue);
  return withWarnings(found ?? queueOf(queue, { paused, states: {} }), warnings);
}

/** Warns of workers and queues that nothing is known of, which are most often misspelt. */
export async function doubtNames({ ledger, registry }: Context, { worker, queue }: ListFilter): Promise<string[]> {
  const [stored] = await Promise.all([queue && ledger.call("queues", {}), worker && registry.refresh()]);
  const doubt = (kind: string, given: string[] | undefined, known: string[]): string[] =>
    (given ?? [])
      .filter((name) => !known.includes(name))
      .map((name) => `${kind}: no ${kind} named ${quote(name)} is known${didYouMean(name, known)}`);
  return [
    ...doubt(
      "worker",
      worker,
      registry.workers.flatMap(({ name, aliases }) => [name, ...aliases]),
    ),
    ...doubt("queue", queue, [DEFAULT_QUEUE, ...Object.keys(stored?.queues ?? {})]),
  ];
}

function queueOf(name: string, { paused, concurrency, rateLimit, states, oldestDueAt }: QueueStatus): QueueInfo {
  return {
    name,
    paused,
    concurrency: concurrency ?? null,
    rateLimit: rateLimit ?? null,
    states: { ...NONE, ...states },
    oldestDueAt: timeOrNull(oldestDueAt),
  };
}

/** Daemons that share a name, as the old and the new one do during a deploy, show as one host. */
export async function hosts({ ledger }: Context): Promise<Hosts> {
  const { hosts: live = [] } = await ledger.call("hosts", {});
  const merged = new Map<string, HostInfo>();
  for (const host of live.sort((a, b) => a.seenAt - b.seenAt).map(hostOf)) {
    const twin = merged.get(host.name);
    if (twin) {
      host.running += twin.running;
      host.concurrency += twin.concurrency;
      host.workers = [...new Set([...twin.workers, ...host.workers])].sort();
      host.queues =
        twin.queues === "all" || host.queues === "all" ? "all" : [...new Set([...twin.queues, ...host.queues])];
    }
    merged.set(host.name, host);
  }
  return { hosts: [...merged.values()].sort(byName) };
}

function hostOf({ name, conditions, overrides, queues, workers, report, seenAt, running }: LiveHost): HostInfo {
  const { readings, concurrency }: Pick<HostInfo, "readings" | "concurrency"> = JSON.parse(report);
  return {
    name,
    conditions: Object.fromEntries(Object.entries(conditions).sort(([a], [b]) => a.localeCompare(b))),
    overrides,
    readings,
    queues: queues ? Object.keys(queues).sort() : "all",
    workers: Object.keys(workers).sort(),
    running,
    concurrency,
    seenAt: formatTime(seenAt),
  };
}

export async function override(
  context: Context,
  name: string,
  condition: string,
  met: boolean | null,
): Promise<HostInfo> {
  const { ledger, registry } = context;
  const find = async (): Promise<HostInfo> => {
    const live = (await hosts(context)).hosts;
    const host = live.find((one) => one.name === name);
    if (host) return host;
    throw new Problem(
      "not_found",
      `no live host is named ${quote(name)}${didYouMean(
        name,
        live.map((one) => one.name),
      )}`,
    );
  };
  await Promise.all([find(), registry.refresh()]);
  registry.checkCondition(condition, "condition");
  await ledger.call("override", { host: name, condition, met: met ?? undefined });
  return find();
}

function byName(a: { name: string }, b: { name: string }): number {
  return a.name.localeCompare(b.name);
}
