import { describe, expect, test } from "vitest";
import { conclude } from "../../src/dispatch/conclude.ts";
import { echo, failure, MAX_INTERRUPTIONS, retry, stopped, success, useWorlds } from "./world.ts";

const open = useWorlds();

describe("states", () => {
  test("work goes from ENQUEUED through RUNNING to SUCCEEDED", async () => {
    const w = await open();
    expect(await w.enqueue(echo("a"))).toEqual({ id: "a", state: "ENQUEUED", created: true });
    const run = await w.host.start("a");
    expect(await w.get("a")).toMatchObject({ state: "RUNNING", attempts: 1, host: "one", nextRunAt: null });
    await run.end(success({ n: 1 }));
    expect(await w.get("a")).toMatchObject({
      state: "SUCCEEDED",
      output: { n: 1 },
      error: null,
      finishedAt: expect.any(String),
    });
  });

  test.each([
    [["succeeded"], "ENQUEUED"],
    [["succeeded", "waiting"], "BLOCKED"],
    [["waiting", "cancelled"], "CANCELLED"],
    [["cancelled", "failed", "waiting"], "FAILED"],
  ])("new work after %j is %s", async (after, state) => {
    const w = await open();
    await w.chain({ work: ["succeeded", "failed", "cancelled", "waiting"].map((id) => echo(id)) });
    await w.host.run("succeeded");
    await w.host.run("failed", failure());
    await w.cancel("cancelled");
    expect((await w.enqueue(echo("new", { after }))).state).toBe(state);
  });

  test("a delay counts from when the last prerequisite succeeds", async () => {
    const w = await open();
    await w.chain({ steps: [echo("a"), echo("b", { delay: "10m" })] });
    await w.advance("1h");
    await w.host.run("a");
    expect(await w.dueAfter("b")).toBe(70);
  });

  test.each([{ delay: "400d" }, { runAt: new Date(Date.now() + 400 * 86_400_000).toISOString() }])(
    "a wait beyond 2^31 ms is honoured",
    async (when) => {
      const w = await open();
      await w.enqueue(echo("a", when));
      await w.advance("399d23h");
      expect(await w.host.claimIds()).toEqual([]);
      await w.advance("1h");
      expect(await w.host.claimIds()).toEqual(["a"]);
    },
  );

  test("a runAt in the past is due at once", async () => {
    const w = await open();
    await w.enqueue(echo("a", { runAt: "1960-01-01T00:00:00Z" }));
    expect(await w.host.claimIds()).toEqual(["a"]);
  });

  test("a result counts only if it comes from the run that owns the work", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    const first = await w.host.run("a", stopped("crashed"));
    const second = await w.host.start("a");
    expect(second.runId).toBeGreaterThan(first.runId);
    expect(await first.end(failure())).toBeNull();
    await first.report({ progress: "1" });
    expect(await w.get("a")).toMatchObject({ state: "RUNNING", attempts: 2, progress: null });
  });

  test("a run is rescued only if its lease is still expired, and its host then learns that it is lost", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    const [{ id, runId }] = await w.host.claim(1, { lease: 0 });
    const { owner } = w.host;
    const renew = (lease) => w.ledger.call("renew", { owner, lease, runs: [{ id, runId }] });
    const rescue = () => conclude(w.ledger, { id, runId, outcome: stopped("crashed"), lapsed: owner }, 5);
    expect(await w.ledger.call("leases", {})).toEqual({ leases: [{ id, runId, owner }] });
    await renew(60_000);
    expect(await rescue()).toBeNull();
    await renew(0);
    expect(await rescue()).toMatchObject({ next: { state: "ENQUEUED" } });
    expect(await renew(60_000)).toEqual({ lost: [runId] });
  });
});

describe("what a run leaves behind", () => {
  test("while work is retrying its error is null, and lastRun tells what happened", async () => {
    const w = await open();
    await w.enqueue(echo("a", { maxAttempts: 2, backoff: { delay: "5m" } }));
    await w.host.run("a", { kind: "exception", message: "boom" });
    expect(await w.get("a")).toMatchObject({
      ...{ state: "ENQUEUED", error: null, attempts: 1, charges: 1, waitingFor: ["schedule"] },
      lastRun: { attempt: 1, outcome: "retry", error: { code: "exception", message: "boom" } },
    });
    expect(await w.dueAfter("a")).toBe(5);
  });

  test("stopReason tells of the last stopped run, until another starts", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    await w.host.run("a", stopped("constraint:gpu"));
    expect(await w.get("a")).toMatchObject({ stopReason: "constraint:gpu", charges: 0, waitingFor: [] });
    await w.host.start("a");
    expect((await w.get("a")).stopReason).toBeNull();
  });

  test("progress is replaced whole, outlasts a stop, and is cleared by a start or a result", async () => {
    const w = await open();
    const progress = async () => (await w.get("a")).progress;
    await w.enqueue(echo("a"));
    const first = await w.host.start("a");
    await first.report({ progress: '{"a":1}' });
    await first.report({ progress: '{"b":[]}' });
    await first.end(stopped("shutdown"));
    expect(await progress()).toEqual({ b: [] });
    const second = await w.host.start("a");
    expect(await progress()).toBeNull();
    await second.report({ progress: "5" });
    await second.end(retry());
    expect(await progress()).toBeNull();
  });

  test("foreground shows for as long as the run lasts", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    const run = await w.host.start("a");
    await run.report({ foreground: { title: "Import" } });
    expect((await w.get("a")).foreground).toEqual({ title: "Import", timeout: null });
    await run.end();
    expect((await w.get("a")).foreground).toBeNull();
  });

  test("the last 20 runs are kept, newest first", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    for (let n = 0; n < 22; n++) await w.host.run("a", retry(0));
    const { runs } = await w.runs("a");
    expect(runs.map(({ attempt }) => attempt)).toEqual(Array.from({ length: 20 }, (_, n) => 22 - n));
  });

  test("work that FAILED by crashes really runs again after a retry by hand, with all its chances", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    for (const round of [1, 2]) {
      for (let n = 0; n < MAX_INTERRUPTIONS; n++) await w.host.run("a", stopped("crashed"));
      expect(await w.get("a")).toMatchObject({ error: { code: "crashed" }, attempts: round * MAX_INTERRUPTIONS });
      await w.retry("a");
    }
  });
});

describe("waitingFor", () => {
  test("lists everything that holds work back, in a fixed order", async () => {
    const w = await open({ queues: { q: { concurrency: 1, rateLimit: { max: 1, per: 3_600_000 } } } });
    await w.enqueue(echo("old", { queue: "q", unique: { name: "n" } }));
    await w.host.start("old");
    await w.pause("q");
    await w.host.heartbeat({ queues: { default: true } });
    await w.enqueue(echo("first"));
    await w.enqueue(
      echo("a", {
        ...{ queue: "q", after: ["first"], runAt: "2199-01-01T00:00:00Z", trigger: { uris: ["x"] } },
        ...{ constraints: ["vpn", "gpu"], unique: { name: "n", policy: "replace" } },
      }),
    );
    expect((await w.get("a")).waitingFor).toEqual([
      ...["prerequisites", "schedule", "trigger", "constraint:vpn", "constraint:gpu", "host"],
      ...["paused", "concurrency", "rate_limit", "previous_run"],
    ]);
    expect((await w.get("first")).waitingFor).toEqual([]);
  });

  test("says `host` when each constraint is met somewhere, but nowhere all together", async () => {
    const w = await open();
    await w.addHost("two", { conditions: { gpu: true } });
    await w.addHost("three", { conditions: { vpn: true } });
    await w.enqueue(echo("a", { constraints: ["gpu", "vpn"] }));
    expect((await w.get("a")).waitingFor).toEqual(["host"]);
    await w.override("two", "vpn", true);
    expect((await w.get("a")).waitingFor).toEqual([]);
  });
});
