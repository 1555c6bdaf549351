import { describe, expect, test } from "vitest";
import { formatTime, HOUR } from "../../src/work/time.ts";
import { echo, problem, retry, useWorlds } from "./world.ts";

const open = useWorlds();

describe("an update", () => {
  test("by a patch does not bring back a worker's default that an empty list had turned off", async () => {
    const w = await open();
    await w.enqueue({ worker: "tagged", id: "a", tags: [], constraints: [] });
    expect((await w.patch("a", { priority: 1 })).work).toMatchObject({ tags: [], constraints: [] });
    expect((await w.patch("a", { tags: null })).work).toMatchObject({ tags: ["default"], constraints: [] });
  });

  test("applies at once to waiting work, for the next run to running work, and not to finished work", async () => {
    const w = await open();
    const set = async (id, n) => (await w.patch(id, { input: { n } })).result;
    await w.chain({ steps: [echo("a"), echo("b")] });
    expect([await set("a", 1), await set("b", 1)]).toEqual(["APPLIED_IMMEDIATELY", "APPLIED_IMMEDIATELY"]);
    const run = await w.host.start("a");
    expect(await set("a", 2)).toBe("APPLIED_FOR_NEXT_RUN");
    await run.end(retry(0));
    expect([run.input, (await w.host.run("a")).input]).toEqual([{ n: 1 }, { n: 2 }]);
    expect(await set("a", 3)).toBe("NOT_APPLIED");
    expect(await w.get("a")).toMatchObject({ input: { n: 2 }, generation: 2, attempts: 2 });
  });

  test("during a run governs what follows it, and the run frees the queue and key that it took", async () => {
    const w = await open({ queues: { default: { concurrency: 1 } } });
    await w.chain({ work: ["a", "b"].map((id) => echo(id, { concurrency: { key: "k" } })) });
    const run = await w.host.start("a");
    await w.patch("a", { maxAttempts: 1, queue: "other", concurrency: { key: "l" } });
    await run.end(retry());
    expect((await w.states()).a).toBe("FAILED attempts_exhausted");
    expect(await w.host.claimIds()).toEqual(["b"]);
  });

  test("cannot turn one-time work into periodic work, or back", async () => {
    const w = await open();
    await w.chain({ work: [echo("a"), echo("p", { periodic: { every: "1h" } })] });
    await expect(w.patch("a", { periodic: { every: "1h" } })).rejects.toMatchObject(problem("kind_mismatch"));
    await expect(w.update("p", { worker: "echo" })).rejects.toMatchObject(problem("kind_mismatch"));
  });

  test("may leave out or repeat id, after and the unique name, but not change them", async () => {
    const w = await open();
    const request = echo("b", { after: ["first"], unique: { name: "n", policy: "append" } });
    await w.enqueue(echo("first"));
    await w.enqueue(echo("a", { unique: { name: "n" } }));
    await w.enqueue(request);
    for (const same of [request, { ...request, after: ["first", "a"] }, { worker: "other" }]) {
      expect((await w.update("b", same)).work).toMatchObject({
        id: "b",
        after: ["first", "a"],
        name: "n",
        state: "BLOCKED",
      });
    }
    for (const change of [{ id: "c" }, { after: [] }, { unique: { name: "m" } }]) {
      await expect(w.patch("b", change)).rejects.toMatchObject(problem("invalid_request", /cannot be changed/));
    }
  });

  test("that repeats the name of work that has just been replaced is NOT_APPLIED", async () => {
    const w = await open();
    const unique = { name: "n", policy: "replace" };
    for (const id of ["a", "b"]) await w.enqueue(echo(id, { unique }));
    expect((await w.update("a", echo("a", { unique }))).result).toBe("NOT_APPLIED");
  });

  test("by PUT returns what it leaves out to the defaults; by PATCH it keeps that, and null removes", async () => {
    const w = await open();
    await w.enqueue(
      echo("a", { tags: ["t"], priority: 3, input: { a: 1, b: 2 }, constraints: ["gpu"], maxAttempts: 2 }),
    );
    expect((await w.patch("a", { input: { a: null, c: 3 }, maxAttempts: null })).work).toMatchObject({
      ...{ tags: ["t"], priority: 3, input: { b: 2, c: 3 }, maxAttempts: null, retryOnError: false },
    });
    const { work } = await w.update("a", { worker: "preset" });
    expect(work).toMatchObject({ tags: [], priority: 7, queue: "media", constraints: [], generation: 2 });
    expect([work.input, await w.ids({ tag: "t" }), await w.host.claimIds()]).toEqual([{}, [], ["a"]]);
  });

  test("checks the input only when an enqueue would have", async () => {
    const w = await open();
    const unique = { name: "n", policy: "append" };
    await w.enqueue({ worker: "strict", id: "a", input: { n: 1 }, unique });
    await w.enqueue({ worker: "merging", id: "b", unique });
    await expect(w.update("a", { worker: "strict" })).rejects.toMatchObject(problem("invalid_input"));
    expect((await w.update("b", { worker: "merging" })).result).toBe("APPLIED_IMMEDIATELY");
  });

  test("is never lost to a racing one, and of those that expect one generation, one wins", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    const services = [1, 2, 3, 4].map(() => w.connect().service);
    await Promise.all(services.map((service, n) => service.patch("a", { input: { [n]: n } })));
    expect(await w.get("a")).toMatchObject({ generation: 4, input: { 0: 0, 1: 1, 2: 2, 3: 3 } });
    const ends = await Promise.allSettled(services.map((service) => service.patch("a", {}, { generation: 4 })));
    expect(ends.flatMap(({ reason }) => reason?.code ?? [])).toEqual(Array(3).fill("generation_mismatch"));
  });
});

describe("nextRunAt", () => {
  test("five minutes into a 10m delay, an update to 20m is due in 15", async () => {
    const w = await open();
    await w.enqueue(echo("a", { delay: "10m" }));
    await w.advance("5m");
    await w.patch("a", { delay: "20m" });
    await w.advance("14m");
    expect(await w.host.claimIds()).toEqual([]);
    await w.advance("1m");
    expect(await w.host.claimIds()).toEqual(["a"]);
  });

  test("does not move, nor does the work's place in line, when other fields change", async () => {
    const w = await open();
    await w.chain({ work: [echo("a"), echo("b")] });
    const { nextRunAt } = await w.get("a");
    await w.advance("5m");
    expect((await w.patch("a", { tags: ["t"], timeout: "3d" })).work.nextRunAt).toBe(nextRunAt);
    expect(await w.host.claimIds()).toEqual(["a", "b"]);
  });

  test("setting one of delay and runAt clears the other", async () => {
    const w = await open();
    const runAt = formatTime(Date.now() + HOUR);
    await w.enqueue(echo("a", { delay: "10m" }));
    expect((await w.patch("a", { runAt })).work).toMatchObject({ delay: null, runAt, nextRunAt: runAt });
    expect((await w.patch("a", { delay: "2m" })).work).toMatchObject({ delay: 120_000, runAt: null });
    expect(await w.dueAfter("a")).toBe(2);
  });

  test("only runAt ends a backoff", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    await w.host.run("a", retry(HOUR));
    await w.patch("a", { delay: "1m", backoff: { delay: "1s" } });
    expect(await w.dueAfter("a")).toBe(60);
    await w.patch("a", { runAt: "2020-01-01T00:00:00Z" });
    expect(await w.host.claimIds()).toEqual(["a"]);
  });
});

test("an update of waiting work clears the progress that a stopped run left", async () => {
  const w = await open();
  await w.enqueue(echo("a"));
  const run = await w.host.start("a");
  await run.report({ progress: '{"percent":50}' });
  await run.end({ kind: "stopped", reason: "shutdown" });
  expect((await w.get("a")).progress).toEqual({ percent: 50 });
  expect((await w.patch("a", { input: { n: 2 } })).work.progress).toBe(null);
});
