// What a released workd stored must open whole in every later one. Neither this test nor its data set may be changed
// to suit a new format: migrate instead.
import { readFileSync } from "node:fs";
import { Redis } from "ioredis";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { startRedis } from "../support/redis.ts";
import { WORKERS } from "./workers.ts";

const { commands, shown } = JSON.parse(readFileSync(new URL("format-1.json", import.meta.url), "utf8"));
const stored = JSON.parse(shown).work;
let redis: Awaited<ReturnType<typeof startRedis>>;
let client: Redis;
let d: Daemon;

beforeAll(async () => {
  redis = await startRedis();
  client = new Redis(redis.url);
  for (const [command, ...args] of commands) await client.call(command, ...args);
  d = await startDaemon({ redis, files: WORKERS, config: { host: { name: "recorder", conditions: { gpu: false } } } });
});
afterAll(async () => {
  await d?.close();
  client?.disconnect();
  await redis?.close();
});

test("the data set has work in every state", () => {
  expect(new Set(stored.map(({ state }) => state)).size).toBe(6);
});

test("work that nothing has moved since reads as it did", async () => {
  const moving = ["running", "blocked", "parked", "replacing"];
  for (const work of stored.filter(({ id }) => !moving.includes(id))) expect(await d.work(work.id)).toMatchObject(work);
  expect((await d.call("GET", "/v1/work")).work.map(({ id }) => id)).toEqual(stored.map(({ id }) => id));
  expect((await d.request("GET", "/v1/work?tag=a%2Fb%20c")).text).toContain('"n":9007199254740993');
  expect((await d.call("GET", "/v1/work/failed/runs")).runs.map(({ attempt }) => attempt)).toEqual([3, 2, 1]);
  expect((await d.call("GET", "/v1/work/replaced/logs")).lines).toMatchObject([{ message: "holding" }]);
  expect((await d.call("GET", "/v1/hosts")).hosts[0].overrides).toEqual({ docked: true });
});

test("requests are still recognised by their id, their key and their name", async () => {
  const keyed = { id: "keyed", worker: "echo", delay: "30000d" };
  expect(await d.call("POST", "/v1/work", keyed)).toEqual({ id: "keyed", state: "CANCELLED", created: false });
  expect((await d.request("POST", "/v1/work", { worker: "echo" }, { "idempotency-key": "once" })).status).toBe(409);
  expect(await d.enqueue({ worker: "echo", unique: { name: "line" } })).toBe("delayed");
});

test("all of its work can be finished, and then leaves nothing behind", async () => {
  for (const id of ["failed", "keyed"]) await d.call("POST", `/v1/work/${id}/retry`);
  for (const id of ["delayed", "backing-off", "triggered", "periodic"]) await d.call("POST", `/v1/work/${id}/run`);
  await d.call("POST", "/v1/queues/held/resume");
  await d.call("PUT", "/v1/hosts/recorder/conditions/gpu", { met: true });

  const outputs = {};
  for (const { id } of stored.filter(({ id }) => id !== "periodic" && id !== "replaced")) {
    const work = await d.finished(id);
    expect(work.state, id).toBe("SUCCEEDED");
    outputs[id] = work.output;
  }
  expect(outputs).toMatchObject({
    doomed: { from: "failed" },
    appended: { own: true },
    triggered: { changes: ["photos/cat.png"] },
  });
  expect((await d.request("GET", "/v1/work/blocked")).text).toContain('"n":[9007199254740993,1]');
  const periodic = await d.when("periodic", ({ lastRun }) => lastRun.output.version === 2);
  expect(periodic.nextRunAt).toBe(stored.find(({ id }) => id === "periodic").nextRunAt);

  expect(await d.call("DELETE", "/v1/work?all=true")).toEqual({ cancelled: 1 });
  expect(await d.call("POST", "/v1/prune")).toEqual({ pruned: stored.length });
  const declared = /:(meta|workers|conditions|overrides|hosts|reports|daemons|throughput|feed|events|receipt:.*)$/;
  expect((await client.keys("*")).filter((key) => !declared.test(key))).toEqual([]);
});
