// Whoever was served longest ago goes next, and what cannot start costs the others nothing.
import { describe, expect, test } from "vitest";
import { batch, echo, stopped, useWorlds } from "./world.ts";

const open = useWorlds();
const GPU = { conditions: { gpu: true } };
const KEY = { concurrency: { key: "k" } };

/** What one call gives the first host, which has two slots. */
async function claimOnce({ ledger, host }): Promise<string[]> {
  const slots = { all: 2, cpu: 0, isolated: 0 };
  const { views = [] } = await ledger.call("claim", { owner: host.owner, lease: 60_000, slots });
  return views.map(({ work }) => work.id);
}

describe("two queues take turns, while a third has traffic of its own,", () => {
  test.each([
    ["at the only cpu slot", { worker: "heavy" }],
    ["at a concurrency key", KEY],
  ])("%s", async (_, more) => {
    const w = await open();
    await w.chain({ work: [...batch("a", 4, { queue: "a", ...more }), ...batch("b", 4, { queue: "b", ...more })] });
    const started = [];
    for (let round = 0; round < 8; round++) {
      const [run] = await w.host.claim(9, { cpu: 1 });
      started.push(run.id);
      await w.enqueue(echo(`c${round}`, { queue: "c" }));
      for (const light of await w.host.claim(9, { cpu: 0 })) await light.end();
      await run.end();
    }
    expect(started.join(" ")).toBe("a0 b0 a1 b1 a2 b2 a3 b3");
  });
});

describe.each([
  ["a cpu slot", {}, { worker: "heavy" }, { worker: "heavy", queue: "c" }],
  ["its queue's only slot", { queues: { a: { concurrency: 1 } } }, { priority: 1 }, { queue: "a" }],
])("work that needs a busy key and %s, which are never free together,", (_, options, needs, rival) => {
  test("has the key kept for it", async () => {
    const w = await open(options);
    await w.chain({ work: [...batch("b", 9, { queue: "b", ...KEY }), ...batch("r", 9, rival)] });
    const running = await w.host.claim(9, { cpu: 1 });
    await w.enqueue(echo("starved", { queue: "a", ...KEY, ...needs }));
    await w.advance("1m");
    // The two holders end in turn, and each has a successor waiting.
    for (const stem of "brbrbr") {
      const at = running.findIndex(({ id }) => id.startsWith(stem));
      if (at >= 0) await running.splice(at, 1)[0].end();
      const cpu = running.some(({ work }) => work.spec.worker === "heavy") ? 0 : 1;
      running.push(...(await w.host.claim(9, { cpu })));
    }
    expect(running.map(({ id }) => id)).toContain("starved");
  });
});

test("a key is kept no longer than the work has waited, and not at all once that is cancelled", async () => {
  for (const release of [(w) => w.advance("61s"), (w) => w.cancel("starved")]) {
    const w = await open();
    await w.chain({ work: [...batch("b", 3, { queue: "b", ...KEY }), echo("starved", { worker: "heavy", ...KEY })] });
    await w.pause("default");
    const [holder] = await w.host.claim(1, { cpu: 0 });
    await w.resume("default");
    await w.advance("1m");
    expect(await w.host.claimIds()).toEqual([]);
    await holder.end();
    expect(await w.host.claimIds(9, { cpu: 0 })).toEqual([]);
    await release(w);
    expect(await w.host.claimIds(9, { cpu: 0 })).toEqual(["b1"]);
  }
});

test("a queue that is busy on one host still has its turns on another", async () => {
  const w = await open();
  const two = await w.addHost("two", GPU);
  const gpu = { constraints: ["gpu"] };
  await w.chain({
    work: [...batch("a", 2, { queue: "a", priority: 1, ...gpu }), ...batch("b", 2, { queue: "b", ...gpu })],
  });
  await w.chain({ work: batch("plain", 4, { queue: "a" }) });
  const started = [];
  for (let round = 0; round < 4; round++) {
    await w.host.start(`plain${round}`);
    started.push(...(await two.claimIds(1)));
  }
  expect(started).toEqual(["a0", "b0", "a1", "b1"]);
});

describe.each([
  ["a queue's last slot", { queues: { default: { concurrency: 1 } } }, {}],
  ["a key", {}, KEY],
])("when two hosts want %s", (_, options, more) => {
  async function contended() {
    const w = await open(options);
    const two = await w.addHost("two", GPU);
    await w.chain({ work: [echo("gpu", { constraints: ["gpu"], ...more }), ...batch("w", 3, more)] });
    const run = await w.host.start("w0");
    expect(await two.claimIds()).toEqual([]);
    await run.end();
    return [w, two];
  }

  test("the one that gives it back leaves it to work that only the other can run", async () => {
    const [w, two] = await contended();
    expect(await claimOnce(w)).toEqual([]);
    expect(await two.claimIds()).toEqual(["gpu"]);
  });

  test("but not for long, since the other may have died", async () => {
    const [w] = await contended();
    await claimOnce(w);
    await w.advance("1s");
    expect(await w.host.claimIds()).toEqual(["w1"]);
  });
});

test("delayed work that falls due in bulk closes its queue to nobody", async () => {
  const w = await open();
  await w.chain({ work: batch("w", 3000, { delay: "1m" }) });
  await w.advance("1m");
  await w.enqueue(echo("urgent", { expedited: true }));
  expect(await claimOnce(w)).toEqual(["urgent", "w0"]);
});

test("the order does not wrap when the counter passes 2^32 or a power of ten", async () => {
  const w = await open();
  for (const counter of [2 ** 32 * 2000 - 3, 10 ** 13 - 3]) {
    await w.ledger.redis.hset(`${w.ledger.prefix}meta`, "counter", counter);
    const work = batch(`w${counter}-`, 6);
    await w.chain({ work });
    expect(await w.host.drain(1)).toEqual(work.map(({ id }) => id));
  }
});

test("the runs of a crashed host count against their queue until they are rescued", async () => {
  const w = await open({ queues: { default: { concurrency: 2 } } });
  await w.chain({ work: batch("w", 6) });
  const lost = await w.host.claim();
  await w.ledger.call("heartbeat", { owner: w.host.owner });
  const two = await w.addHost("two");
  const running = [];
  for (const run of lost) {
    await Promise.all([two.claim(), run.end(stopped("crashed")), two.claim()]);
    await two.claim();
    running.push((await w.stats()).states.RUNNING);
  }
  expect(running).toEqual([2, 2]);
});

describe("a run costs Redis no more commands beside", () => {
  const needs = (n) => ["gpu", ...["vpn", "idle", "charging", "network"].filter((_, bit) => n & (1 << bit))];
  const each = (count, more) => batch("held", count).map((request, n) => ({ ...request, ...more(n) }));
  const BURDENS = {
    "work that waits for one key": (n) => each(n, () => KEY),
    "many queues that wait for one key": (n) => each(n, (at) => ({ ...KEY, queue: `q${at}` })),
    "many keys that are all taken": (n) => each(n, (at) => ({ concurrency: { key: `k${at >> 1}` } })),
    "many lanes that no host serves": (n) => each(n, (at) => ({ queue: `q${at >> 4}`, constraints: needs(at) })),
    "many queues that wait for a cpu slot": (n) => each(n, (at) => ({ queue: `q${at}`, worker: "heavy" })),
    "many paused queues": (n) => each(n, (at) => ({ queue: `paused${at}` })),
    "delayed work in many queues": (n) => each(n, (at) => ({ queue: `q${at}`, delay: "1h", priority: at % 100 })),
  };

  test.each(Object.entries(BURDENS))("%s", async (_, burdenOf) => {
    const costs = [];
    for (const size of [4, 200]) {
      const w = await open();
      const work = burdenOf(size);
      await w.chain({ work });
      await Promise.all(work.map(({ queue }) => queue?.startsWith("paused") && w.pause(queue)));
      await w.host.claim(1000, { cpu: 1 });
      costs.push(
        await w.commandsOf(async () => {
          for (const request of batch("w", 10, { queue: "free" })) {
            await w.enqueue(request);
            const [run] = await w.host.claim(1, { cpu: 0 });
            await run.end();
          }
        }),
      );
    }
    expect(costs[1]).toBeLessThan(costs[0] * 1.1);
  });
});

test("handing a key on costs the same however many queues wait for it", async () => {
  const costs = [];
  for (const size of [12, 200]) {
    const w = await open();
    await w.chain({ work: batch("w", size).map((request, n) => ({ ...request, ...KEY, queue: `q${n}` })) });
    let [run] = await w.host.claim();
    costs.push(
      await w.commandsOf(async () => {
        for (let n = 0; n < 10; n++) [run] = await run.end().then(() => w.host.claim());
      }),
    );
  }
  expect(costs[1]).toBeLessThan(costs[0] * 1.1);
});
