// Two real daemons on one Redis.
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { signalAll } from "../support/processes.ts";
import { startRedis } from "../support/redis.ts";
import { elapse, openStage } from "./stage.ts";

const LEASE = 2000;
const stage = openStage();
let redis: Awaited<ReturnType<typeof startRedis>>;
let a: Daemon;
let b: Daemon;

function start(name: string): Promise<Daemon> {
  const conditions = { [`on-${name}`]: true, sunny: { file: stage.path(`sun-${name}`) } };
  const workers = { lease: LEASE, stopGrace: "5s", drain: "1s" };
  return startDaemon({
    redis,
    ...stage.cast(name, { workers, queues: { narrow: { concurrency: 1 } }, host: { conditions } }),
  });
}

/** Only this host meets `sunny`. */
async function shineOn(name: string): Promise<void> {
  for (const other of ["a", "b"]) (other === name ? stage.open : stage.shut)(`sun-${other}`);
  const sunny = async () => (await b.call("GET", "/v1/hosts")).hosts.filter(({ conditions }) => conditions.sunny);
  await expect.poll(sunny).toMatchObject([{ name }]);
}

beforeAll(async () => {
  redis = await startRedis();
  [a, b] = await Promise.all([start("a"), start("b")]);
});
afterAll(async () => {
  await Promise.all([a?.close(), b?.close()]);
  await redis?.close();
  stage.close();
});

const puppet = (input: object, rest = {}) => b.enqueue({ worker: "puppet", input, ...rest });

describe("work", () => {
  test("finds the host that meets its constraints", async () => {
    for (const name of ["a", "b", "a", "b"]) {
      const work = await b.finished(await puppet({}, { constraints: [`on-${name}`] }));
      expect([work.host, work.output.host]).toEqual([name, name]);
    }
  });

  test("waits for a host when no one host meets its constraints together", async () => {
    expect((await a.work(await puppet({}, { constraints: ["on-a", "on-b"] }))).waitingFor).toEqual(["host"]);
  });

  test("moves when a condition flips", async () => {
    await shineOn("a");
    const id = await puppet({ until: "moved" }, { constraints: ["sunny"] });
    await stage.started(id);
    await shineOn("b");
    await stage.started(id, 2);
    stage.open("moved");
    expect(await a.finished(id)).toMatchObject({ state: "SUCCEEDED", host: "b", charges: 0 });
    expect(stage.entries(id).map(({ host, event }) => `${host} ${event}`)).toEqual([
      "a start",
      "a constraint:sunny",
      "b start",
      "b end",
    ]);
  });

  test("is cancelled on one host through the other", async () => {
    const id = await puppet({ until: "never" }, { constraints: ["on-a"] });
    await stage.started(id);
    await b.call("DELETE", `/v1/work/${id}`);
    await expect.poll(() => stage.events(id)).toEqual(["start", "cancelled"]);
  });

  test.each([
    ["a queue's concurrency", { queue: "narrow" }],
    ["a key", { concurrency: { key: "customer" } }],
  ])("on different hosts is kept apart by %s", async (label, limit) => {
    const first = await puppet({ label, until: label }, { constraints: ["on-a"], ...limit });
    await stage.started(label);
    const second = await puppet({ label }, { constraints: ["on-b"], ...limit });
    await elapse(b, 50);
    expect((await b.work(second)).waitingFor).toEqual(["concurrency"]);
    stage.open(label);
    await Promise.all([a.finished(first), a.finished(second)]);
    expect(stage.events(label)).toEqual(["start", "end", "start", "end"]);
  });

  test("that is periodic runs once a period", async () => {
    const id = await puppet({}, { periodic: { every: 100 } });
    await stage.started(id, 8);
    const { createdAt } = await b.call("DELETE", `/v1/work/${id}`);
    const periods = stage.starts(id).map(({ scheduledAt }) => (Date.parse(scheduledAt) - Date.parse(createdAt)) / 100);
    expect(periods.every(Number.isInteger)).toBe(true);
    expect(periods).toEqual([...new Set(periods)].sort((x, y) => x - y));
  });
});

describe("a lease", () => {
  test("is kept for a handler that spins for three of them", async () => {
    const id = await puppet({ spinUntil: "spun" }, { constraints: ["on-a"] });
    await stage.started(id);
    await b.finished(await b.enqueue({ worker: "echo", delay: 3 * LEASE, constraints: ["on-b"] }));
    stage.open("spun");
    expect(await b.finished(id)).toMatchObject({ state: "SUCCEEDED", attempts: 1 });
  });

  test("passes on from a frozen host, which stops its run when it wakes, and whose result is dropped", async () => {
    await shineOn("a");
    const [stopped, dropped] = [
      await puppet({ until: "thawed" }, { constraints: ["sunny"] }),
      await puppet({ until: "early", deaf: true }, { constraints: ["sunny"] }),
    ];
    await Promise.all([stage.started(stopped), stage.started(dropped)]);
    stage.open("sun-b");
    const frozen = a.pids().all;
    signalAll(frozen, "SIGSTOP");
    try {
      expect((await stage.started(stopped, 2)).host).toBe("b");
      stage.open("early");
      await b.finished(dropped);
    } finally {
      signalAll(frozen, "SIGCONT");
    }
    await expect.poll(() => stage.entries(stopped).at(-1)).toMatchObject({ host: "a", event: "lease_lost" });
    await expect.poll(() => a.logs.some(({ work, msg }) => work === dropped && /no longer owned/.test(msg))).toBe(true);
    expect((await b.work(dropped)).output).toEqual({ host: "b", attempt: 2 });
    expect(await b.work(stopped)).toMatchObject({ state: "RUNNING", host: "b" });
    stage.open("thawed");
    expect((await b.finished(stopped)).output).toEqual({ host: "b", attempt: 2 });
    // It was forgotten meanwhile, and comes back by itself.
    expect((await b.finished(await puppet({}, { constraints: ["on-a"] }))).host).toBe("a");
  });

  test("of the only host that meets a constraint frees the key and the queue's slot when that host dies", async () => {
    const limits = { queue: "narrow", concurrency: { key: "only" } };
    const id = await puppet({ spinUntil: "revived" }, { constraints: ["on-a"], ...limits });
    await stage.started(id);
    const next = await puppet({}, limits);
    await a.crash();
    expect((await b.finished(next)).host).toBe("b");
    const waiting = await b.when(id, ({ waitingFor }) => waitingFor.length > 0);
    expect(waiting).toMatchObject({ state: "ENQUEUED", stopReason: "crashed", waitingFor: ["constraint:on-a"] });
    stage.open("revived");
    await a.start();
    expect((await b.finished(id)).host).toBe("a");
  });
});

describe("restarts", () => {
  test("a diamond whose root's host is killed as the root finishes still joins with every output", async () => {
    await shineOn("a");
    const side = (key: string) => ({ worker: "puppet", input: { output: { [key]: true } } });
    const root = { worker: "puppet", input: { until: "root", output: {} }, constraints: ["sunny"] };
    const { work } = await b.call("POST", "/v1/chains", {
      steps: [root, [side("left"), side("right")], { worker: "echo" }],
    });
    await stage.started(work[0].id);
    stage.open("sun-b");
    const doomed = a.pids().all;
    stage.open("root");
    await expect.poll(() => stage.events(work[0].id), { interval: 1 }).toContain("end");
    signalAll(doomed, "SIGKILL");
    expect((await b.finished(work[3].id)).output).toEqual({ left: true, right: true });
    await a.exited();
    await a.start();
  });

  test("a rolling deploy adds a worker, while four clients keep registering one schedule", async () => {
    const fresh = "export default { run: () => ({ host: process.env.HOST_NAME }) };";
    const request = (version: number) => ({
      worker: "puppet",
      input: { label: "schedule", version },
      periodic: { every: 100 + (version % 2) * 50 },
      unique: { name: "schedule", policy: "update" },
    });
    let version = 0;
    const register = (via: Daemon) =>
      Promise.all(
        Array.from({ length: 4 }, async () => {
          const ids = [];
          for (let n = 0; n < 25; n++) ids.push(await via.enqueue(request(++version)));
          return ids;
        }),
      );
    expect((await b.request("POST", "/v1/work", { worker: "fresh" })).body.code).toBe("unknown_worker");

    a.write("handlers/work/fresh.mjs", fresh);
    const [before] = await Promise.all([register(b), a.restart()]);
    // The old daemon takes work for the new worker at once, and leaves it to the host that has it.
    expect((await b.finished(await b.enqueue({ worker: "fresh" }))).output).toEqual({ host: "a" });
    const pinned = await b.enqueue({ worker: "fresh", constraints: ["on-b"] });
    expect(await b.work(pinned)).toMatchObject({ waitingFor: ["host"], attempts: 0 });

    b.write("handlers/work/fresh.mjs", fresh);
    const [during] = await Promise.all([register(a), b.restart()]);
    expect(await b.finished(pinned)).toMatchObject({ output: { host: "b" }, attempts: 1 });
    const { workers } = await b.call("GET", "/v1/workers");
    expect(workers.find(({ name }) => name === "fresh").hosts).toEqual(["a", "b"]);

    const last = await b.enqueue(request(1000));
    expect(new Set([...before, ...during].flat())).toEqual(new Set([last]));
    expect(await b.work(last)).toMatchObject({ generation: 200, periodic: { every: 100 } });
    await expect
      .poll(() => stage.starts("schedule").filter(({ input }) => input.version === 1000).length)
      .toBeGreaterThan(2);
  });
});
