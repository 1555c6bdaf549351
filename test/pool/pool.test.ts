import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pino } from "pino";
import { describe, test } from "vitest";
import { isAlive } from "../runner/support.ts";
import { pidOf, stage } from "./act.ts";

const CPU = { worker: "cpu" };
const stopped = (reason) => ({ kind: "stopped", reason });

describe.concurrent("placing runs", () => {
  test("io runs share a process; a cpu or lone run has one to itself, which is reused", async ({ expect }) => {
    const { start, open, pidOfNext } = await stage({ processes: 2 });
    const runs = [{}, {}, CPU, { isolated: true }].map((how) => start({ wait: "go" }, how));
    const [a, b, cpu, lone] = await Promise.all(runs.map((run) => pidOf(run, expect)));
    expect(a).toBe(b);
    expect(new Set([a, cpu, lone]).size).toBe(3);
    open("go");
    await Promise.all(runs.map((run) => run.outcome));
    expect([cpu, lone]).toContain(await pidOfNext(CPU));
  });

  test("a spare process is ended after a while, and its contexts are disposed of", async ({ expect }) => {
    const { handlers, pidOfNext } = await stage({ idleTimeout: 50 });
    const [shared, spare] = [await pidOfNext(), await pidOfNext(CPU)];
    await expect.poll(() => isAlive(spare)).toBe(false);
    expect(readFileSync(join(handlers, "disposed"), "utf8")).toBe(`${spare}\n`);
    expect(await pidOfNext()).toBe(shared);
  });

  test("a run that blocks its loop is left alone and still heard, and new runs go elsewhere", async ({ expect }) => {
    const { start, open, pidOfNext } = await stage({ processes: 2, stopGrace: 50 });
    const blocker = start({ block: "go" });
    await expect.poll(() => [blocker.foreground.length, blocker.logs.length]).toEqual([1, 1]);
    // Many graces pass, and enough pulses for the silence to be noticed.
    for (let pulse = 0; pulse < 6; pulse++) await sleep(100);
    expect(await pidOfNext()).not.toBe(blocker.progress[0].pid);
    open("go");
    expect((await blocker.outcome).kind).toBe("success");
  });

  test("a busy shared process gets company", async ({ expect }) => {
    const busy = `export default { async run() {
      await new Promise(setImmediate);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 2);
      return process.pid;
    } };`;
    const { start } = await stage({ processes: 2 }, { "busy.mjs": busy });
    const pids = new Set();
    const keepBusy = async () => {
      while (pids.size < 2) pids.add((await start({}, { worker: "busy" }).outcome).output.value);
    };
    await Promise.all(Array.from({ length: 16 }, keepBusy));
    expect(pids.size).toBe(2);
  });

  test("only eight isolated io runs have processes at once, and the rest hold up no cpu run", async ({ expect }) => {
    const { start, open, pidOfNext } = await stage({ processes: 2 });
    const isolated = Array.from({ length: 9 }, () => start({ wait: "go" }, { isolated: true }));
    await Promise.all(isolated.slice(0, 8).map((run) => pidOf(run, expect)));
    await pidOfNext(CPU);
    expect(isolated[8].started).toBe(false);
    open("go");
    expect((await isolated[8].outcome).kind).toBe("success");
  });

  test("a run that waits for a process has not started, and a stop ends it at once", async ({ expect }) => {
    const { start } = await stage();
    const run = start({}, CPU);
    run.stop("shutdown");
    run.stop("cancelled");
    expect([await run.outcome, run.started]).toEqual([stopped("cancelled"), false]);
  });

  test("each of many runs gets its own result, and a flood of progress ends in the latest", async ({ expect }) => {
    const { start } = await stage({}, { "echo.mjs": "export default { run: ({ input }) => input };" });
    const inputs = Array.from({ length: 2000 }, (_, n) => ({ n }));
    const outcomes = await Promise.all(inputs.map((input) => start(input, { worker: "echo" }).outcome));
    expect(outcomes.map(({ output }) => output)).toEqual(inputs);
    const run = start({ count: 5000, send: true });
    expect((await run.outcome).kind).toBe("success");
    expect(run.progress.at(-1)).toEqual({ n: 5000 });
    expect(run.progress.length).toBeLessThan(1000);
  });
});

describe.concurrent("stops", () => {
  test("a run that heeds its signal costs no process", async ({ expect }) => {
    const { start, pidOfNext } = await stage({ stopGrace: 30_000 });
    const run = start({ wait: "never" });
    const pid = await pidOf(run, expect);
    run.stop("constraint:idle");
    run.stop("timeout");
    expect([await run.outcome, await pidOfNext()]).toEqual([stopped("constraint:idle"), pid]);
  });

  test("a result that comes after the stop is dropped, though the run never saw its signal", async ({ expect }) => {
    const { start, open } = await stage({ stopGrace: 30_000 });
    const run = start({ block: "go" });
    await expect.poll(() => run.logs.length).toBe(1);
    run.stop("lease_lost");
    open("go");
    expect(await run.outcome).toEqual(stopped("lease_lost"));
  });

  test("a run with a process to itself is killed after the grace, with what it started", async ({ expect }) => {
    const { start } = await stage();
    const run = start({ block: "never", child: true }, CPU);
    const pid = await pidOf(run, expect);
    run.stop("timeout");
    expect([await run.outcome, isAlive(pid)]).toEqual([stopped("timeout"), false]);
    await expect.poll(() => isAlive(run.progress[0].child)).toBe(false);
  });

  test("a shared process with a deaf run is retired, and killed once its other runs end", async ({ expect }) => {
    const { start, open, pidOfNext } = await stage({ stopGrace: 1500 });
    const [deaf, other] = [start({ wait: "never", deaf: true }), start({ wait: "go" })];
    const pid = await pidOf(deaf, expect);
    deaf.stop("timeout");
    await expect.poll(pidOfNext).not.toBe(pid);
    expect([isAlive(pid), deaf.endings]).toEqual([true, []]);
    open("go");
    expect(await other.outcome).toEqual({ kind: "success", output: { pid } });
    expect([await deaf.outcome, isAlive(pid)]).toEqual([stopped("timeout"), false]);
  });

  test("a retired process whose loop does not answer is killed at once, and the others are preempted", async ({
    expect,
  }) => {
    const { start } = await stage();
    const other = start({ wait: "never" });
    await pidOf(other, expect);
    const blocker = start({ block: "never" });
    await expect.poll(() => blocker.logs.length).toBe(1);
    blocker.stop("timeout");
    expect(await blocker.outcome).toEqual(stopped("timeout"));
    expect(await other.outcome).toMatchObject({ ...stopped("preempted"), isolated: true });
  });

  test("closing disposes of contexts, ends every process, and stops the runs still going", async ({ expect }) => {
    const { handlers, pool, start, pidOfNext } = await stage({ stopGrace: 30_000 });
    const idle = await pidOfNext();
    const blocker = start({ block: "never" }, CPU);
    await expect.poll(() => blocker.logs.length).toBe(1);
    const waiting = start({}, CPU);
    await pool.close();
    expect([blocker.endings, waiting.endings]).toEqual([[stopped("shutdown")], [stopped("shutdown")]]);
    expect([isAlive(idle), isAlive(blocker.progress[0].pid)]).toEqual([false, false]);
    expect(readFileSync(join(handlers, "disposed"), "utf8")).toBe(`${idle}\n`);
  });
});

describe.concurrent("deaths", () => {
  test("work that kills a shared process gets all in it isolated, and then crashes alone", async ({ expect }) => {
    const { start } = await stage();
    const other = start({ wait: "never" });
    await pidOf(other, expect);
    const bystander = { ...stopped("preempted"), isolated: true };
    expect(await Promise.all([start({ die: true }).outcome, other.outcome])).toMatchObject([bystander, bystander]);
    expect(await Promise.all([start({ die: true }, { isolated: true }).outcome, start({ exit: 4 }).outcome])).toEqual([
      { ...stopped("crashed"), message: "its process was killed by SIGKILL" },
      { ...stopped("crashed"), message: "its process exited with status 4" },
    ]);
  });

  test.for([
    ["throw", "from a timer"],
    ["reject", "floating"],
  ])("an error that escapes a run (%s) fails that run alone", async ([how, message], { expect }) => {
    const { start, open } = await stage({ stopGrace: 5000 });
    const other = start({ wait: "go" });
    const pid = await pidOf(other, expect);
    const faulty = start({ escape: how });
    await expect.poll(async () => (await start({}).outcome).output.pid).not.toBe(pid);
    open("go");
    expect(await faulty.outcome).toMatchObject({
      kind: "exception",
      message,
      stack: expect.stringContaining("act.mjs"),
    });
    expect((await other.outcome).kind).toBe("success");
  });

  test("a rejection that an ended run left behind harms no other, but an exception ends the process", async ({
    expect,
  }) => {
    const { handlers, start, open, pidOfNext } = await stage();
    const { pid } = (await start({ leave: "first", by: "reject" }).outcome).output;
    await start({ leave: "second", by: "throw" }).outcome;
    open("first");
    await expect.poll(() => existsSync(join(handlers, "left"))).toBe(true);
    expect(await pidOfNext()).toBe(pid);
    const victim = start({ wait: "never" });
    await pidOf(victim, expect);
    open("second");
    expect(await victim.outcome).toMatchObject({
      reason: "crashed",
      message: expect.stringContaining("exception: late"),
    });
  });

  test("while no runner can load, runs come back uncharged; then the pool recovers by itself", async ({ expect }) => {
    const errors = [];
    let recoveries = 0;
    const log = pino({}, { write: (line) => errors.push(JSON.parse(line)) });
    const { handlers, pool, start, open, pidOfNext } = await stage({ log, onReady: () => recoveries++ });
    open("broken");
    await start({ die: true }).outcome;
    const run = start({});
    expect(await run.outcome).toMatchObject({
      ...stopped("preempted"),
      message: expect.stringContaining("half deployed"),
    });
    expect([run.started, pool.ready, recoveries]).toEqual([false, false, 0]);
    await expect.poll(() => errors.flatMap(({ retryIn }) => retryIn ?? []).slice(0, 2)).toEqual([250, 500]);
    rmSync(join(handlers, "broken"));
    await expect.poll(() => [pool.ready, recoveries]).toEqual([true, 1]);
    expect(await pidOfNext()).toBeGreaterThan(0);
  });

  test("a process that lacks a worker is refused, while the sound one serves on", async ({ expect }) => {
    const lines = [];
    const { handlers, pool, start, pidOfNext } = await stage({ log: pino({}, { write: (line) => lines.push(line) }) });
    const pid = await pidOfNext();
    rmSync(join(handlers, "work/cpu.mjs"));
    const run = start({}, CPU);
    await expect.poll(() => lines.join()).toMatch(/the file of the worker .*cpu.* is gone/);
    // The run is handed back, so that a host that can start a process may have it.
    expect(await run.outcome).toMatchObject(stopped("preempted"));
    expect([run.started, pool.ready, await pidOfNext()]).toEqual([false, true, pid]);
  });
});
