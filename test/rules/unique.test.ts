import { describe, expect, test } from "vitest";
import { echo, failure, MAX_INTERRUPTIONS, problem, stopped, success, useWorlds } from "./world.ts";

const open = useWorlds();
const under = (policy) => ({ unique: { name: "sync", policy } });
const hourly = (policy, more = {}) => ({ worker: "echo", periodic: { every: "1h" }, ...under(policy), ...more });

test.each(["keep", "replace", "append", "appendOrReplace"])(
  "%s on a name with no members is a plain enqueue",
  async (policy) => {
    const w = await open();
    expect(await w.enqueue(echo("a", under(policy)))).toEqual({ id: "a", state: "ENQUEUED", created: true });
  },
);

describe("keep", () => {
  test("stores nothing while a member is unfinished, and names the oldest such", async () => {
    const w = await open();
    const { chain } = await w.chain({ steps: [echo("a"), echo("b"), echo("c")], ...under("keep") });
    await w.host.run("a");
    expect(await w.enqueue(echo("d", { unique: { name: "sync" } }))).toEqual({
      id: "b",
      state: "ENQUEUED",
      created: false,
    });
    expect(await w.chain({ work: [echo("e")], ...under("keep") })).toMatchObject({
      chain,
      created: false,
      work: [{ id: "b" }, { id: "c" }],
    });
    expect(await w.ids()).toEqual(["c", "b", "a"]);
  });

  test.each(
    Object.entries({
      success: (w) => w.host.run("a"),
      timeout: (w) => w.host.run("a", stopped("timeout")),
      cancel: (w) => w.cancel("a"),
      prune: (w) => w.cancel("a").then(w.prune),
      async crashes(w) {
        for (let n = 0; n < MAX_INTERRUPTIONS; n++) await w.host.run("a", stopped("crashed"));
      },
    }),
  )("takes new work once the name's work has ended by %s", async (_, end) => {
    const w = await open();
    await w.enqueue(echo("a", { ...under("keep"), maxAttempts: 1 }));
    await end(w);
    await w.enqueue(echo("b", under("keep")));
    expect(await w.ids({ name: "sync" })).toEqual(["b"]);
    expect(await w.host.claimIds()).toEqual(["b"]);
  });
});

describe("replace", () => {
  test("cancels unfinished members; all leave the name, and stay readable by id", async () => {
    const w = await open();
    await w.chain({ steps: [echo("a"), echo("b"), echo("c")], ...under("keep") });
    await w.enqueue(echo("outsider", { after: ["c"] }));
    await w.host.run("a");
    await w.enqueue(echo("new", under("replace")));
    expect(await w.states()).toEqual({
      ...{ a: "SUCCEEDED", b: "CANCELLED replaced", c: "CANCELLED replaced" },
      ...{ outsider: "CANCELLED prerequisite_cancelled", new: "ENQUEUED" },
    });
    expect(await w.ids({ name: "sync" })).toEqual(["new"]);
    expect((await w.get("a")).name).toBeNull();
  });

  test("does not overlap a replaced run, whose late result is dropped, however often it is replaced", async () => {
    const w = await open();
    await w.enqueue(echo("a", under("keep")));
    const run = await w.host.start("a");
    for (const id of ["b", "c"]) {
      await w.enqueue(echo(id, under("replace")));
      await w.prune();
      expect(await w.host.claimIds()).toEqual([]);
      expect((await w.get(id)).waitingFor).toEqual(["previous_run"]);
    }
    expect(await run.end()).toBeNull();
    expect(await w.host.claimIds()).toEqual(["c"]);
  });
});

describe("append", () => {
  test("makes the request's roots follow all leaves", async () => {
    const w = await open();
    await w.chain({ steps: [echo("a"), [echo("b"), echo("c")]], ...under("keep") });
    await w.enqueue(echo("outsider", { after: ["b"] }));
    await w.chain({ steps: [[echo("d"), echo("e")], echo("f")], ...under("append") });
    await w.enqueue(echo("g", under("appendOrReplace")));
    const after = Object.fromEntries((await w.all()).map(({ id, after }) => [id, after]));
    expect(after).toMatchObject({ d: ["b", "c"], e: ["b", "c"], f: ["d", "e"], g: ["f"] });
  });

  test("after a FAILED leaf gives work that is born FAILED, until a retry frees the name", async () => {
    const w = await open();
    await w.enqueue(echo("a", under("append")));
    await w.host.run("a", failure());
    expect(await w.enqueue(echo("b", under("append")))).toEqual({ id: "b", state: "FAILED", created: true });
    await w.retry("a");
    await w.enqueue(echo("c", under("append")));
    expect(await w.host.drain()).toEqual(["a", "b", "c"]);
  });

  test("gives the leaves' outputs only to work that states a merger", async () => {
    const w = await open();
    await w.enqueue(echo("named"));
    await w.host.run("named", success({ named: 1 }));
    await w.enqueue(echo("a", under("append")));
    await w.enqueue(echo("b", { ...under("append"), input: { n: 0 }, after: ["named"] }));
    await w.enqueue(echo("c", { ...under("append"), input: { n: 0 }, merger: "overwrite" }));
    await w.host.run("a", success({ n: 1 }));
    expect((await w.host.run("b", success({ n: 2 }))).input).toEqual({ n: 0, named: 1 });
    expect((await w.host.run("c")).input).toEqual({ n: 2 });
  });

  test("appendOrReplace replaces healthy branches too when a leaf is broken", async () => {
    const w = await open();
    await w.chain({ work: [echo("a"), echo("b")], ...under("keep") });
    await w.host.run("a", failure());
    await w.enqueue(echo("c", under("APPEND_OR_REPLACE")));
    expect(await w.states()).toEqual({ a: "FAILED failure", b: "CANCELLED replaced", c: "ENQUEUED" });
  });
});

describe("update", () => {
  test("changes periodic work under its own id, and keeps its anchor", async () => {
    const w = await open();
    const { id } = await w.enqueue(hourly("update"));
    await w.host.run(id);
    await w.advance("50m");
    const again = hourly("update", { periodic: { every: "20m" }, input: { v: 2 } });
    expect(await w.enqueue(again)).toEqual({ id, state: "ENQUEUED", created: false });
    expect(await w.get(id)).toMatchObject({ generation: 1, input: { v: 2 } });
    expect(await w.dueAfter(id)).toBe(60);
  });

  test("replaces work that has finished", async () => {
    const w = await open();
    await w.cancel((await w.enqueue(hourly("update"))).id);
    const { id } = await w.enqueue(hourly("update"));
    expect(await w.ids({ name: "sync", state: "ENQUEUED" })).toEqual([id]);
  });

  test("one-time and periodic work do not mix under a name", async () => {
    const w = await open();
    await w.enqueue(echo("a", under("keep")));
    await expect(w.enqueue(hourly("update"))).rejects.toMatchObject(problem("kind_mismatch", /"a"/));
    await w.enqueue(hourly("cancelAndReenqueue"));
    await expect(w.enqueue(echo("b", under("append")))).rejects.toMatchObject(problem("kind_mismatch"));
    for (const request of [hourly("append"), hourly("update", { id: "c" }), { worker: "echo", ...under("update") }]) {
      await expect(w.enqueue(request)).rejects.toMatchObject(problem("invalid_request", /unique\.policy/));
    }
  });
});

describe("callers racing on four connections", () => {
  async function race(w, count, act) {
    const services = [1, 2, 3, 4].map(() => w.connect().service);
    return Promise.all(Array.from({ length: count }, (_, n) => act(services[n % 4], n)));
  }

  test("store one work under keep", async () => {
    const w = await open();
    const receipts = await race(w, 100, (service) => service.enqueue({ worker: "echo", ...under("keep") }));
    expect([...new Set(receipts.map(({ id }) => id))]).toEqual(await w.ids());
    expect(receipts.filter(({ created }) => created)).toHaveLength(1);
  });

  test("leave one whole chain under replace", async () => {
    const w = await open();
    await w.setBudget(5);
    await race(w, 40, (service, n) => service.chain({ steps: [echo(`a${n}`), echo(`b${n}`)], ...under("replace") }));
    expect((await w.stats()).states).toMatchObject({ ENQUEUED: 1, BLOCKED: 1, CANCELLED: 78 });
    expect((await w.host.drain()).join()).toMatch(/^a(\d+),b\1$/);
  });

  test("form a single line under append", async () => {
    const w = await open();
    await race(w, 100, (service) => service.enqueue({ worker: "echo", ...under("append") }));
    const line = await w.all();
    expect(line.map(({ after }) => after)).toEqual([...line.slice(1).map(({ id }) => [id]), []]);
    expect(line).toHaveLength(100);
  });

  test("keep one schedule firing, with the last values, through 200 updates during runs", async () => {
    const w = await open();
    const services = [1, 2, 3, 4].map(() => w.connect().service);
    for (let round = 0; round < 10; round++) {
      const registering = services.map(async (service) => {
        for (let n = 0; n < 5; n++) await service.enqueue(hourly("update", { input: { round } }));
      });
      await Promise.all([...registering, w.host.drain()]);
      await w.host.drain();
      await w.advance("1h");
    }
    const [work, ...others] = await w.all();
    expect([work.generation, others, (await w.runs(work.id)).runs.length]).toEqual([199, [], 10]);
    expect((await w.host.start(work.id)).input).toEqual({ round: 9 });
  });

  test("store a request with its own id, or an Idempotency-Key, once", async () => {
    const w = await open();
    await race(w, 40, (service, n) =>
      n < 20 ? service.enqueue(echo("a")) : service.enqueue({ worker: "echo" }, { idempotencyKey: "k" }),
    );
    expect(await w.ids()).toHaveLength(2);
  });
});
