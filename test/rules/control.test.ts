import { describe, expect, test } from "vitest";
import { keysOfWork } from "./audit.ts";
import { echo, failure, problem, retry, success, useWorlds } from "./world.ts";

const open = useWorlds();
const DOOMED = "CANCELLED prerequisite_cancelled";

describe("cancel", () => {
  test("ends running work at once, for good; its host learns of it even if the signal is lost", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    const { id, runId, end } = await w.host.start("a");
    expect(await w.cancel("a")).toMatchObject({
      state: "CANCELLED",
      stopReason: "cancelled",
      lastRun: { outcome: "stopped" },
    });
    const renewal = await w.ledger.call("renew", { owner: w.host.owner, lease: 1000, runs: [{ id, runId }] });
    expect(renewal).toEqual({ cancelled: [runId] });
    await end(success({ n: 1 }));
    expect(await w.get("a")).toMatchObject({ state: "CANCELLED", output: null });
  });

  test("of waiting work leaves stopReason null, and repeating it changes nothing", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    const info = await w.cancel("a");
    expect(info).toMatchObject({ stopReason: null, error: { code: "cancelled" } });
    await w.advance("1m");
    expect([await w.cancel("a"), await w.cancelMatching({ all: true })]).toEqual([info, { cancelled: 0 }]);
  });

  test.each(
    Object.entries({
      "one id": (w) => w.cancel("a"),
      "a filter of ids": (w) => w.cancelMatching({ id: ["a", "b"] }),
    }),
  )("by %s reaches through finished work, where one by tag does not", async (_, cancel) => {
    const w = await open();
    await w.chain({ steps: [echo("a", { tags: ["t"] }), echo("b"), echo("c"), echo("d")] });
    await w.host.run("a");
    await w.host.run("b");
    await w.host.start("c");
    expect(await w.cancelMatching({ tag: "t" })).toEqual({ cancelled: 0 });
    await cancel(w);
    expect(await w.states()).toEqual({ a: "SUCCEEDED", b: "SUCCEEDED", c: DOOMED, d: DOOMED });
  });

  test("by filter counts dependents, and leaves the rest", async () => {
    const w = await open();
    await w.chain({ work: [echo("a", { tags: ["t"] }), echo("b", { after: ["a"] }), echo("c")] });
    expect(await w.cancelMatching({ tag: "t" })).toEqual({ cancelled: 2 });
    expect(await w.states()).toEqual({ a: "CANCELLED cancelled", b: DOOMED, c: "ENQUEUED" });
  });

  test("of everything must be asked for, alone, and is remembered", async () => {
    const w = await open();
    for (const filter of [{}, { all: false }, { all: true, tag: "t" }, { tag: [] }]) {
      await expect(w.cancelMatching(filter)).rejects.toMatchObject(problem("invalid_request"));
    }
    expect((await w.stats()).lastCancelAllAt).toBeNull();
    await w.cancelMatching({ all: true });
    expect((await w.stats()).lastCancelAllAt).toEqual(expect.any(String));
  });
});

describe("retry", () => {
  test("makes work due at once, forgiven, and brings back descendants once no prerequisite is broken", async () => {
    const w = await open();
    await w.chain({ steps: [[echo("a", { maxAttempts: 1 }), echo("b", { delay: "1h" })], echo("c"), echo("d")] });
    await w.host.run("a", retry());
    await w.cancel("b");
    expect(await w.retry("a")).toMatchObject({
      state: "ENQUEUED",
      error: null,
      charges: 0,
      attempts: 1,
      finishedAt: null,
    });
    expect((await w.states()).c).toBe("FAILED prerequisite_failed");
    await w.retry("b");
    expect(await w.host.drain()).toEqual(["a", "b", "c", "d"]);
  });

  test("does not bring back a descendant that was itself cancelled", async () => {
    const w = await open();
    await w.chain({ steps: [echo("a"), echo("b")] });
    await w.cancel("b");
    await w.host.run("a", failure());
    await w.retry("a");
    expect(await w.host.drain()).toEqual(["a"]);
  });

  test("does not overlap the cancelled run", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    const run = await w.host.start("a");
    await w.cancel("a");
    expect((await w.retry("a")).waitingFor).toEqual(["previous_run"]);
    expect(await w.host.claimIds()).toEqual([]);
    await run.end();
    expect(await w.host.claimIds()).toEqual(["a"]);
  });

  test("is wrong_state for other work, and says why", async () => {
    const w = await open();
    const refuses = (id, why) => expect(w.retry(id)).rejects.toMatchObject(problem("wrong_state", why));
    await w.chain({ steps: [echo("a", { keepFor: 0 }), echo("b"), echo("c")] });
    await refuses("a", /is ENQUEUED/);
    await w.host.run("a");
    await w.host.run("b", failure());
    await refuses("c", /prerequisites/);
    await w.expire();
    await refuses("b", /"a" has expired/);
    await w.enqueue(echo("a"));
    await refuses("b", /"a" has expired/);
    for (const id of ["old", "new"]) await w.enqueue(echo(id, { unique: { name: "n", policy: "replace" } }));
    await refuses("old", /unique name/);
  });
});

describe("run now", () => {
  test("makes ENQUEUED work due, though its constraints still hold", async () => {
    const w = await open();
    await w.chain({ steps: [echo("a", { delay: "1h", constraints: ["gpu"], trigger: { uris: ["x"] } }), echo("b")] });
    expect((await w.runNow("a")).waitingFor).toEqual(["constraint:gpu"]);
    expect(await w.host.claimIds()).toEqual([]);
    await w.host.heartbeat({ conditions: { gpu: true } });
    expect(await w.host.claimIds()).toEqual(["a"]);
    for (const id of ["a", "b"]) await expect(w.runNow(id)).rejects.toMatchObject(problem("wrong_state"));
  });

  test("leaves a periodic schedule its times", async () => {
    const w = await open();
    await w.enqueue(echo("p", { periodic: { every: "1h" } }));
    await w.host.run("p");
    await w.advance("10m");
    await w.runNow("p");
    await w.host.run("p");
    expect(await w.dueAfter("p")).toBe(60);
  });
});

describe("finished work", () => {
  test("expires keepFor after it finished, with its logs, history and index entries", async () => {
    const w = await open();
    await w.enqueue(echo("a", { keepFor: "1h", tags: ["t"], unique: { name: "n" } }));
    await w.advance("5h");
    await (await w.host.run("a", retry(0))).report({ lines: ['{"at":0,"level":"info","message":"hello"}'] });
    await w.host.run("a");
    await w.advance("59m");
    await w.expire();
    expect((await w.logs("a")).lines).toHaveLength(1);
    await w.advance("1m");
    await w.expire();
    expect(await keysOfWork(w.ledger)).toEqual(new Map());
  });

  test("is pruned whatever its keepFor, but is spared while a direct dependent is unfinished", async () => {
    const w = await open();
    await w.chain({ steps: [echo("a"), echo("b", { keepFor: 0 }), echo("c")] });
    await w.host.run("a");
    await w.host.run("b");
    await w.expire();
    expect([await w.prune(), await w.ids()]).toEqual([{ pruned: 1 }, ["c", "b"]]);
    await w.host.run("c");
    await w.expire();
    expect(await w.ids()).toEqual(["c"]);
  });
});
