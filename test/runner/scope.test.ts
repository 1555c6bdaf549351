import { expect, test } from "vitest";
import { type Scope, TimeoutError } from "../../src/index.ts";
import { startLocalRunners } from "../../src/runner/local.ts";
import { begin } from "./support.ts";

const start = async (body) =>
  begin(await startLocalRunners({ workers: { w: { run: ({ scope }) => body(scope) } }, client: {} }), "w");
const outcomeOf = async (body) => (await start(body)).outcome;
const fail = (message) => async (child) => {
  await child.delay(1);
  throw new Error(message);
};
/** Waits to be aborted, then takes its time to clean up. */
const linger = (events, name) => async (child) => {
  try {
    await child.delay("40d");
  } finally {
    await new Promise((resolve) => setTimeout(resolve, 5));
    events.push(name);
  }
};

test("a run ends only when all of its tasks have, those they start included", async () => {
  const events = [];
  const outcome = await outcomeOf((scope) => {
    scope.spawn(async ({ delay }) => {
      await delay(5);
      scope.spawn((child) => child.delay(5).then(() => events.push("late sibling")));
    });
    return { ok: true };
  });
  expect([outcome.output, events]).toEqual([{ ok: true }, ["late sibling"]]);
});

test("a failing task aborts its siblings, and its error is the run's", async () => {
  const events = [];
  const outcome = await outcomeOf(async (scope) => {
    scope.spawn((child) => void child.spawn(linger(events, "nephew")));
    scope.spawn(fail("first"));
    await scope.delay("1h");
  });
  expect([outcome.kind, outcome.message, events]).toEqual(["exception", "first", ["nephew"]]);
});

test("catching a task's error does not save its scope", async () => {
  expect((await outcomeOf((scope) => scope.spawn(fail("boom")).catch(() => "caught"))).message).toBe("boom");
});

test("a run that throws aborts its tasks and waits for them", async () => {
  const events = [];
  const outcome = await outcomeOf((scope) => {
    scope.spawn(linger(events, "task"));
    throw new Error("own");
  });
  expect([outcome.message, events]).toEqual(["own", ["task"]]);
});

test("a cancelled task rejects, and harms neither its scope nor its siblings", async () => {
  const outcome = await outcomeOf(async (scope) => {
    const sibling = scope.spawn((child) => child.delay(10).then(() => "done"));
    const task = scope.spawn(linger([], ""));
    task.cancel();
    scope.spawn(linger([], "never awaited")).cancel();
    return [await task.catch((error) => error.name), await sibling];
  });
  expect(outcome.output).toEqual({ value: ["AbortError", "done"] });
});

test("directly under supervise a task fails alone; deeper down it takes its siblings with it", async () => {
  const events = [];
  const outcome = await outcomeOf((scope) =>
    scope.supervise(async (supervisor) => {
      const results = await Promise.allSettled([
        supervisor.spawn((child) => {
          child.spawn(linger(events, "aborted"));
          child.spawn(fail("deep"));
        }),
        supervisor.spawn((child) => child.delay(20).then(() => "survived")),
      ]);
      return results.map(({ value, reason }) => value ?? reason.message);
    }),
  );
  expect([outcome.output.value, events]).toEqual([["deep", "survived"], ["aborted"]]);
});

test("withTimeout rejects once its body has ended, and its caller may go on", async () => {
  const events = [];
  const outcome = await outcomeOf(async (scope) => {
    await scope
      .withTimeout(5, linger(events, "cleaned up"))
      .catch((error) => events.push(error instanceof TimeoutError));
    await scope.withTimeout("1h", fail("own")).catch((error) => events.push(error.message));
    return scope.withTimeout("40d", () => "in time");
  });
  expect([outcome.output, events]).toEqual([{ value: "in time" }, ["cleaned up", true, "own"]]);
});

test("a timeout that a task does not catch fails the run", async () => {
  const outcome = await outcomeOf((scope) => void scope.spawn((child) => child.withTimeout(5, linger([], ""))));
  expect(outcome).toMatchObject({ kind: "exception", message: "timed out after 5ms" });
});

test("a stop reaches every task with its reason, and no new one starts", async () => {
  const events = [];
  const run = await start(async (scope) => {
    await scope.supervise((inner) => inner.spawn(linger([], ""))).catch((error) => events.push(error.stopReason));
    scope.spawn(() => events.push("started"));
  });
  await expect.poll(() => run.started).toBe(true);
  run.stop("shutdown");
  expect([await run.outcome, events]).toEqual([{ kind: "stopped", reason: "shutdown" }, ["shutdown"]]);
});

test("a scope that has ended takes no more tasks", async () => {
  const outcome = await outcomeOf(async (scope) => {
    let leaked: Scope;
    await scope.spawn((child) => {
      leaked = child;
    });
    leaked.spawn(() => {});
  });
  expect(outcome.message).toMatch(/this scope has ended/);
});
