import { describe, expect, test } from "vitest";
import { keysOfWork } from "./audit.ts";
import { echo, failure, problem, stopped, success, useWorlds } from "./world.ts";

const open = useWorlds();
const DIAMOND = { steps: [echo("top"), [echo("left"), echo("right")], echo("join")] };

describe("a chain", () => {
  test("is any acyclic graph in any order, and its receipt keeps that order", async () => {
    const w = await open();
    const work = [echo("c", { after: ["first", "b"] }), echo("b", { after: ["first"] }), echo("a", { ref: "first" })];
    const receipt = await w.chain({ work });
    expect(receipt.work).toEqual([
      { id: "c", ref: null, state: "BLOCKED" },
      { id: "b", ref: null, state: "BLOCKED" },
      { id: "a", ref: "first", state: "ENQUEUED" },
    ]);
    expect(await w.get("c")).toMatchObject({ chain: receipt.chain, after: ["a", "b"] });
    expect(await w.host.drain()).toEqual(["a", "b", "c"]);
  });

  test("takes a ref before an id of the same spelling", async () => {
    const w = await open();
    await w.enqueue(echo("x"));
    await w.chain({ work: [echo("a", { ref: "x" }), echo("b", { after: ["x"] })] });
    expect((await w.get("b")).after).toEqual(["a"]);
  });

  const periodic = { periodic: { every: "1h" } };
  test.each([
    [
      [echo("b", { after: ["c"] }), echo("c", { after: ["b"] })],
      "invalid_request",
      /^work\[1\].*cycle: "b" after "c" after "b"/,
    ],
    [[echo("b", { after: ["b"] })], "invalid_request", /^work\[1\].*cycle/],
    [[echo("b", { after: ["nobody"] })], "unknown_prerequisite", /^work\[1\]\.after.*"nobody"/],
    [[{ worker: "ecko" }], "unknown_worker", /^work\[1\]\.worker.*did you mean "echo"/],
    [[echo("b", { constraints: ["gpv"] })], "unknown_condition", /^work\[1\]\.constraints/],
    [[{ worker: "strict" }], "invalid_input", /^work\[1\]\.input/],
    [[echo("b", { delay: "soon" })], "invalid_request", /^work\[1\]\.delay/],
    [[echo("b", { colour: 1 })], "invalid_request", /work\[1\].*colour|colour.*work\[1\]/],
    [[echo("b", { input: { text: "x".repeat(10_000) } })], "too_large", /^work\[1\]\.input/],
    [[echo("a")], "invalid_request", /^work\[1\]\.id.*work\[0\]/],
    [[echo("tick")], "id_conflict", /^work\[1\]\.id/],
    [[echo("b", { unique: { name: "n" } })], "invalid_request", /^work\[1\]\.unique/],
    [[echo("b", { ...periodic, after: ["a"] })], "invalid_request", /^work\[1\].*periodic/],
    [[echo("b", periodic), echo("c", { after: ["b"] })], "invalid_request", /^work\[1\].*periodic/],
    [[echo("b", { after: ["tick"] })], "invalid_request", /^work\[1\]\.after.*periodic/],
  ])("with a bad member is refused whole, naming it (%#)", async (members, code, message) => {
    const w = await open();
    await w.enqueue(echo("tick", { ...periodic, unique: { name: "n" } }));
    const before = await keysOfWork(w.ledger);
    const chain = { unique: { name: "n", policy: "replace" }, work: [echo("a"), ...members] };
    await expect(w.chain(chain)).rejects.toMatchObject(problem(code, message));
    expect(await keysOfWork(w.ledger)).toEqual(before);
  });

  test("that is empty, or past a limit of members, edges or queues, is refused", async () => {
    const w = await open({ limits: { chain: 4, edges: 3, queues: 2 } });
    const many = (n) => Array.from({ length: n }, (_, at) => ({ worker: "echo", queue: `q${at}` }));
    for (const chain of [{}, { work: [] }, { steps: [many(1), []] }, { work: many(1), steps: many(1) }]) {
      await expect(w.chain(chain)).rejects.toMatchObject(problem("invalid_request"));
    }
    await expect(w.chain({ work: many(5) })).rejects.toMatchObject(problem("too_large", /limits\.chain/));
    await expect(w.chain({ steps: [many(2), many(2)] })).rejects.toMatchObject(problem("too_large", /limits\.edges/));
    await expect(w.chain({ work: many(3) })).rejects.toMatchObject(problem("too_large", /"q2".*limits\.queues/));
    await w.chain({ work: many(2), unique: { name: "n" } });
    const appended = w.chain({ work: many(2), unique: { name: "n", policy: "append" } });
    await expect(appended).rejects.toMatchObject(problem("too_large", /limits\.edges/));
  });

  test("counts a new queue once, however many members are in it", async () => {
    const w = await open({ limits: { queues: 2 } });
    const inQueues = (...queues) => ({ work: queues.map((queue) => ({ worker: "echo", queue })) });
    expect((await w.chain(inQueues("a", "a", "b", "a"))).created).toBe(true);
    await expect(w.chain(inQueues("b", "c"))).rejects.toMatchObject(problem("too_large", /"c"/));
  });

  test("passes failure down to every descendant, never up or sideways, with its cause", async () => {
    const w = await open();
    await w.chain({ steps: [...DIAMOND.steps, echo("end")] });
    await w.host.run("top");
    await w.host.run("left", failure({ why: 1 }));
    const doomed = "FAILED prerequisite_failed";
    expect(await w.states()).toEqual({
      top: "SUCCEEDED",
      left: "FAILED failure",
      right: "ENQUEUED",
      join: doomed,
      end: doomed,
    });
    expect((await w.get("left")).output).toEqual({ why: 1 });
    await w.enqueue(echo("late", { after: ["end"] }));
    for (const id of ["join", "end", "late"]) expect((await w.get(id)).error.cause).toBe("left");
  });

  test("runs its join once, with every output, though its root crashed and its ending came twice", async () => {
    const w = await open();
    await w.chain(DIAMOND);
    await w.host.run("top", stopped("crashed"));
    await (await w.host.run("top")).end();
    const left = await w.host.run("left", success({ left: 1 }));
    await left.end(success({ left: 2 }));
    expect((await w.get("join")).state).toBe("BLOCKED");
    await w.host.run("right", success({ right: 1 }));
    expect((await w.host.claim()).map(({ input }) => input)).toEqual([{ left: 1, right: 1 }]);
  });
});

describe("a run's input", () => {
  /** The prerequisites finish in the opposite order to the one in which they are named. */
  async function joined(w, request, outputs) {
    const ids = outputs.map((_, n) => `p${n}`);
    await w.chain({ work: [...ids.toReversed().map((id) => echo(id)), echo("join", { ...request, after: ids })] });
    for (const run of await w.host.claim()) await run.end(success(outputs[ids.indexOf(run.id)]));
    return w.host.start("join");
  }

  test.each([
    [undefined, { own: 0, n: [2, [3]], deep: { b: 1 } }],
    ["array", { own: [0], n: [0, "1", 2, [3]], deep: [{ a: 1 }, { b: 1 }] }],
    ["none", { own: 0, n: 0 }],
  ])("with the merger %s", async (merger, input) => {
    const outputs = [
      { n: "1", deep: { a: 1 } },
      { n: [2, [3]], deep: { b: 1 } },
    ];
    expect((await joined(await open(), { merger, input: { own: 0, n: 0 } }, outputs)).input).toEqual(input);
  });

  test("keeps the order of `after` in a wide fan-in", async () => {
    const w = await open();
    await w.setBudget(2);
    const n = Array.from({ length: 30 }, (_, at) => at);
    expect(
      (
        await joined(
          w,
          { merger: "array" },
          n.map((n) => ({ n })),
        )
      ).input,
    ).toEqual({ n });
  });

  test("has the outputs of direct prerequisites only", async () => {
    const w = await open();
    await w.chain({ steps: [echo("a"), echo("b"), echo("c")] });
    await w.host.run("a", success({ a: 1 }));
    await w.host.run("b", success({ b: 1 }));
    expect((await w.host.start("c")).input).toEqual({ b: 1 });
  });

  test("is checked at enqueue when no outputs will be merged", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    for (const more of [{}, { after: ["a"], merger: "none" }, { unique: { name: "n", policy: "append" } }]) {
      await expect(w.enqueue({ worker: "strict", ...more })).rejects.toMatchObject(problem("invalid_input"));
    }
    expect(await w.enqueue({ worker: "strict", after: ["a"] })).toMatchObject({ created: true });
  });

  test.each([
    ["invalid_input", [{ n: "one" }]],
    ["too_large", [{ n: 1, a: "x".repeat(6000) }, { b: "x".repeat(6000) }]],
  ])("that is merged can fail the work with %s, and no attempt is counted", async (code, outputs) => {
    const w = await open();
    await (await joined(w, { worker: "strict" }, outputs)).end();
    expect(await w.get("join")).toMatchObject({ state: "FAILED", error: { code }, attempts: 0, lastRun: null });
    expect((await w.get("p0")).state).toBe("SUCCEEDED");
  });

  test("comes back as it went in, as do outputs", async () => {
    const w = await open();
    const odd = () => ({
      list: [],
      map: {},
      none: null,
      text: "é😀\u0000\ud800",
      ["__proto__"]: { a: 1 },
      big: 2n ** 70n,
      tiny: 0.1 + 0.2,
    });
    const run = await joined(w, { worker: "strict", input: { ...odd(), n: 2n ** 60n } }, [{ out: odd() }]);
    expect(Object.entries(run.input)).toEqual(Object.entries({ ...odd(), n: 2n ** 60n, out: odd() }));
    expect(Object.entries((await w.get("p0")).output.out)).toEqual(Object.entries(odd()));
    await w.patch("join", { priority: 1 });
    expect(Object.entries((await w.get("join")).input)).toEqual(Object.entries({ ...odd(), n: 2n ** 60n }));
  });
});
