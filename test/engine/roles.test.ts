// A daemon that only takes requests, beside one that only runs work.
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { startRedis } from "../support/redis.ts";
import { openStage } from "./stage.ts";

const stage = openStage();
let redis: Awaited<ReturnType<typeof startRedis>>;
let api: Daemon;
let worker: Daemon;

beforeAll(async () => {
  redis = await startRedis();
  api = await startDaemon({
    redis,
    args: ["--role", "api"],
    config: { queues: { mail: { concurrency: 3 }, bulk: { concurrency: 9 } } },
  });
  const config = { workers: { lease: "2s", queues: ["mail"] }, queues: { mail: { concurrency: 5 } } };
  worker = await startDaemon({ redis, args: ["--role", "worker"], ...stage.cast("runner", config) });
});
afterAll(async () => {
  await Promise.all([api?.close(), worker?.close()]);
  await redis?.close();
  stage.close();
});

test("a daemon with the role api needs no handlers, and is no host", async () => {
  expect((await api.finished(await api.enqueue({ worker: "puppet", queue: "mail" }))).host).toBe("runner");
  expect((await api.call("GET", "/v1/hosts")).hosts).toMatchObject([{ name: "runner", queues: ["mail"] }]);
  expect(api.pids().dispatcher).toBeUndefined();
});

test("work in a queue that no host serves says so", async () => {
  expect((await api.work(await api.enqueue({ worker: "echo" }))).waitingFor).toEqual(["host"]);
});

test("the last daemon to start wins on a queue's limits, with a warning, and leaves others' queues alone", async () => {
  const { queues } = await api.call("GET", "/v1/queues");
  expect(Object.fromEntries(queues.map(({ name, concurrency }) => [name, concurrency]))).toEqual({
    bulk: 9,
    default: null,
    mail: 5,
  });
  expect(worker.logs.filter(({ queues }) => queues)).toMatchObject([{ level: 40, queues: ["mail"] }]);
});

test("with no host alive, it still rescues expired leases and expires work", async () => {
  const id = await api.enqueue({ worker: "puppet", queue: "mail", input: { until: "never" }, keepFor: 1 });
  await stage.started(id);
  await worker.crash();
  expect(await api.when(id, ({ waitingFor }) => waitingFor.length > 0)).toMatchObject({
    stopReason: "crashed",
    waitingFor: ["host"],
  });
  await api.call("DELETE", `/v1/work/${id}`);
  await expect.poll(async () => (await api.request("GET", `/v1/work/${id}`)).status).toBe(404);
});
