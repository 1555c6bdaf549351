import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import { WorkdError } from "../../src/client/index.ts";
import { defineWorker, Result } from "../../src/index.ts";
import { startTestWorkd, type TestWorkdOptions } from "../../src/testing/index.ts";

const MINUTE = 60_000;

/** `note` and `retry` record their runs; `hold` runs until it is stopped. */
async function start(options: Partial<TestWorkdOptions> = {}) {
  const runs: { label: unknown; at: number }[] = [];
  const record = ({ input, scheduledAt }) => void runs.push({ label: input.label, at: scheduledAt.getTime() });
  const t = await startTestWorkd({
    patience: "30s",
    ...options,
    workers: {
      note: defineWorker({ run: record }),
      retry: defineWorker({ run: (run) => record(run) ?? Result.retry() }),
      hold: defineWorker({ run: ({ signal }) => once(signal, "abort") }),
      ...options.workers,
    },
  });
  onTestFinished(t.close);
  const enqueue = async (request) => (await t.client.enqueue({ worker: "note", ...request })).id;
  const gaps = () => runs.slice(1).map(({ at }, n) => at - runs[n].at);
  return { ...t, runs, enqueue, gaps, labels: () => runs.map(({ label }) => label) };
}

test("a day of a one-minute period runs once for each minute", async () => {
  const { driver, enqueue, gaps } = await start();
  await enqueue({ periodic: { every: "1m" } });
  const before = driver.now().getTime();
  await driver.advance("24h");
  expect(gaps()).toEqual(Array(1440).fill(MINUTE));
  expect(Math.floor((driver.now().getTime() - before) / MINUTE)).toBe(1440);
}, 180_000);

test("schedules a moment apart miss no period", async () => {
  const { driver, enqueue, labels } = await start();
  for (const label of ["a", "b", "c"]) await enqueue({ periodic: { every: "1h" }, input: { label } });
  await driver.advance("50h");
  expect(labels().join("")).toBe("abc".repeat(51));
});

test("what falls due runs in order, slow runs, chains and work that they enqueue included", async () => {
  const slow = defineWorker({
    async run({ client }) {
      await sleep(50);
      await client.enqueue({ worker: "note", delay: "30m", input: { label: "1h30m" } });
    },
  });
  const { client, driver, enqueue, labels } = await start({ workers: { slow } });
  for (const delay of ["5h", "3h", "1m"]) await enqueue({ delay, input: { label: delay } });
  await client
    .beginWith({ worker: "slow", delay: "1h" })
    .next({ worker: "note", delay: "1h", input: { label: "2h" } })
    .enqueue();
  expect(await driver.advance("4h")).toEqual({ running: [] });
  expect(labels()).toEqual(["1m", "1h30m", "2h", "3h"]);
});

test.each([50, 120])(
  "a backlog that is claimed in groups for %i slots all runs, with what follows it",
  async (slots) => {
    const { client, driver, labels } = await start({ concurrency: slots });
    const backlog = Array(300).fill({ worker: "note", delay: "1m", input: { label: "one of many" } });
    await client
      .beginWith(backlog)
      .next({ worker: "note", merger: "none", input: { label: "last" } })
      .enqueue();
    expect(await driver.advance("1m")).toEqual({ running: [] });
    expect(labels()).toEqual([...Array(300).fill("one of many"), "last"]);
  },
);

test("advances at once take turns", async () => {
  const { driver, enqueue, gaps } = await start();
  await enqueue({ periodic: { cron: "@hourly" } });
  await Promise.all([driver.advance("5h"), driver.advance("5h")]);
  expect(gaps().slice(0, 9)).toEqual(Array(9).fill(60 * MINUTE));
});

test("backoffs, triggers and expiry follow virtual time", async () => {
  const { client, driver, enqueue, gaps, labels } = await start({ retention: "2h" });
  const id = await enqueue({ worker: "retry", maxAttempts: 4, backoff: { delay: "10m" } });
  await driver.advance("3h");
  expect(gaps().map((gap) => Math.round(gap / MINUTE))).toEqual([10, 20, 40]);
  expect((await client.get(id)).error.code).toBe("attempts_exhausted");

  await enqueue({ trigger: { uris: ["a"], updateDelay: "1m" }, input: { label: "triggered" } });
  await client.reportChanges(["a"]);
  await driver.advance("20m");
  expect(labels().at(-1)).toBe("triggered");
  await expect(client.get(id)).rejects.toMatchObject({ code: "not_found" });
});

test("a rate limit reopens in virtual time, and limits can be changed", async () => {
  const { client, driver, enqueue, runs } = await start({ queues: { mail: { rateLimit: { max: 2, per: "1h" } } } });
  for (let n = 0; n < 9; n++) await enqueue({ queue: "mail" });
  await driver.advance("150m");
  expect(runs).toHaveLength(6);
  await driver.setQueueLimits("other", { concurrency: 1 });
  expect(runs).toHaveLength(6);
  await driver.setQueueLimits("mail", {});
  expect(runs).toHaveLength(9);
  expect((await client.queues()).queues).toContainEqual(expect.objectContaining({ name: "other", concurrency: 1 }));
});

test("a run that outlasts patience is left running, and time moves on without timing it out", async () => {
  const { client, driver, enqueue } = await start({ patience: 100 });
  const held = await enqueue({ worker: "hold", timeout: "10m" });
  const delayed = await enqueue({ delay: "20h" });
  expect((await driver.advance("24h")).running).toContain(held);
  expect((await client.wait(delayed)).state).toBe("SUCCEEDED");
  expect(await client.get(held)).toMatchObject({ state: "RUNNING", attempts: 1 });
});

test("the delays of one work can be skipped", async () => {
  const { client, driver, enqueue, labels } = await start();
  const single = await enqueue({ delay: "1d", input: { label: "single" } });
  const periodic = await enqueue({ periodic: { every: "1d" }, input: { label: "periodic" } });
  await driver.setPeriodDelayMet(periodic);
  await driver.setPeriodDelayMet(periodic);
  await driver.setInitialDelayMet(single);
  expect(labels()).toEqual(["periodic", "periodic", "periodic", "single"]);
  expect((await client.get(single)).state).toBe("SUCCEEDED");

  await expect(driver.setInitialDelayMet(single)).rejects.toThrow("is SUCCEEDED, not ENQUEUED");
  await expect(driver.setPeriodDelayMet(single)).rejects.toMatchObject({ code: "kind_mismatch" });
  await expect(driver.setAllConstraintsMet("nothing")).rejects.toMatchObject({ code: "not_found" });
  await expect(driver.advance("soon")).rejects.toBeInstanceOf(WorkdError);
});

test("constrained work waits until the test meets its constraints, for that work and that period alone", async () => {
  const { client, driver, enqueue, labels } = await start();
  const constraints = ["network", "storageNotLow"];
  const periodic = await enqueue({ constraints, periodic: { every: "1h" }, input: { label: "periodic" } });
  const other = await enqueue({ constraints });
  const step = (label) => ({ worker: "note", constraints, input: { label } });
  const { work } = await client.beginWith(step("first")).next(step("second")).enqueue();
  await driver.setAllConstraintsMet(periodic);
  await driver.setAllConstraintsMet(work[1].id);
  await driver.setAllConstraintsMet(work[0].id);
  await driver.advance("3h");
  expect(labels()).toEqual(["periodic", "first", "second"]);
  expect((await client.get(other)).waitingFor).toEqual(["constraint:network", "constraint:storageNotLow"]);
});

test("a condition is known once the options, a worker or the driver names it", async () => {
  const train = defineWorker({ defaults: { constraints: ["gpu"] }, run() {} });
  const { client, driver, enqueue } = await start({ workers: { train }, conditions: { vpn: true } });
  await expect(enqueue({ constraints: ["night"] })).rejects.toMatchObject({ code: "unknown_condition" });
  await driver.setCondition("night", false);
  const ids = await Promise.all(
    [{ worker: "train" }, { constraints: ["vpn"] }, { constraints: ["night"] }].map(enqueue),
  );
  const states = () => Promise.all(ids.map(async (id) => (await client.get(id)).state));
  await driver.settle();
  expect(await states()).toEqual(["ENQUEUED", "SUCCEEDED", "ENQUEUED"]);
  await driver.setCondition("night", true);
  expect(await states()).toEqual(["ENQUEUED", "SUCCEEDED", "SUCCEEDED"]);
  expect((await client.hosts()).hosts.map(({ name }) => name)).toEqual(["test"]);
});

test("losing a condition stops the run that needs it, and the driver waits for that", async () => {
  const tidy = defineWorker({ run: ({ signal }) => once(signal, "abort").then(() => sleep(100)) });
  const { client, driver, enqueue } = await start({ workers: { tidy }, conditions: { charging: true }, patience: 0 });
  const id = await enqueue({ worker: "tidy", constraints: ["charging"] });
  expect(await driver.settle()).toEqual({ running: [id] });
  expect(await driver.setCondition("charging", false)).toEqual({ running: [] });
  expect(await client.get(id)).toMatchObject({ state: "ENQUEUED", stopReason: "constraint:charging" });
});

test("stopRunning ends a run as the reason would", async () => {
  const { client, driver, enqueue } = await start();
  const id = await enqueue({ worker: "hold" });
  await driver.stopRunning(id);
  expect(await client.get(id)).toMatchObject({ charges: 0, lastRun: { stopReason: "preempted" } });
  await driver.stopRunning(id, "timeout");
  expect(await client.get(id)).toMatchObject({ state: "ENQUEUED", charges: 1, stopReason: "timeout" });
  await expect(driver.stopRunning(id)).rejects.toThrow("is ENQUEUED, not RUNNING");
  await expect(driver.stopRunning(id, "tired")).rejects.toThrow("no stop reason");
  await client.runNow(id);
  await driver.stopRunning(id, "cancelled");
  expect(await client.get(id)).toMatchObject({ state: "CANCELLED", stopReason: "cancelled" });
});

test("close stops runs before it disposes of contexts, ends streams, and rejects waits", async () => {
  const order = [];
  const keeper = defineWorker({
    context: () => ({ [Symbol.dispose]: () => order.push("disposed") }),
    run: ({ signal }) => once(signal, "abort").then(() => order.push("stopped")),
  });
  const { client, driver, enqueue, close } = await start({ workers: { keeper }, patience: 0 });
  const id = await enqueue({ worker: "keeper" });
  await driver.settle();
  const waited = client.wait(id).catch((error) => error.message);
  const stream = client.observe({ tag: "none" }).next();
  await Promise.all([close(), close()]);
  expect(order).toEqual(["stopped", "disposed"]);
  expect(await waited).toBe("this workd has been closed");
  expect((await stream).done).toBe(true);
  await expect(driver.advance("1h")).rejects.toThrow("closed");
});

test("a request means what it would over HTTP", async () => {
  const run = vi.fn();
  const { client, driver } = await start({ workers: { spy: { run } }, limits: { depth: 5 } });
  const input = { at: new Date(0), gone: undefined, nan: Number.NaN, big: 2n ** 64n };
  const enqueued = client.enqueue({ worker: "spy", input, runAt: new Date(0) });
  input.big = 0n;
  await enqueued;
  await driver.settle();
  expect(run.mock.calls[0][0].input).toStrictEqual({ at: "1970-01-01T00:00:00.000Z", nan: null, big: 2n ** 64n });

  const cycle = { worker: "spy", input: {} };
  cycle.input.self = cycle;
  for (const request of [cycle, { worker: "spy", input: { a: [[[[]]]] } }, undefined]) {
    await expect(client.enqueue(request)).rejects.toMatchObject({ name: "WorkdError", code: "invalid_request" });
  }
  await expect(client.cancel({ tag: [], worker: "spy" })).rejects.toMatchObject({ code: "invalid_request" });
});

test.each([
  [{}, "workers must be"],
  [{ workers: {}, condition: {} }, 'did you mean "conditions"'],
  [{ workers: {}, conditions: { gpu: "yes" } }, "conditions.gpu"],
  [{ workers: {}, queues: { mail: { concurrency: 0 } } }, "queues.mail.concurrency"],
  [{ workers: { broken: {} } }, 'the worker "broken": run must be a function'],
])("the options %j are refused", async (options, message) => {
  await expect(startTestWorkd(options)).rejects.toThrow(message);
});
