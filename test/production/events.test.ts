import { randomUUID } from "node:crypto";
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { signalAll } from "../support/processes.ts";
import { startRedis } from "../support/redis.ts";
import { command, files, LONG, observe, type TestRedis } from "./support.ts";

let redis: TestRedis;
let all: Daemon;
let api: Daemon;

beforeAll(async () => {
  redis = await startRedis();
  const log = { requests: false };
  all = await startDaemon({ redis, files, config: { log } });
  api = await startDaemon({ redis, config: { log, role: "api" } });
});
afterAll(async () => {
  await Promise.all([all?.close(), api?.close()]);
  await redis?.close();
});

const held = (tag: string, more = {}) => all.enqueue({ worker: "act", delay: "1h", tags: [tag], ...more });
const summary = (stream) =>
  stream.events.map(({ type, data }) => (type === "work" ? `${data.id} ${data.state}` : type));

test("a filtered stream gives every match, then ready, then changes, and stays open", async () => {
  const tag = randomUUID();
  const work = Array.from({ length: 70 }, () => ({ worker: "act", delay: "1h", tags: [tag] }));
  const ids = (await all.call("POST", "/v1/chains", { work })).work.map(({ id }) => id);
  const stream = await observe(api.url, `?tag=${tag}`);
  expect(stream.response.headers["content-type"]).toMatch(/^text\/event-stream/);
  expect(summary(stream)).toEqual([...ids.toReversed().map((id) => `${id} ENQUEUED`), "ready"]);

  await held("another");
  await all.call("DELETE", `/v1/work/${ids[0]}`);
  await expect.poll(() => summary(stream).slice(71)).toEqual([`${ids[0]} CANCELLED`]);
  expect(stream.latest(ids[0])).toEqual(await all.work(ids[0]));
  expect(stream.isOpen).toBe(true);
});

test("an unfiltered stream starts at ready, and data=false leaves the data out", async () => {
  await held("before");
  const stream = await observe(api.url, "?data=false");
  expect(stream.types()[0]).toBe("ready");
  const id = await all.enqueue({ worker: "act", input: { secret: "payload" } });
  await expect.poll(() => stream.latest(id)?.state).toBe("SUCCEEDED");
  expect(JSON.stringify(stream.events)).not.toContain("payload");
});

test("every kind of filter finds changes, and they are ANDed", async () => {
  const [id, name, queue] = ["a/b c%#", randomUUID(), "filtered"];
  const queries = [`id=${encodeURIComponent(id)}`, `name=${name}`, `queue=${queue}&worker=act`, "tag=no&tag=yes"];
  const streams = await Promise.all(queries.map((query) => observe(api.url, `?${query}`)));
  const neither = await observe(api.url, `?queue=${queue}&tag=no`);
  await all.enqueue({ worker: "act", id, queue, tags: ["yes"], unique: { name } });
  for (const stream of streams) await expect.poll(() => stream.latest(id)?.state).toBe("SUCCEEDED");
  const last = await held("no", { queue });
  await expect.poll(() => summary(neither)).toEqual(["ready", `${last} ENQUEUED`]);
});

test("work that stops matching is sent once more, and work that expires is removed", async () => {
  const tag = randomUUID();
  const [leaving, expiring] = [await held(tag), await held(tag, { keepFor: "300ms" })];
  const stream = await observe(api.url, `?tag=${tag}`);
  await all.call("PATCH", `/v1/work/${leaving}`, { tags: ["elsewhere"] });
  await expect.poll(() => stream.latest(leaving).tags).toEqual(["elsewhere"]);
  await all.call("DELETE", `/v1/work/${leaving}`);
  await all.call("DELETE", `/v1/work/${expiring}`);
  await expect.poll(() => stream.events.at(-1)).toMatchObject({ type: "removed", data: { id: expiring } });
  expect(stream.works(leaving).map(({ state }) => state)).toEqual(["ENQUEUED", "ENQUEUED"]);
});

test("Last-Event-ID brings only what was missed, on another daemon and across a restart", async () => {
  const tag = randomUUID();
  const [, first, second] = [await held(tag), await held(tag), await held(tag)];
  const before = await observe(all.url, `?tag=${tag}`);
  before.close();
  await all.call("DELETE", `/v1/work/${first}`);
  const elsewhere = await observe(api.url, `?tag=${tag}`, { "last-event-id": before.lastId() });
  await expect.poll(() => summary(elsewhere).toSorted()).toEqual([`${first} CANCELLED`, "ready"]);

  const waiting = api.work(second, "?wait=1h");
  await api.finished(await api.enqueue({ worker: "act", input: { steps: 5 } }));
  // Neither the stream nor the wait holds up the stop.
  expect(await api.stop()).toBe(0);
  expect((await waiting).state).toBe("ENQUEUED");
  await expect.poll(() => elsewhere.response.complete).toBe(true);
  await all.call("DELETE", `/v1/work/${second}`);
  await api.start();
  const again = await observe(api.url, `?tag=${tag}`, { "last-event-id": elsewhere.lastId() });
  expect(summary(again)).toEqual([`${second} CANCELLED`, "ready"]);
});

test("a Last-Event-ID that cannot be resumed from brings a fresh snapshot", async () => {
  const tag = randomUUID();
  const id = await held(tag);
  const stream = await observe(api.url, `?tag=${tag}`);
  const [epoch, count] = stream.lastId().split("-");
  await command(redis, "XTRIM", "workd:{default}:events", "MAXLEN", 1);
  const [inSnapshot, trimmed, future] = [stream.events[0].id, `${epoch}-1`, `${epoch}-${Number(count) + 1e6}`];
  for (const position of ["nonsense", "1-1", inSnapshot, trimmed, future]) {
    const resumed = await observe(api.url, `?tag=${tag}`, { "last-event-id": position });
    expect(summary(resumed), position).toEqual(["reset", `${id} ENQUEUED`, "ready"]);
  }
});

test("an observer that hops between daemons under load never goes back, and ends with the latest", async () => {
  const tag = randomUUID();
  const work = Array.from({ length: 150 }, () => ({ worker: "act", tags: [tag], input: { steps: 30 } }));
  const ids = (await all.call("POST", "/v1/chains", { work })).work.map(({ id }) => id);
  const rank = ({ state, progress }) => ({ ENQUEUED: 0, RUNNING: 1 + (progress?.step ?? 0), SUCCEEDED: 100 })[state];
  const reached = new Map();
  const setbacks = [];
  let [hops, sawProgress, headers] = [0, false, {}];
  while (ids.some((id) => reached.get(id) !== 100)) {
    const stream = await observe([api, all][hops++ % 2].url, `?tag=${tag}`, headers);
    await expect.poll(() => stream.works().length).toBeGreaterThan(0);
    stream.close();
    // As if the connection had broken with the last events on their way.
    const received = stream.events.slice(0, hops === 1 ? undefined : 100);
    for (const { type, data } of received) {
      if (type !== "work") continue;
      if (rank(data) < reached.get(data.id)) setbacks.push(data);
      reached.set(data.id, rank(data));
      sawProgress ||= data.progress !== null;
    }
    headers = { "last-event-id": received.at(-1).id };
  }
  expect(setbacks).toEqual([]);
  expect([hops > 2, sawProgress]).toEqual([true, true]);
});

test("an observer that stops reading holds up no other, and is spared the steps that it missed", async () => {
  const tag = randomUUID();
  const id = await held(tag, { input: { text: "x".repeat(500_000) } });
  const [stalled, reading] = [await observe(api.url, `?tag=${tag}`), await observe(api.url, `?tag=${tag}&data=false`)];
  stalled.response.pause();
  for (let generation = 1; generation <= 40; generation++) {
    await all.call("PATCH", `/v1/work/${id}`, { priority: generation });
    await expect.poll(() => reading.latest(id).generation, { interval: 2 }).toBe(generation);
  }
  stalled.response.resume();
  await expect.poll(() => stalled.latest(id).generation).toBe(40);
  // Only what the sockets' buffers held.
  expect(stalled.works(id).length).toBeLessThan(30);
  expect(JSON.stringify(await command(redis, "XRANGE", "workd:{default}:events", "-", "+"))).not.toContain("xxxx");
});

test("when a failover has rewritten the end of the feed, observers start afresh", async () => {
  const [tag, key] = [randomUUID(), "workd:{default}:"];
  const stream = await observe(api.url, `?tag=${tag}`);
  await command(
    redis,
    "EVAL",
    "redis.call('COPY', KEYS[1], 'a') redis.call('COPY', KEYS[2], 'b')",
    2,
    `${key}events`,
    `${key}feed`,
  );
  const seen = await held(tag);
  await expect.poll(() => stream.latest(seen)).toBeDefined();

  // The new primary never had the entry that the observer saw, and gives its id to another.
  signalAll(api.pids().http, "SIGSTOP");
  await command(redis, "CLIENT", "KILL", "TYPE", "normal");
  await command(
    redis,
    "EVAL",
    "redis.call('RENAME', 'a', KEYS[1]) redis.call('RENAME', 'b', KEYS[2])",
    2,
    `${key}events`,
    `${key}feed`,
  );
  await expect.poll(all.readiness).toBe(200);
  const missed = await held(tag);
  signalAll(api.pids().http, "SIGCONT");
  await expect.poll(() => stream.latest(missed)).toBeDefined();
  expect(stream.types()).toContain("reset");
});

test.runIf(LONG)("a stream goes on after FLUSHALL, which closes no connection", async () => {
  const stream = await observe(api.url, "?tag=flushed");
  await command(redis, "FLUSHALL");
  await expect.poll(stream.types).toContain("reset");
  await expect.poll(async () => (await all.call("GET", "/v1/workers")).workers.length).toBe(1);
  const id = await held("flushed");
  await expect.poll(() => stream.latest(id)).toBeDefined();
});
