// What is too long for one call goes in steps. Others go in between, yet it looks like one step to all that it touches.
import { pino } from "pino";
import { describe, expect, onTestFinished, test } from "vitest";
import { Maintenance } from "../../src/dispatch/maintenance.ts";
import { batch, echo, success, useWorlds } from "../rules/world.ts";

const open = useWorlds();

/** Begins an operation as another process, and stops that process after its first call. `goOn` lets it finish. */
async function interrupt(w, act) {
  const { ledger, service } = w.connect();
  const call = ledger.call.bind(ledger);
  let [stop, goOn] = [];
  const [stopped, released] = [new Promise((resolve) => (stop = resolve)), new Promise((resolve) => (goOn = resolve))];
  ledger.call = async (op, ...rest) => {
    if (op === "resume") await Promise.all([stop(rest[0].task), released]);
    return call(op, ...rest);
  };
  await w.setBudget(20);
  const result = act(service);
  const task = await Promise.race([stopped, result.then(() => Promise.reject(new Error("it took only one call")))]);
  return {
    step: async () => (await w.ledger.call("resume", { task, adopted: true })).done,
    goOn() {
      goOn();
      return result;
    },
  };
}

describe("while a cancel goes down a graph", () => {
  async function halfCancelled() {
    const w = await open();
    await w.chain({ steps: [echo("root"), batch("w", 30), echo("end")], unique: { name: "n" } });
    await w.host.run("root");
    const caller = await interrupt(w, (service) => service.cancel("root"));
    expect((await w.stats()).states.ENQUEUED).toBeGreaterThan(20);
    return [w, caller];
  }

  test("other work is stored, started, renewed and finished, and none of the graph's starts", async () => {
    const [w, caller] = await halfCancelled();
    await w.enqueue(echo("other", { worker: "other" }));
    const run = await w.host.start("other");
    const renewal = { owner: w.host.owner, lease: 1000, runs: [{ id: run.id, runId: run.runId }] };
    expect(await w.ledger.call("renew", renewal)).toEqual({});
    await run.end();
    expect(await w.host.claimIds()).toEqual([]);
    await caller.goOn();
    expect((await w.stats()).states).toMatchObject({ SUCCEEDED: 2, CANCELLED: 31 });
  });

  test("a unique policy acts as if it were complete", async () => {
    const [w, caller] = await halfCancelled();
    const receipt = w.enqueue(echo("new", { unique: { name: "n", policy: "keep" } }));
    await w.ledger.call("clock", {});
    await caller.goOn();
    expect((await receipt).created).toBe(true);
  });

  test("a retry acts as if it were complete", async () => {
    const [w, caller] = await halfCancelled();
    const retried = w.retry("w29");
    await w.ledger.call("clock", {});
    await Promise.all([caller.goOn(), retried]);
    expect(await w.host.claimIds()).toEqual(["w29"]);
  });
});

describe("while a bulk cancel is under way", () => {
  async function halfCancelled(prepare = async (_w) => {}) {
    const w = await open();
    await w.enqueue(echo("oldest", { tags: ["t"], unique: { name: "n" } }));
    const prepared = await prepare(w);
    await w.chain({ work: batch("w", 40, { tags: ["t"] }) });
    const caller = await interrupt(w, (service) => service.cancelMatching({ tag: "t" }));
    expect((await w.get("oldest")).state).not.toBe("CANCELLED");
    return [w, caller, prepared];
  }

  test("no match starts, and later work with the tag is spared", async () => {
    const [w, caller] = await halfCancelled();
    await w.enqueue(echo("later", { tags: ["t"] }));
    expect(await w.host.claimIds()).toEqual(["later"]);
    expect(await caller.goOn()).toEqual({ cancelled: 41 });
  });

  test("`keep` does not keep work that it has yet to reach", async () => {
    const [w, caller] = await halfCancelled();
    expect(await w.enqueue(echo("new", { unique: { name: "n", policy: "keep" } }))).toMatchObject({ created: true });
    await caller.goOn();
    expect(await w.host.claimIds()).toEqual(["new"]);
  });

  test("a match that ends meanwhile is cancelled all the same, and its child never starts", async () => {
    const [w, caller, run] = await halfCancelled(async (w) => {
      await w.enqueue(echo("child", { after: ["oldest"] }));
      return w.host.start("oldest");
    });
    expect(await run.end()).toBe(null);
    expect(await w.host.claimIds()).toEqual([]);
    await caller.goOn();
    expect(await w.states()).toMatchObject({
      oldest: "CANCELLED cancelled",
      child: "CANCELLED prerequisite_cancelled",
    });
  });

  test("any daemon finishes it if its caller has died", async () => {
    const [w] = await halfCancelled();
    const options = { log: pino({ enabled: false }), daemon: "other", limits: {}, lease: 200, maxInterruptions: 5 };
    const maintenance = new Maintenance({ ...options, ledger: w.connect().ledger });
    onTestFinished(() => maintenance.close());
    await maintenance.start();
    await expect.poll(() => w.ledger.redis.exists(`${w.ledger.prefix}tasks`)).toBe(0);
    expect((await w.stats()).states).toMatchObject({ ENQUEUED: 0, CANCELLED: 41 });
  });
});

describe("a chain that is stored in steps", () => {
  const chain = { work: batch("w", 40, { tags: ["t"] }), unique: { name: "n" } };
  const stored = (w) => w.ledger.redis.keys(`${w.ledger.prefix}work:*`).then(({ length }) => length);

  test("is seen whole or not at all, after each of them", async () => {
    const w = await open();
    const caller = await interrupt(w, (service) => service.chain(chain));
    const sights = new Set();
    do {
      const counts = [(await w.stats()).states.ENQUEUED, (await w.ids({ tag: "t" })).length];
      const first = await w.get("w0").catch(({ code }) => ({ state: code }));
      sights.add(`${(await stored(w)) > 0 ? "written" : "checked"}: ${counts} ${first.state}`);
    } while (!(await caller.step()));
    sights.add(`written: ${(await w.stats()).states.ENQUEUED},${(await w.ids()).length} ${(await w.get("w0")).state}`);
    sights.delete("checked: 0,0 not_found");
    expect([...sights]).toEqual(["written: 0,0 not_found", "written: 40,40 ENQUEUED"]);
    expect((await caller.goOn()).work).toHaveLength(40);
  });

  test("starts nothing, and is spared by a cancel, until it is whole", async () => {
    const w = await open();
    const caller = await interrupt(w, (service) => service.chain(chain));
    while ((await stored(w)) === 0) await caller.step();
    await w.enqueue(echo("other"));
    expect(await w.host.drain()).toEqual(["other"]);
    expect(await w.cancelMatching({ tag: "t" })).toEqual({ cancelled: 0 });
    await caller.goOn();
    expect(await w.host.drain()).toEqual(chain.work.map(({ id }) => id));
  });

  test("keeps its ids, its name and its key from later requests", async () => {
    const w = await open();
    const caller = await interrupt(w, (service) => service.chain(chain, { idempotencyKey: "k" }));
    const later = Promise.all([
      w.enqueue(echo("w0")).catch(({ code }) => code),
      w.enqueue(echo("rival", { unique: { name: "n" } })),
      w.chain(chain, { idempotencyKey: "k" }),
    ]);
    await w.ledger.call("clock", {});
    expect((await caller.goOn()).created).toBe(true);
    expect(await later).toMatchObject(["id_conflict", { id: "w0", created: false }, { created: false }]);
  });

  test("keeps a prerequisite from being pruned before it is linked", async () => {
    const w = await open();
    await w.enqueue(echo("before"));
    await w.host.run("before");
    const caller = await interrupt(w, (service) => service.chain({ work: batch("w", 40, { after: ["before"] }) }));
    while ((await stored(w)) === 1) await caller.step();
    const pruned = w.prune();
    await w.ledger.call("clock", {});
    await caller.goOn();
    expect(await pruned).toEqual({ pruned: 0 });
    expect(await w.host.drain()).toHaveLength(40);
  });
});

test("the work that one report of changes reaches in many calls falls due together, oldest first", async () => {
  const w = await open();
  const work = batch("w", 30, { trigger: { uris: ["a"], updateDelay: "1m" } });
  await w.chain({ work });
  const caller = await interrupt(w, (service) => service.reportChanges(["a"]));
  await w.advance("1m");
  await caller.goOn();
  expect(await w.host.claimIds()).toEqual(work.map(({ id }) => id));
});

test("work that is appended to many leaves gets its edges in steps, and follows them all", async () => {
  const w = await open();
  const append = (id) => echo(id, { unique: { name: "n", policy: "append" } });
  await w.chain({ work: batch("w", 30), unique: { name: "n" } });
  const caller = await interrupt(w, (service) => service.enqueue(append("join")));
  await Promise.all([w.enqueue(append("last")), w.ledger.call("clock", {}).then(caller.goOn)]);
  expect((await w.get("last")).after).toEqual(["join"]);
  expect(await w.host.drain()).toEqual([...batch("w", 30).map(({ id }) => id), "join", "last"]);
});

test("however many long operations are asked for, few are under way, and other writes go between their steps", async () => {
  const w = await open();
  await w.chain({ work: batch("w", 300, { trigger: { uris: ["a/"] } }) });
  await w.setBudget(200);
  let [reported, mostTasks, writes] = [0, 0, 0];
  const reports = batch("a/", 20).map(({ id }) => w.reportChanges([id]).then(() => reported++));
  for (; reported < reports.length; writes++) {
    await w.enqueue({ worker: "other" });
    mostTasks = Math.max(mostTasks, await w.ledger.redis.hlen(`${w.ledger.prefix}tasks`));
  }
  expect(mostTasks).toBe(4);
  expect(writes).toBeGreaterThan(reports.length);
});

test("a claim leaves large outputs to be read in pages", async () => {
  const w = await open({ limits: { data: 2 ** 20 } });
  await w.chain({ steps: [batch("w", 2), echo("join", { merger: "array" })] });
  for (const run of await w.host.claim()) await run.end(success({ text: "x".repeat(40_000) }));
  const slots = { all: 1, cpu: 0, isolated: 0 };
  const { views } = await w.ledger.call("claim", { owner: w.host.owner, lease: 60_000, slots });
  expect(views.map(({ work, outputs }) => [work.id, outputs])).toEqual([["join", undefined]]);
});
