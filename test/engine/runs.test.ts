// One real daemon, from the request to the worker's process and back.
import { mkdirSync } from "node:fs";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { elapse, openStage } from "./stage.ts";

const stage = openStage();
let d: Daemon;

beforeAll(async () => {
  mkdirSync(stage.path("uploads"));
  const typed = `
    import { Type } from "workd";
    export default { input: Type.Object({ n: Type.Integer() }), aliases: ["former"], run: ({ input }) => input };`;
  const unreadable = `
    const nest = (depth) => (depth ? [nest(depth - 1)] : "a1e123");
    export default { run: ({ input }) => ({ n: input.deep ? nest(3000) : 10n ** 1200n }) };`;
  d = await startDaemon(
    stage.cast(
      "one",
      {
        workers: { processes: 2, lease: "3s", stopGrace: "500ms" },
        limits: { data: "64KiB", interruptions: 2 },
        queues: { narrow: { concurrency: 1 }, slow: { rateLimit: { max: 2, per: "400ms" } } },
        host: { conditions: { docked: { file: stage.path("docked") } }, watch: { uploads: stage.path("uploads") } },
      },
      {
        "handlers/work/typed.mjs": typed,
        "handlers/work/cat.yaml": "command: [cat]",
        "handlers/work/unreadable.mjs": unreadable,
      },
    ),
  );
});
afterAll(async () => {
  await d?.close();
  stage.close();
});

const puppet = (input: object, rest = {}) => d.enqueue({ worker: "puppet", input, ...rest });
const runsOf = async (id: string) => (await d.call("GET", `/v1/work/${id}/runs`)).runs;

describe("a run", () => {
  test("shows its progress while it goes, and leaves its output, log and history", async () => {
    const id = await puppet({ progress: { percent: 40 }, log: ["one", "two"], until: "a", output: { n: 1 } });
    const running = await d.when(id, ({ progress }) => progress);
    expect(running).toMatchObject({ state: "RUNNING", progress: { percent: 40 }, host: "one", nextRunAt: null });
    stage.open("a");
    expect(await d.finished(id)).toMatchObject({ state: "SUCCEEDED", output: { n: 1 }, progress: null });
    const { lines } = await d.call("GET", `/v1/work/${id}/logs`);
    expect(lines).toMatchObject([
      { level: "info", message: "one" },
      { level: "info", message: "two" },
    ]);
    expect(await runsOf(id)).toMatchObject([{ attempt: 1, host: "one", outcome: "success", output: { n: 1 } }]);
    await expect.poll(() => d.logs.find(({ work, msg }) => work === id && msg === "run")?.outcome).toBe("success");
  });

  test("keeps only the last 200 lines of its log", async () => {
    const id = await puppet({ log: Array.from({ length: 500 }, (_, n) => `line ${n}`) });
    await d.finished(id);
    const { lines } = await d.call("GET", `/v1/work/${id}/logs`);
    expect([lines.length, lines[0].message, lines.at(-1).message]).toEqual([200, "line 300", "line 499"]);
  });

  test("starts no earlier than it is due, and is told when that was", async () => {
    const id = await puppet({}, { delay: 300 });
    const { createdAt, startedAt } = await d.finished(id);
    const dueAt = Date.parse(createdAt) + 300;
    expect(Date.parse(startedAt)).toBeGreaterThanOrEqual(dueAt);
    expect(Date.parse(stage.starts(id)[0].scheduledAt)).toBe(dueAt);
  });

  test("has a greater runId on each retry", async () => {
    const id = await puppet({ retries: 2 }, { backoff: { delay: 1 } });
    expect(await d.finished(id)).toMatchObject({ state: "SUCCEEDED", attempts: 3, charges: 2 });
    const [first, second, third] = stage.starts(id).map(({ runId }) => runId);
    expect([second > first, third > second]).toEqual([true, true]);
  });

  test("keeps what it started with through an update, which governs what follows", async () => {
    const id = await puppet({ until: "b", retries: 1 }, { backoff: { delay: "1h" } });
    await stage.started(id);
    const patch = { backoff: { delay: 1 }, input: { output: { v: 2 } } };
    expect((await d.call("PATCH", `/v1/work/${id}`, patch)).result).toBe("APPLIED_FOR_NEXT_RUN");
    stage.open("b");
    expect((await d.finished(id)).output).toEqual({ v: 2 });
    expect(stage.starts(id).map(({ generation, input }) => [generation, input.output])).toEqual([
      [0, undefined],
      [1, { v: 2 }],
    ]);
  });

  test.each([
    [{ deep: true }, "nested more than 500 levels"],
    [{}, "out of range"],
  ])("whose output could not be read back fails alone (%j)", async (input, message) => {
    const { error } = await d.finished(await d.enqueue({ worker: "unreadable", input }));
    expect(error).toMatchObject({ code: "exception", message: expect.stringContaining(message) });
  });

  test("goes to a worker by its former name", async () => {
    expect((await d.finished(await d.enqueue({ worker: "former", input: { n: 1 } }))).output).toEqual({ n: 1 });
  });

  test("of a command gets its input as data", async () => {
    const input = { text: "$(touch pwned); `id` \u0000 ✓" };
    expect((await d.finished(await d.enqueue({ worker: "cat", input }))).output).toEqual(input);
  });
});

describe("merged input", () => {
  const last = async (chain: object) => d.finished((await d.call("POST", "/v1/chains", chain)).work.at(-1).id);

  test("is checked against the worker's schema, and failing that costs no attempt", async () => {
    const work = await last({ steps: [{ worker: "echo", input: { n: "one" } }, { worker: "typed" }] });
    expect(work).toMatchObject({ state: "FAILED", attempts: 0, lastRun: null });
    expect(work.error).toEqual({ code: "invalid_input", message: "input.n must be an integer" });
  });

  test("that is too large fails that work alone", async () => {
    const part = (key: string) => ({ worker: "echo", input: { [key]: "x".repeat(40_000) } });
    const work = await last({ steps: [[part("a"), part("b")], { worker: "echo" }] });
    expect(work).toMatchObject({ state: "FAILED", attempts: 0, error: { code: "too_large" } });
    expect((await d.work(work.after[0])).state).toBe("SUCCEEDED");
  });

  test("from more prerequisites than fit one page keeps their order", async () => {
    const n = Array.from({ length: 1200 }, (_, at) => at);
    const fan = n.map((at) => ({ worker: "echo", input: { n: at } }));
    expect((await last({ steps: [fan, { worker: "echo", merger: "array" }] })).output).toEqual({ n });
  });
});

describe("a timeout", () => {
  test("aborts the run, is charged, and fails the work at maxAttempts", async () => {
    const id = await puppet({ until: "never" }, { timeout: 100, maxAttempts: 2, backoff: { delay: 1 } });
    const work = await d.finished(id);
    expect(work).toMatchObject({ state: "FAILED", charges: 2, stopReason: "timeout" });
    expect(work.error).toEqual({ code: "timeout", message: "the run took more than 100ms" });
    expect(stage.events(id)).toEqual(["start", "timeout", "start", "timeout"]);
  });

  test("kills a run that never yields", async () => {
    const id = await d.enqueue({ worker: "heavy", input: { spinUntil: "never" }, timeout: 100, maxAttempts: 1 });
    expect(await d.finished(id)).toMatchObject({ state: "FAILED", error: { code: "timeout" } });
    expect(() => process.kill(stage.starts(id)[0].pid, 0)).toThrow("ESRCH");
  });

  test("is not spent on waiting for an event loop that another run blocks", async () => {
    const spinners = Array(2).fill({ worker: "puppet", input: { label: "blocker", spinUntil: "unblocked" } });
    const innocent = { worker: "echo", timeout: "1s", maxAttempts: 1 };
    const { work } = await d.call("POST", "/v1/chains", { work: [...spinners, innocent] });
    await stage.started("blocker");
    const { startedAt } = await d.running(work[2].id);
    await expect.poll(() => Date.now() - Date.parse(startedAt)).toBeGreaterThan(1100);
    stage.open("unblocked");
    expect(await d.finished(work[2].id)).toMatchObject({ state: "SUCCEEDED", charges: 0 });
  });

  test("of more than 2^31 ms does not fire at once, nor does such a delay", async () => {
    const [id, later] = [await puppet({ until: "c" }, { timeout: "30 days" }), await puppet({}, { delay: "30 days" })];
    await stage.started(id);
    await elapse(d, 100);
    stage.open("c");
    expect(await d.finished(id)).toMatchObject({ state: "SUCCEEDED", attempts: 1 });
    expect(await d.work(later)).toMatchObject({ state: "ENQUEUED", waitingFor: ["schedule"] });
  });

  test("is lifted by foreground(), which cancellation overrides", async () => {
    const id = await puppet({ foreground: { title: "Rendering" }, until: "never" }, { timeout: 1000 });
    expect((await d.when(id, ({ foreground }) => foreground)).foreground).toEqual({
      title: "Rendering",
      timeout: null,
    });
    await elapse(d, 1200);
    expect(await d.call("DELETE", `/v1/work/${id}`)).toMatchObject({
      attempts: 1,
      stopReason: "cancelled",
      foreground: null,
    });
    await expect.poll(() => stage.events(id)).toEqual(["start", "cancelled"]);
  });

  test("is replaced by foreground()", async () => {
    const id = await puppet({ foreground: { timeout: 50 }, until: "never" }, { maxAttempts: 1 });
    expect((await d.finished(id)).error).toEqual({ code: "timeout", message: "the run took more than 50ms" });
  });
});

describe("a cancelled run", () => {
  test("has its late result dropped", async () => {
    const id = await puppet({ until: "d", deaf: true });
    await stage.started(id);
    await d.call("DELETE", `/v1/work/${id}`);
    stage.open("d");
    await expect.poll(() => d.logs.some(({ work, msg }) => work === id && /no longer owned/.test(msg))).toBe(true);
    expect(await d.work(id)).toMatchObject({ state: "CANCELLED", output: null, lastRun: { stopReason: "cancelled" } });
  });

  test.each([
    [
      "its own retry",
      (id: string) => d.call("DELETE", `/v1/work/${id}`).then(() => d.call("POST", `/v1/work/${id}/retry`)),
    ],
    ["what replaces it", (_id, request) => d.call("POST", "/v1/work", request)],
  ])("is not overlapped by %s", async (label, again) => {
    const request = {
      worker: "puppet",
      input: { label, until: "never", deaf: true },
      unique: { name: label, policy: "replace" },
    };
    const firstId = await d.enqueue(request);
    const first = await stage.started(label);
    const { id } = await again(firstId, request);
    await stage.started(label, 2);
    expect(() => process.kill(first.pid, 0)).toThrow("ESRCH");
    await d.call("DELETE", `/v1/work/${id}`);
    await expect.poll(async () => (await d.call("GET", "/v1/hosts")).hosts[0].running).toBe(0);
  });
});

describe("work that kills its process", () => {
  test("fails alone, and really runs again when retried by hand", async () => {
    const bystanders = [await puppet({ until: "e" }), await puppet({ until: "e" })];
    const pids = await Promise.all(bystanders.map(async (id) => (await stage.started(id)).pid));
    const killer = await puppet({ dieUntil: "mended" });
    expect(await d.finished(killer)).toMatchObject({ state: "FAILED", error: { code: "crashed" }, charges: 0 });
    stage.open("e");
    for (const [n, id] of bystanders.entries()) {
      expect(await d.finished(id)).toMatchObject({ state: "SUCCEEDED", charges: 0 });
      const shared = pids[n] === stage.starts(killer)[0].pid;
      expect((await runsOf(id)).map(({ stopReason }) => stopReason)).toEqual(shared ? [null, "preempted"] : [null]);
    }

    stage.open("mended");
    await d.call("POST", `/v1/work/${killer}/retry`);
    expect((await d.finished(killer)).state).toBe("SUCCEEDED");
  });

  test("leaves its name free for keep", async () => {
    const request = { worker: "heavy", input: { dieUntil: "never" }, unique: { name: "fragile" } };
    expect((await d.finished(await d.enqueue(request))).error.code).toBe("crashed");
    expect((await d.call("POST", "/v1/work", { ...request, input: {} })).created).toBe(true);
  });
});

describe("slots", () => {
  test("bound cpu runs by the processes, while io work goes on", async () => {
    const heavy = () => d.enqueue({ worker: "heavy", input: { label: "slots", until: "f" } });
    const ids = [await heavy(), await heavy(), await heavy()];
    await stage.started("slots", 2);
    await elapse(d, 50);
    expect(await d.work(ids[2])).toMatchObject({ state: "ENQUEUED", waitingFor: [] });
    expect(new Set(stage.starts("slots").map(({ pid }) => pid)).size).toBe(2);
    stage.open("f");
    expect((await d.finished(ids[2])).state).toBe("SUCCEEDED");
  });

  test("go to higher priority first, once a paused queue resumes", async () => {
    await d.call("POST", "/v1/queues/narrow/pause");
    const ids = [];
    for (const rest of [{ priority: -1 }, {}, { expedited: true }, { priority: 5 }, {}]) {
      ids.push(await puppet({ label: "priority", n: ids.length }, { queue: "narrow", ...rest }));
    }
    expect((await d.work(ids[0])).waitingFor).toEqual(["paused"]);
    await d.call("POST", "/v1/queues/narrow/resume");
    await d.finished(ids[0]);
    expect(stage.starts("priority").map(({ input }) => input.n)).toEqual([2, 3, 1, 4, 0]);
  });

  test("are handed out no faster than a queue's rate limit", async () => {
    const { work } = await d.call("POST", "/v1/chains", { work: Array(5).fill({ worker: "echo", queue: "slow" }) });
    const times = await Promise.all(work.map(async ({ id }) => Date.parse((await d.finished(id)).startedAt)));
    for (const n of [2, 3, 4]) expect(times[n] - times[n - 2]).toBeGreaterThanOrEqual(400);
  });
});

describe("the host", () => {
  test("stops a run whose condition is lost, uncharged, and starts it again when that is back", async () => {
    const id = await puppet({ until: "g", progress: { done: 3 } }, { constraints: ["docked"], maxAttempts: 1 });
    expect((await d.work(id)).waitingFor).toEqual(["constraint:docked"]);
    stage.open("docked");
    await d.when(id, ({ progress }) => progress);
    stage.shut("docked");
    expect(await d.when(id, ({ state }) => state === "ENQUEUED")).toMatchObject({
      stopReason: "constraint:docked",
      charges: 0,
      progress: { done: 3 },
    });
    stage.open("g");
    stage.open("docked");
    expect(await d.finished(id)).toMatchObject({ state: "SUCCEEDED", attempts: 2, stopReason: null });
  });

  test("obeys an override against its own reading, until that is lifted", async () => {
    stage.open("docked");
    const id = await puppet({ until: "h" }, { constraints: ["docked"] });
    await stage.started(id);
    const host = await d.call("PUT", "/v1/hosts/one/conditions/docked", { met: false });
    expect(host).toMatchObject({ conditions: { docked: false }, overrides: { docked: false } });
    expect((await d.when(id, ({ state }) => state === "ENQUEUED")).waitingFor).toEqual(["constraint:docked"]);
    stage.open("h");
    expect((await d.call("DELETE", "/v1/hosts/one/conditions/docked")).overrides).toEqual({});
    expect((await d.finished(id)).attempts).toBe(2);
  });

  test("reports a watched folder's changes to a trigger", async () => {
    const id = await puppet({}, { trigger: { uris: ["uploads/"], updateDelay: 20 } });
    expect((await d.work(id)).waitingFor).toEqual(["trigger"]);
    stage.open("uploads/a cat.png");
    expect((await stage.started(id)).changes).toEqual(["uploads/a cat.png"]);
  });

  test("expires finished work by itself", async () => {
    const id = await d.enqueue({ worker: "echo", keepFor: 10 });
    await expect.poll(async () => (await d.request("GET", `/v1/work/${id}`)).status).toBe(404);
  });
});
