import { pino } from "pino";
import { describe, expect, test } from "vitest";
import { defineWorker, Result, type Run, Type } from "../../src/index.ts";
import { startLocalRunners } from "../../src/runner/local.ts";
import { begin } from "./support.ts";

const client = { enqueue() {} };
const local = (workers, options) => startLocalRunners({ workers, client, dataLimit: 100, ...options });
const start = async (run, input, options) => begin(await local({ w: { run } }, options), "w", input);
const outcomeOf = async (run, input) => (await start(run, input)).outcome;
const aborted = (signal) => new Promise((resolve) => signal.addEventListener("abort", resolve));

describe("results", () => {
  test.each([
    ["nothing", undefined, { kind: "success", output: {} }],
    ["an object", { a: [] }, { kind: "success", output: { a: [] } }],
    ["null", null, { kind: "success", output: { value: null } }],
    ["a list", [1], { kind: "success", output: { value: [1] } }],
    ["a date", new Date(0), { kind: "success", output: { value: "1970-01-01T00:00:00.000Z" } }],
    ["a bigint", 2n ** 70n, { kind: "success", output: { value: 2n ** 70n } }],
    ["an object shaped like a Result", { kind: "retry" }, { kind: "success", output: { kind: "retry" } }],
    ["Result.success", Result.success(5), { kind: "success", output: { value: 5 } }],
    ["Result.failure", Result.failure({ why: "x" }), { kind: "failure", output: { why: "x" } }],
    ["Result.retry", Result.retry(), { kind: "retry" }],
    ["Result.retry with a wait", Result.retry({ after: "5s" }), { kind: "retry", after: 5000 }],
  ])("returning %s has its outcome", async (_, value, expected) => {
    expect(await outcomeOf(() => value)).toEqual(expected);
  });

  test("data comes back as it went in", async () => {
    const input = { ["__proto__"]: { a: 1 }, n: -(2n ** 64n), s: "\u0000😀" };
    const run = await start(({ input }) => input, input);
    await run.outcome;
    expect(run.endings[0].output).toBe('{"__proto__":{"a":1},"n":-18446744073709551616,"s":"\\u0000😀"}');
  });

  test("an output that is not JSON is an exception that says so", async () => {
    const cycle = {};
    cycle.self = cycle;
    for (const value of [cycle, () => {}, Symbol("s")]) {
      const message = expect.stringContaining("the output cannot be written as JSON");
      expect(await outcomeOf(() => value)).toMatchObject({ kind: "exception", message });
    }
  });

  test("the limit on outputs and progress counts bytes", async () => {
    const fits = { s: "é".repeat(46) };
    const over = { s: `${fits.s}x` };
    expect((await outcomeOf(() => fits)).kind).toBe("success");
    for (const run of [() => over, () => Result.failure(over), ({ progress }) => progress(over)]) {
      expect(await outcomeOf(run)).toEqual({ kind: "too_large", message: expect.stringContaining("limits.data") });
    }
  });

  test.each([
    ["text", "text"],
    [undefined, "undefined"],
    [{ code: 5 }, "{ code: 5 }"],
    [Object.create(null), "[Object: null prototype] {}"],
    [new AggregateError([new Error("a"), new Error("b")]), "a; b"],
    [new Error("\ud800"), "\ufffd"],
  ])("any thrown value is an exception with a message (%#)", async (thrown, message) => {
    expect(await outcomeOf(() => Promise.reject(thrown))).toMatchObject({ kind: "exception", message });
  });

  test("an exception's stack includes its causes", async () => {
    const { stack } = await outcomeOf(() => Promise.reject(new Error("outer", { cause: new Error("inner") })));
    expect(stack).toMatch(/Error: outer\n.*Caused by: Error: inner/s);
  });
});

describe("what a run is given", () => {
  test("a copy of the argument has every field", async () => {
    let copy: Run;
    const runners = await local({
      w: {
        aliases: ["old"],
        context: () => "c",
        run: (run) => {
          copy = { ...run };
        },
      },
    });
    await begin(runners, "old", { n: 1 }, { attempt: 3, scheduledAt: 9, tags: ["t"], changes: ["a/b"] }).outcome;
    expect(copy).toMatchObject({
      id: "w1",
      runId: 7,
      input: { n: 1 },
      attempt: 3,
      generation: 0,
      context: "c",
      client,
    });
    expect(copy).toMatchObject({ scheduledAt: new Date(9), tags: ["t"], changes: ["a/b"], signal: { aborted: false } });
    expect([typeof copy.log.info, typeof copy.scope.spawn]).toEqual(["function", "function"]);
  });

  test("foreground lifts or replaces the timeout", async () => {
    const run = await start(async ({ foreground }) => {
      await foreground();
      await foreground({ title: "Export", timeout: "2h" });
      await foreground({ timeout: "soon" });
    });
    expect((await run.outcome).message).toMatch(/foreground: timeout: "soon" is not a duration/);
    expect(run.foreground).toEqual([
      { title: null, timeout: null },
      { title: "Export", timeout: 7_200_000 },
    ]);
  });

  test("log lines are kept with the work even when the process's log leaves them out", async () => {
    const lines = [];
    const log = pino({ level: "warn" }, { write: (line) => lines.push(JSON.parse(line)) });
    const worker = ({ log }) => {
      log.debug("unseen");
      log.child({ step: 1 }).info("100%s done");
      log.error({ err: new TypeError("bad") }, "failed");
    };
    const run = await start(worker, {}, { log });
    await run.outcome;
    expect(run.logs).toMatchObject([
      { level: "info", message: '100%s done {"step":1}' },
      { level: "error", message: expect.stringMatching(/^failed .*TypeError: bad/) },
    ]);
    expect(lines).toMatchObject([{ work: "w1", worker: "w", msg: "failed", err: { type: "TypeError" } }]);
  });

  test("a flood of log lines is cut short, and the loss is counted", async () => {
    const run = await start(({ log }) => {
      log.info("x".repeat(100_000));
      for (let n = 1; n < 5000; n++) log.info("line");
    });
    await run.outcome;
    const lost = run.logs.filter(({ level }) => level === "warn").map(({ message }) => Number.parseInt(message, 10));
    expect(run.logs[0].message.length).toBeLessThan(10_000);
    expect(lost.length).toBeGreaterThan(0);
    expect(run.logs.length - lost.length + lost.reduce((a, b) => a + b)).toBe(5000);
  });

  test("nothing is heard from a run after its end", async () => {
    let late: Run;
    const run = await start((given) => {
      late = given;
    });
    await run.outcome;
    late.log.info("late");
    await late.progress({ late: true });
    await late.foreground();
    expect([run.logs, run.progress, run.foreground]).toEqual([[], [], []]);
  });
});

describe("stops", () => {
  test.each([
    [["timeout", "shutdown"], "timeout"],
    [["constraint:idle", "cancelled", "timeout"], "cancelled"],
  ])("of the reasons %j, %s decides, and the result is dropped", async (reasons, reason) => {
    let seen: unknown;
    const run = await start(async ({ signal }) => {
      await aborted(signal);
      seen = signal.reason;
      return { dropped: true };
    });
    await expect.poll(() => run.started).toBe(true);
    for (const each of reasons) run.stop(each);
    expect(await run.outcome).toEqual({ kind: "stopped", reason });
    expect(seen).toMatchObject({ name: "AbortError", stopReason: reasons[0] });
  });

  test("in the caller's own process, a run that ignores its stop is abandoned after the grace", async () => {
    const run = await start(() => new Promise(() => {}), {}, { stopGrace: 10 });
    run.stop("timeout");
    expect(await run.outcome).toEqual({ kind: "stopped", reason: "timeout" });
  });
});

describe("definitions", () => {
  test("contexts are made once, in order, and disposed of last first", async () => {
    const events = [];
    const make = (name, symbol) => (others, services) => {
      events.push(`${name} after [${others.map((other) => other.name)}] ${services.client === client}`);
      return { name, [symbol]: () => events.push(`closed ${name}`) };
    };
    const shared = make("a", Symbol.asyncDispose);
    const run = ({ context }) => context.name;
    const runners = await local({
      a: { context: shared, run },
      b: { context: make("b", Symbol.dispose), run },
      c: { context: shared, run },
    });
    expect((await begin(runners, "c").outcome).output).toEqual({ value: "a" });
    await runners.close();
    expect(events).toEqual(["a after [] true", "b after [a] true", "closed b", "closed a"]);
  });

  test("a worker is described with its schema, defaults and aliases", async () => {
    const input = Type.Object({ url: Type.String() });
    const w = defineWorker({ input, dispatcher: "CPU", defaults: { timeout: "2m" }, aliases: ["v1"], run() {} });
    expect((await local({ w })).workers).toEqual([
      { name: "w", kind: "module", dispatcher: "cpu", input, defaults: { timeout: "2m" }, aliases: ["v1"] },
    ]);
  });

  test.each([
    [{ run: 1 }, "run must be a function"],
    [{ default: {} }, 'unknown field "default"; did you mean "defaults"?'],
    [{ dispatcher: "gpu" }, "dispatcher must be one of io, cpu"],
    [{ defaults: { timout: 1 } }, 'unknown field "defaults.timout"; did you mean "timeout"?'],
    [{ defaults: { backoff: { max: "long" } } }, 'defaults.backoff.max: "long" is not a duration'],
    [{ defaults: { backoff: { delay: "1m", max: "1s" } } }, "defaults.backoff.max must be at least 1m"],
    [{ defaults: { expedited: true, delay: "1s" } }, "expedited work cannot have a delay"],
    [{ defaults: { expedited: true, priority: 5 } }, "expedited means priority 100"],
    [{ defaults: { priority: 101 } }, "defaults.priority must be <= 100"],
    [{ aliases: ["a b"] }, "aliases[0] must be a name"],
    [{ input: { type: "objekt" } }, "input is not a valid JSON Schema"],
    [{ input: { properties: { a: { $ref: "#/nowhere" } } } }, "input is not a valid JSON Schema"],
    [{ input: { type: "string" } }, 'input.type must be "object"'],
    [{ input: { url: Type.String() } }, "wrap its fields in Type.Object"],
    [{ context: () => Promise.reject(new Error("no database")) }, "context: no database"],
  ])("a wrong definition is refused, naming the field (%#)", async (fields, message) => {
    await expect(local({ w: { run() {}, ...fields } })).rejects.toThrow(message);
  });
});
