import { describe, expect, test } from "vitest";
import { HOUR } from "../../src/work/time.ts";
import { batch, echo, stopped, useWorlds } from "./world.ts";

const open = useWorlds();
const GPU = { conditions: { gpu: true } };

describe("order", () => {
  test("higher priority starts first, then the earliest to become due, whatever the worker", async () => {
    const w = await open();
    await w.chain({
      work: [
        echo("low", { priority: -100 }),
        echo("third", { delay: "3m" }),
        echo("second", { delay: "2m", worker: "other" }),
        echo("first", { delay: "1m" }),
        echo("now", { worker: "other" }),
        echo("high", { priority: 99, delay: "4m" }),
      ],
    });
    await w.advance("5m");
    await w.chain({ work: [echo("last"), echo("urgent", { expedited: true })] });
    expect(await w.host.claimIds()).toEqual(["urgent", "high", "now", "first", "second", "third", "last", "low"]);
  });

  test("holds when more falls due at once than one call can put in line", async () => {
    const w = await open();
    await w.chain({ work: [...batch("w", 1100, { delay: "1m" }), echo("high", { delay: "2m", priority: 1 })] });
    await w.advance("2m");
    expect(await w.host.claimIds(3)).toEqual(["high", "w0", "w1"]);
  });

  test("no busy queue starves another", async () => {
    const w = await open();
    await w.chain({ work: [...batch("a", 9, { queue: "a", priority: 100 }), ...batch("b", 2, { queue: "b" })] });
    expect((await w.host.drain(1)).slice(0, 5)).toEqual(["a0", "b0", "a1", "b1", "a2"]);
  });
});

describe("hosts", () => {
  test("work runs only where its constraints, queue and worker are served, and holds up no other", async () => {
    const w = await open();
    await w.host.heartbeat({ workers: { echo: "io" }, queues: { default: true } });
    const held = [
      echo("gpu", { constraints: ["gpu"] }),
      echo("queue", { queue: "far" }),
      echo("worker", { worker: "other" }),
    ];
    await w.chain({ work: [...held, echo("both", { constraints: ["gpu", "vpn"] }), echo("plain")] });
    expect(await w.host.claimIds()).toEqual(["plain"]);
    expect((await (await w.addHost("two", GPU)).claimIds()).sort()).toEqual(["gpu", "queue", "worker"]);
    expect((await w.get("both")).attempts).toBe(0);
  });

  test("work that waits for a process of its own holds up no other", async () => {
    const w = await open();
    await w.chain({ work: [...batch("cpu", 2, { worker: "heavy" }), echo("io")] });
    expect(await w.host.claimIds(9, { cpu: 1 })).toEqual(["cpu0", "io"]);
  });
});

describe("across hosts and lanes", () => {
  /** Two works that either host can run, then two that only the second can. */
  async function twoHosts(limits) {
    const w = await open({ queues: { default: limits } });
    await w.chain({ work: [...batch("a", 2), ...batch("g", 2, { constraints: ["gpu"] })] });
    return [w, await w.addHost("two", GPU)];
  }

  test("a queue's concurrency holds, and a cancelled run counts until it ends", async () => {
    const [w, two] = await twoHosts({ concurrency: 3 });
    const [run] = await w.host.claim();
    expect(await two.claimIds()).toEqual(["g0"]);
    await w.cancel(run.id);
    expect(await two.claimIds()).toEqual([]);
    await run.end();
    expect(await two.claimIds()).toEqual(["g1"]);
  });

  test("a queue's rate limit holds, in a window that slides", async () => {
    const [w, two] = await twoHosts({ rateLimit: { max: 2, per: HOUR } });
    await w.host.run("a0");
    const started = [];
    for (const wait of ["40m", "10m", "10m", "30m", "10m"]) {
      await w.advance(wait);
      started.push(await two.drain());
    }
    expect(started).toEqual([["a1"], [], ["g0"], [], ["g1"]]);
  });

  test("a pause holds, and stops no run", async () => {
    const [w, two] = await twoHosts({});
    const run = await w.host.start("a0");
    expect(await w.pause("default")).toMatchObject({ paused: true, states: { RUNNING: 1, ENQUEUED: 3 } });
    expect([await w.host.claimIds(), await two.claimIds()]).toEqual([[], []]);
    expect((await run.end()).next.state).toBe("SUCCEEDED");
    await w.resume("default");
    expect(await two.claimIds()).toEqual(["a1", "g0", "g1"]);
  });

  test("a concurrency key holds across queues too, and work held by it holds up no other", async () => {
    const w = await open();
    const two = await w.addHost("two");
    const concurrency = { key: "k", limit: 2 };
    await w.chain({ work: [...batch("a", 3, { concurrency }), echo("b", { concurrency, queue: "z" }), echo("free")] });
    const [first] = await w.host.claim(1);
    await w.pause("z");
    expect(await two.claimIds()).toEqual(["a1", "free"]);
    await w.resume("z");
    expect(await two.claimIds()).toEqual([]);
    await first.end(stopped("crashed"));
    expect(await two.claimIds()).toHaveLength(1);
  });

  test("work held by its key keeps its order", async () => {
    const w = await open();
    const concurrency = { key: "k" };
    await w.chain({ work: batch("a", 3, { concurrency }) });
    const [first] = await w.host.claim();
    await w.chain({ work: [echo("later", { concurrency }), echo("high", { concurrency, priority: 1 })] });
    await w.host.claim();
    await first.end();
    expect(await w.host.drain()).toEqual(["high", "a1", "a2", "later"]);
  });

  test("a key is not kept for the next in line if that cannot run, or is cancelled", async () => {
    const w = await open();
    const two = await w.addHost("two", GPU);
    const concurrency = { key: "k" };
    await w.chain({
      work: [
        echo("a", { concurrency }),
        echo("gpu", { concurrency, constraints: ["gpu"] }),
        ...batch("b", 2, { concurrency }),
      ],
    });
    const [first] = await two.claim();
    await first.end();
    await w.cancel("b0");
    expect(await w.host.claimIds()).toEqual(["b1"]);
  });
});
