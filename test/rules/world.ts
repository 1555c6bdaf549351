// The real ledger and service, with hosts that are driven by hand and time that moves only when told.
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { createService } from "../../src/api/service/service.ts";
import { conclude } from "../../src/dispatch/conclude.ts";
import { mergeInput, needsMerge } from "../../src/dispatch/inputs.ts";
import { Ledger } from "../../src/ledger/ledger.ts";
import { inputCheck } from "../../src/work/input.ts";
import { parseJson, stringifyJson } from "../../src/work/json.ts";
import { DAY, parseDuration } from "../../src/work/time.ts";
import { startRedis } from "../support/redis.ts";
import { audit } from "./audit.ts";

export const MAX_INTERRUPTIONS = 3;
const LIMITS = { data: 10_000, chain: 10_000, edges: 50_000, tags: 64, queues: 256 };
const NEEDS_N = { type: "object", properties: { n: { type: "integer" } }, required: ["n"] };
const WORKERS = {
  echo: {},
  other: {},
  heavy: { dispatcher: "cpu" },
  strict: { input: NEEDS_N },
  merging: { input: NEEDS_N, defaults: { merger: "overwrite" } },
  tagged: { defaults: { tags: ["default"], constraints: ["gpu"] } },
  preset: { defaults: { queue: "media", priority: 7, backoff: { policy: "linear", delay: "1m" } } },
};

export const success = (output = {}) => ({ kind: "success", output: stringifyJson(output) });
export const failure = (output = {}) => ({ kind: "failure", output: stringifyJson(output) });
export const retry = (after?: number) => ({ kind: "retry", after });
export const stopped = (reason: string) => ({ kind: "stopped", reason });
export const echo = (id: string, more = {}) => ({ worker: "echo", id, ...more });
export const batch = (stem: string, count: number, more = {}) =>
  Array.from({ length: count }, (_, n) => echo(`${stem}${n}`, more));

let namespaces = 0;

/** `queues` are the limits of queues, and `limits` those of requests. `prepare` gets the namespace first. */
export async function openWorld(url: string, { queues = {}, limits = {}, prepare = async (_connect) => {} } = {}) {
  const settings = { url, namespace: `n${namespaces++}` };
  const rules = { retention: DAY, limits: { ...LIMITS, ...limits } };
  const ledgers: Ledger[] = [];

  /** Another process's view of the same namespace. */
  function connect() {
    const ledger = new Ledger(settings, "test", 30_000);
    ledgers.push(ledger);
    return { ledger, service: createService(ledger, rules) };
  }
  await prepare(connect);
  const { ledger, service } = connect();
  if (ledger.redis.status !== "ready") await new Promise((resolve) => ledger.redis.once("ready", resolve));
  await ledger.call("maintain", { daemon: "daemon", life: DAY, limits: queues });

  const world = {
    ...service,
    ledger,
    connect,
    host: await openHost(ledger, "one", {}, rules.limits.data),
    addHost: (name: string, offer = {}) => openHost(ledger, name, offer, rules.limits.data),
    advance: (by) => ledger.call("clock", { advance: parseDuration(by, "by") }),
    /** Null gives back the usual budget. */
    setBudget: (budget: number | null) =>
      budget === null
        ? ledger.redis.hdel(`${ledger.prefix}meta`, "budget")
        : ledger.redis.hset(`${ledger.prefix}meta`, "budget", budget),
    async expire() {
      while ((await ledger.call("expire", {})).more);
    },
    /** Every match, newest first. */
    async all(filter = {}) {
      const found = [];
      let cursor: string | undefined;
      do {
        const { work, next } = await service.query({ limit: 1000, ...filter, cursor });
        found.push(...work);
        cursor = next ?? undefined;
      } while (cursor);
      return found;
    },
    ids: async (filter = {}) => (await world.all(filter)).map(({ id }) => id),
    /** By id: the state, and the error's code if there is one. */
    async states() {
      const all = await world.all();
      return Object.fromEntries(all.map(({ id, state, error }) => [id, error ? `${state} ${error.code}` : state]));
    },
    /** Whole minutes from the work's creation until its next run. */
    async dueAfter(id: string) {
      const { createdAt, nextRunAt } = await service.get(id);
      return Math.round((Date.parse(nextRunAt) - Date.parse(createdAt)) / 60_000);
    },
    /** How many commands Redis runs for `act`, those inside scripts included. */
    async commandsOf(act) {
      const count = async () =>
        [...(await ledger.redis.info("commandstats")).matchAll(/:calls=(\d+)/g)].reduce((sum, [, n]) => sum + +n, 0);
      const before = await count();
      await act();
      return (await count()) - before;
    },
    close() {
      service.stopObserving();
      for (const one of ledgers) one.close();
    },
  };
  return world;
}

async function openHost(ledger: Ledger, name: string, initial, dataLimit: number) {
  const owner = `${name}.1`;
  const described = Object.entries(WORKERS).map(([worker, more]) => ({
    ...{ name: worker, kind: "module", dispatcher: "io", input: null, defaults: {}, aliases: [] },
    ...more,
  }));
  const workers = Object.fromEntries(described.map((worker) => [worker.name, worker.dispatcher]));
  const heartbeat = (offer, declare?) =>
    ledger.call("heartbeat", {
      owner,
      offer: { name, workers, conditions: {}, ...offer },
      report: '{"readings":{},"concurrency":1}',
      life: DAY,
      declare,
    });
  await heartbeat(initial, {
    workers: Object.fromEntries(described.map((worker) => [worker.name, JSON.stringify(worker)])),
    conditions: ["gpu", "vpn", "idle", "charging", "network"],
    registry: name,
    predecessors: `${name}.`,
  });

  async function runOf(claimed) {
    const { work, changes = [] } = claimed;
    const schema = WORKERS[work.spec.worker].input;
    const input = needsMerge(claimed)
      ? await mergeInput(ledger, claimed, dataLimit, schema && inputCheck(schema))
      : claimed.input;
    const run = { id: work.id, runId: work.run.id };
    return {
      ...run,
      work,
      changes,
      input: typeof input === "string" ? parseJson(input) : undefined,
      /** A run whose input was rejected ends as such, whatever `outcome` is. */
      end: (outcome = success()) =>
        conclude(ledger, { ...run, work, outcome: typeof input === "string" ? outcome : input }, MAX_INTERRUPTIONS),
      report: (news) => ledger.call("report", { ...run, seq: work.seq, ...news }),
    };
  }

  const host = {
    owner,
    heartbeat,
    /** Starts as many as `most` runs, asking again for as long as a dispatcher would. */
    async claim(most = 1000, { cpu = most, lease = DAY } = {}) {
      const claimed = [];
      for (let again = true; again && claimed.length < most; ) {
        const slots = { all: most - claimed.length, cpu, isolated: most };
        const reply = await ledger.call("claim", { owner, lease, slots });
        claimed.push(...(reply.views ?? []));
        again = reply.more || reply.wakeAt <= ledger.now();
      }
      return Promise.all(claimed.map(runOf));
    },
    claimIds: async (most?: number, options?) => (await host.claim(most, options)).map(({ id }) => id),
    /** Starts the next run, which must be of the work `id`. */
    async start(id: string) {
      const [run] = await host.claim(1);
      if (run?.id !== id) throw new Error(`expected ${id} to start, but got ${run?.id}`);
      return run;
    },
    async run(id: string, outcome = success()) {
      const run = await host.start(id);
      await run.end(outcome);
      return run;
    },
    /** Lets everything succeed that can, and gives the ids in the order in which they started. */
    async drain(most = 1000) {
      const ids = [];
      for (let runs = await host.claim(most); runs.length > 0; runs = await host.claim(most)) {
        await Promise.all(runs.map((run) => run.end()));
        ids.push(...runs.map(({ id }) => id));
      }
      return ids;
    },
  };
  return host;
}

/** Gives a file one Redis, and each test a namespace that is audited when the test ends. */
export function useWorlds() {
  let redis: Awaited<ReturnType<typeof startRedis>>;
  beforeAll(async () => {
    redis = await startRedis();
  });
  afterAll(() => redis.close());
  return async (options?: Parameters<typeof openWorld>[1]) => {
    const world = await openWorld(redis.url, options);
    onTestFinished(async () => {
      try {
        await audit(world.ledger);
        await world.ledger.redis.flushall();
      } finally {
        world.close();
      }
    });
    return world;
  };
}

/** What a refusal with this code, and a message that matches, looks like. */
export function problem(code: string, message = /./) {
  return { code, message: expect.stringMatching(message) };
}
