// One daemon on its private Redis, through stops, kills and restarts.
import { afterAll, beforeAll, expect, test } from "vitest";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { openStage } from "./stage.ts";

const stage = openStage();
let d: Daemon;

beforeAll(async () => {
  // With a lease this long, nothing below can be the work of its expiry.
  const workers = { lease: "1h", drain: "1500ms", stopGrace: "500ms" };
  d = await startDaemon(
    stage.cast("one", { workers, redis: { fsync: "always" }, host: { conditions: { gpu: false } } }),
  );
});
afterAll(async () => {
  await d?.close();
  stage.close();
});

const puppet = (input: object, rest = {}) => d.enqueue({ worker: "puppet", input, ...rest });

test("after SIGKILL of every process, all that was acknowledged is there, and runs", async () => {
  const done = await d.finished(await d.enqueue({ worker: "echo", input: { hello: "world" } }));
  const running = await puppet({ until: "a" });
  const blocked = await d.enqueue({ worker: "echo", after: [running] });
  const cancelled = await puppet({ until: "never", deaf: true });
  const paused = await d.call("POST", "/v1/queues/held/pause").then(() => puppet({}, { queue: "held" }));
  await d.call("PUT", "/v1/hosts/one/conditions/gpu", { met: true });
  await Promise.all([stage.started(running), stage.started(cancelled)]);
  await d.call("DELETE", `/v1/work/${cancelled}`);

  await d.crash();
  stage.open("a");
  await d.start();

  expect(await d.work(done.id)).toEqual(done);
  expect((await d.finished(blocked)).output).toEqual({ host: "one", attempt: 2 });
  const { runs } = await d.call("GET", `/v1/work/${running}/runs`);
  expect(runs.map(({ outcome, stopReason }) => stopReason ?? outcome)).toEqual(["success", "crashed"]);
  expect([(await d.work(cancelled)).state, stage.starts(cancelled).length]).toEqual(["CANCELLED", 1]);
  expect((await d.work(paused)).waitingFor).toEqual(["paused"]);
  expect((await d.call("GET", "/v1/hosts")).hosts).toMatchObject([
    { overrides: { gpu: true }, running: 0, concurrency: 64 },
  ]);
});

test("a dispatcher that is killed is replaced, and its runs are run again, but never twice at once", async () => {
  const id = await d.enqueue({ worker: "heavy", input: { spinUntil: "b" }, concurrency: { key: "k" } });
  const first = await stage.started(id);
  process.kill(d.pids().dispatcher, "SIGKILL");
  await stage.started(id, 2);
  expect(d.pids().all).not.toContain(first.pid);
  stage.open("b");
  expect(await d.finished(id)).toMatchObject({ state: "SUCCEEDED", attempts: 2, charges: 0 });
});

test("a graceful stop lets runs finish, stops the rest uncharged, and starts nothing", async () => {
  const [quick, slow, deaf] = [
    await puppet({ until: "c" }),
    await puppet({ until: "d" }, { maxAttempts: 1 }),
    await puppet({ until: "d", deaf: true }, { maxAttempts: 1 }),
  ];
  await Promise.all([quick, slow, deaf].map((id) => stage.started(id)));
  const exit = d.stop();
  await expect.poll(d.readiness).toBe(503);
  await expect.poll(async () => (await d.call("GET", "/v1/hosts")).hosts[0].workers).toEqual([]);
  const late = await puppet({});
  stage.open("c");
  expect(await exit).toBe(0);
  expect([quick, slow, deaf, late].map(stage.events)).toEqual([["start", "end"], ["start", "shutdown"], ["start"], []]);

  stage.open("d");
  await d.start();
  expect((await d.work(quick)).attempts).toBe(1);
  expect((await d.finished(late)).state).toBe("SUCCEEDED");
  for (const id of [slow, deaf]) {
    expect(await d.finished(id)).toMatchObject({ state: "SUCCEEDED", attempts: 2, charges: 0 });
    expect((await d.call("GET", `/v1/work/${id}/runs`)).runs[1].stopReason).toBe("shutdown");
  }
});

test("a worker that throws on import ends the start with status 2, naming the file and the error", async () => {
  await d.stop();
  d.write("handlers/work/broken.mjs", 'throw new Error("half deployed");');
  d.launch();
  expect(await d.exited()).toBe(2);
  expect(d.stderr).toMatch(/broken\.mjs.*half deployed/);
});
