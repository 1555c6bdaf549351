import { setTimeout as sleep } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { digest, send } from "../server/support.ts";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { signalAll, stillRunning } from "../support/processes.ts";
import { startRedis } from "../support/redis.ts";
import { command, expectToWork, files, LONG, observe, type TestRedis } from "./support.ts";

const auth = {
  users: [{ name: "ada", password: "secret", role: "admin" }],
};
const headers = { authorization: `Basic ${btoa("ada:secret")}` };
const later = { worker: "act", delay: "1h" };
let redis: TestRedis;
let daemon: Daemon;

beforeAll(async () => {
  redis = await startRedis("--appendonly", "yes", "--appendfsync", "no");
  const workers = { drain: "300ms", stopGrace: "300ms" };
  daemon = await startDaemon({ redis, files, headers, config: { auth, workers, queues: { one: { concurrency: 1 } } } });
});
afterAll(async () => {
  await daemon?.close();
  await redis?.close();
});

const recovered = () => expect.poll(daemon.readiness).toBe(200);

/** Every kind of request that needs Redis. Each must be refused while Redis is still away. */
async function expectRefusals(id: string, challenge: string) {
  const answer = digest(challenge, { user: "ada", password: "secret", uri: "/v1/stats" });
  const began = performance.now();
  const replies = await Promise.all([
    daemon.request("POST", "/v1/work", later),
    daemon.request("GET", `/v1/work/${id}`),
    daemon.request("GET", `/v1/work/${id}?wait=1h`),
    daemon.request("DELETE", "/v1/work?tag=none"),
    daemon.request("GET", "/v1/events"),
    daemon.request("GET", "/v1/events?tag=a"),
    daemon.request("GET", "/v1/events", undefined, { "last-event-id": "1-1" }),
    daemon.request("GET", "/v1/stats", undefined, answer),
    daemon.request("GET", "/readyz"),
  ]);
  // A busy machine can delay anything, so only the long run holds workd to the figure.
  if (LONG) expect(performance.now() - began).toBeLessThan(2000);
  expect(replies.map(({ status, body, headers }) => [status, body.code, headers.get("retry-after")])).toEqual(
    replies.map(() => [503, "unavailable", "1"]),
  );
  expect((await daemon.request("GET", "/healthz")).status).toBe(200);
}

const FAULTS = {
  down: { begin: () => redis.kill(), end: () => redis.start() },
  hung: { begin: () => signalAll([redis.pid], "SIGSTOP"), end: () => signalAll([redis.pid], "SIGCONT") },
};

describe.each(LONG ? [2, 10, 60] : [2])("an outage of %d s", { timeout: 150_000 }, (seconds) => {
  test.each([
    ["down", "idle", 0],
    ["down", "busy", 100],
    ["hung", "busy", 100],
  ])("with Redis %s and workd %s, requests get 503, and all resumes unaided", async (fault, _state, count) => {
    const held = await daemon.enqueue(later);
    const [challenge] = (await send(daemon.port, "/v1/stats")).challenges;
    const stream = await observe(daemon.url, "?worker=act&data=false", headers);
    const waiting = daemon.work(held, "?wait=5m");
    // Many round trips later, the wait has begun.
    await daemon.finished(await daemon.enqueue({ worker: "act", input: { steps: 5 } }));
    const work = Array.from({ length: count }, () => ({ worker: "act", input: { ms: 500 } }));
    const ids = count === 0 ? [] : (await daemon.call("POST", "/v1/chains", { work })).work.map(({ id }) => id);
    const logged = daemon.logs.length;

    await FAULTS[fault].begin();
    try {
      const end = performance.now() + seconds * 1000;
      do await Promise.all([expectRefusals(held, challenge), sleep(500)]);
      while (performance.now() < end);
    } finally {
      await FAULTS[fault].end();
    }

    await recovered();
    await daemon.call("POST", `/v1/work/${held}/run`);
    expect((await waiting).state).toBe("SUCCEEDED");
    for (const id of [held, ...ids]) await expect.poll(() => stream.latest(id)?.state).toBe("SUCCEEDED");
    if (fault === "hung") return;
    const told = daemon.logs.slice(logged).map(({ msg }) => msg);
    expect(told.filter((msg) => msg === "Redis is away").length).toBeOneOf([1, 2, 3]);
    expect(told).toContain("Redis is back");
  });
});

test("no error reaches users when the script cache is flushed", async () => {
  for (let round = 0; round < 5; round++) {
    const [, id] = await Promise.all([command(redis, "SCRIPT", "FLUSH"), daemon.enqueue({ worker: "act" })]);
    expect((await daemon.finished(id)).state).toBe("SUCCEEDED");
  }
});

test("a full Redis refuses a chain whole, and the backlog still drains", async () => {
  await daemon.call("POST", "/v1/queues/one/pause");
  const step = { worker: "act", queue: "one", input: { size: 1000 } };
  const { work } = await daemon.call("POST", "/v1/chains", { steps: [[step, step, step], step] });
  await command(redis, "CONFIG", "SET", "maxmemory", "1");
  try {
    const refused = await daemon.request("POST", "/v1/chains", { steps: [{ ...step, tags: ["late"] }, step] });
    expect([refused.status, refused.body.code, refused.headers.has("retry-after")]).toEqual([
      503,
      "storage_full",
      true,
    ]);
    expect((await daemon.call("GET", "/v1/work?tag=late")).work).toEqual([]);
    await daemon.call("POST", "/v1/queues/one/resume");
    expect((await daemon.finished(work[3].id)).state).toBe("SUCCEEDED");
    expect((await daemon.call("POST", "/v1/prune")).pruned).toBeGreaterThanOrEqual(4);
  } finally {
    await command(redis, "CONFIG", "SET", "maxmemory", "0");
  }
});

test("a daemon whose Redis has become a replica is unready, until that is promoted", async () => {
  const primary = await startRedis("--repl-diskless-sync-delay", "600");
  try {
    await command(redis, "REPLICAOF", "127.0.0.1", primary.port);
    expect((await daemon.request("POST", "/v1/work", later)).status).toBe(503);
    await expect.poll(daemon.readiness).toBe(503);
  } finally {
    await command(redis, "REPLICAOF", "NO", "ONE");
    await primary.close();
  }
  await recovered();
  expect((await daemon.finished(await daemon.enqueue({ worker: "act" }))).state).toBe("SUCCEEDED");
});

test("when Redis comes back empty, workers and limits are declared again, and observers start afresh", async () => {
  const lost = await daemon.enqueue({ ...later, tags: ["kept"] });
  const stream = await observe(daemon.url, "?tag=kept", headers);
  await command(redis, "FLUSHALL");
  await redis.kill();
  await redis.start();

  // The event of its enqueue may still have been on its way, and then repeats what the snapshot said.
  await expect.poll(() => stream.types().join(" ")).toMatch(/^work ready (work )?reset ready$/);
  expect((await daemon.request("GET", `/v1/work/${lost}`)).status).toBe(404);
  await expect.poll(async () => (await daemon.call("GET", "/v1/workers")).workers).toMatchObject([{ name: "act" }]);
  await expect
    .poll(async () => (await daemon.call("GET", "/v1/queues")).queues)
    .toContainEqual(expect.objectContaining({ name: "one", concurrency: 1 }));
  await expectToWork(daemon, headers);
});

test("a running daemon stops touching a namespace that a newer one has upgraded", async () => {
  await command(redis, "HSET", "workd:{default}:meta", "format", 3);
  const { status, body } = await daemon.request("POST", "/v1/work", later);
  const readiness = await daemon.readiness();
  await command(redis, "HSET", "workd:{default}:meta", "format", 2);
  expect([status, readiness]).toEqual([503, 503]);
  expect(body.detail).toMatch(/format 3.*upgrade workd/);
});

test.each(["down", "hung"])("a stop ends in time with Redis %s, and a start waits for it", async (fault) => {
  await recovered();
  const id = await daemon.enqueue({ worker: "act", input: { ms: 600_000 } });
  await daemon.running(id);
  await observe(daemon.url, "", headers);
  const { all } = daemon.pids();
  await FAULTS[fault].begin();
  // The status would be 1 if the supervisor had had to kill a process that overran.
  expect(await daemon.stop()).toBe(0);
  await expect.poll(() => stillRunning(all)).toEqual([]);

  // It also starts before its Redis does.
  daemon.launch();
  await expect.poll(daemon.readiness).toBe(503);
  await FAULTS[fault].end();
  await recovered();
  expect((await daemon.work(id)).finishedAt).toBe(null);
});
