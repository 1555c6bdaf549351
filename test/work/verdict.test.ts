import { describe, expect, test } from "vitest";
import { HOUR, MINUTE, SECOND } from "../../src/work/time.ts";
import { decide } from "../../src/work/verdict.ts";

const NOW = 10 * MINUTE;
const HOURLY = { periodic: { every: HOUR } };
const NEXT_PERIOD = { state: "ENQUEUED", newPeriod: true, dueAt: HOUR };
const SUCCESS = { kind: "success", output: '{"n":1}' };
const THROWN = { kind: "exception", message: "boom", stack: "at run" };
const RETRY = { kind: "retry" };
const stopped = (reason, more = {}) => ({ kind: "stopped", reason, ...more });

function verdictOn(outcome, spec = {}, record = {}) {
  const work = { id: "w", createdAt: 0, spec: { worker: "echo", ...spec }, run: { startedAt: NOW - 1 }, ...record };
  return decide(work, outcome, { now: NOW, maxInterruptions: 3, random: 0.5 });
}
const next = (...args) => verdictOn(...args).next;

describe("one-time work", () => {
  test("success ends it with its output", () => {
    expect(verdictOn(SUCCESS)).toEqual({
      run: { outcome: "success" },
      output: '{"n":1}',
      next: { state: "SUCCEEDED" },
    });
  });

  test("a returned failure is final whatever maxAttempts says, and keeps its output", () => {
    expect(verdictOn({ kind: "failure", output: '{"why":1}' }, { maxAttempts: 5 })).toMatchObject({
      output: '{"why":1}',
      next: { state: "FAILED", error: { code: "failure" } },
    });
  });

  test.each([{}, { maxAttempts: 5, retryOnError: false }])("with %j an exception is final", (spec) => {
    expect(next(THROWN, spec)).toEqual({
      state: "FAILED",
      error: { code: "exception", message: "boom", stack: "at run" },
    });
  });

  test.each([
    [{ maxAttempts: 4 }, 4],
    [{ retryOnError: true }, 10],
  ])("with %j exceptions are retried, until charge %i fails it with the last message", (spec, limit) => {
    expect(next(THROWN, spec, { charges: limit - 2 })).toMatchObject({ state: "ENQUEUED", charges: limit - 1 });
    expect(next(THROWN, spec, { charges: limit - 1 })).toMatchObject({
      state: "FAILED",
      error: { code: "attempts_exhausted", message: "boom" },
    });
  });

  test("a retry is charged and backs off, or waits for its own `after`", () => {
    expect(next(RETRY)).toEqual({ state: "ENQUEUED", charges: 1, dueIn: 30 * SECOND, backingOff: true });
    expect(next(RETRY, {}, { charges: 2 })).toMatchObject({ charges: 3, dueIn: 2 * MINUTE });
    expect(next({ ...RETRY, after: 0 })).toMatchObject({ charges: 1, dueIn: 0 });
  });

  test("without maxAttempts, retries have no limit", () => {
    expect(next(RETRY, {}, { charges: 5000 })).toMatchObject({ state: "ENQUEUED", dueIn: 5 * HOUR });
  });

  test("a timeout is charged and backs off, and names itself when it is the last", () => {
    const spec = { maxAttempts: 9 };
    expect(next(stopped("timeout"), spec, { interruptions: 2 })).toMatchObject({
      charges: 1,
      interruptions: 2,
      dueIn: 30 * SECOND,
    });
    expect(next(stopped("timeout"), spec, { charges: 8 })).toMatchObject({
      state: "FAILED",
      error: { code: "timeout" },
    });
  });

  test("without maxAttempts, a timeout is an interruption too", () => {
    expect(next(stopped("timeout"))).toMatchObject({ state: "ENQUEUED", charges: 1, interruptions: 1 });
    expect(next(stopped("timeout"), {}, { interruptions: 2 })).toMatchObject({
      state: "FAILED",
      error: { code: "timeout" },
    });
  });

  test("a crash is an interruption, not a charge, and the work is due at once until the limit", () => {
    expect(next(stopped("crashed"), { maxAttempts: 1 })).toEqual({ state: "ENQUEUED", interruptions: 1, dueIn: 0 });
    expect(next(stopped("crashed"), {}, { interruptions: 2 })).toMatchObject({
      state: "FAILED",
      error: { code: "crashed" },
    });
  });

  test("an output that is too large fails it without a retry", () => {
    const outcome = { kind: "too_large", message: "2 MiB" };
    expect(next(outcome, { maxAttempts: 5 })).toMatchObject({ state: "FAILED", error: { code: "too_large" } });
  });

  test("a rejected input fails it, and is no run", () => {
    const error = { code: "invalid_input", message: "n is missing" };
    expect(verdictOn({ kind: "rejected", error })).toEqual({ next: { state: "FAILED", error } });
  });

  test("work that shared a process that died stays isolated through further stops", () => {
    expect(next(stopped("preempted", { isolated: true }))).toEqual({ state: "ENQUEUED", dueIn: 0, isolated: true });
    expect(next(stopped("crashed"), {}, { isolated: true })).toMatchObject({ isolated: true });
  });

  test("a long message is clipped, and never within a character", () => {
    const { message } = next({ kind: "exception", message: `a${"😀".repeat(5000)}` }).error;
    expect([message.length, message.isWellFormed()]).toEqual([2001, true]);
  });
});

test.each(["constraint:idle", "shutdown", "lease_lost", "preempted"])("a stop for %s costs nothing", (reason) => {
  const counts = { charges: 1, interruptions: 2 };
  for (const spec of [{}, HOURLY]) {
    expect(verdictOn(stopped(reason), { ...spec, maxAttempts: 2 }, counts)).toEqual({
      run: { outcome: "stopped", stopReason: reason },
      next: { state: "ENQUEUED", dueIn: 0, ...counts },
    });
  }
});

describe("periodic work", () => {
  test.each([SUCCESS, { kind: "failure" }, THROWN])("goes to its next period after $kind, forgiven", (outcome) => {
    expect(next(outcome, HOURLY, { charges: 2, interruptions: 1 })).toEqual(NEXT_PERIOD);
  });

  test("goes to its next period at either limit", () => {
    expect(next(RETRY, { ...HOURLY, maxAttempts: 1 })).toEqual(NEXT_PERIOD);
    expect(next(stopped("crashed"), HOURLY, { interruptions: 2 })).toEqual(NEXT_PERIOD);
  });

  test("never backs off past its next period", () => {
    expect(next(RETRY, HOURLY, { charges: 20 })).toEqual(NEXT_PERIOD);
  });

  test("does not run a period twice when this process's clock lags the ledger's", () => {
    expect(next(SUCCESS, HOURLY, { run: { startedAt: HOUR } })).toMatchObject({ dueAt: 2 * HOUR });
  });

  test("follows a runAt only if it was set during the run", () => {
    const spec = { ...HOURLY, runAt: 7 * HOUR };
    expect(next(SUCCESS, spec)).toEqual(NEXT_PERIOD);
    expect(next(SUCCESS, spec, { runAtPending: true })).toMatchObject({ dueAt: 7 * HOUR });
    expect(next(RETRY, spec, { runAtPending: true })).toEqual({ state: "ENQUEUED", charges: 1, dueAt: 7 * HOUR });
  });
});

test("a server's Retry-After is held between a second and backoff.max", () => {
  const waitAfter = (advice) => next({ kind: "retry", advice }, { backoff: { max: HOUR } }).dueIn;
  expect([-5, 0, MINUTE, 1e12].map(waitAfter)).toEqual([SECOND, SECOND, MINUTE, HOUR]);
});
