// Cost is counted in Redis commands, which load on the machine does not change. bench/sizes.mjs measures full sizes.
import { expect, test } from "vitest";
import { keysOfWork } from "../rules/audit.ts";
import { batch, echo, failure, success, useWorlds } from "../rules/world.ts";
import { LONG } from "../support/long.ts";

const open = useWorlds();

async function breakAndRun(w, steps) {
  await w.chain({ steps: [echo("root"), ...steps] });
  await w.host.run("root", failure());
  await w.retry("root");
  await w.cancel("root");
  await w.retry("root");
  await w.host.drain();
  await w.cancel("root");
  await w.prune();
}

const SHAPES = {
  "a line": (w, n) => breakAndRun(w, batch("w", n)),
  "a fan-out and fan-in": (w, n) => breakAndRun(w, [batch("w", n), echo("join")]),
  "a ladder of diamonds": (w, n) =>
    breakAndRun(
      w,
      batch("w", n / 2).map(({ id }) => [echo(`${id}a`), echo(`${id}b`)]),
    ),
  async "a finished line that is cancelled by all of its ids"(w, n) {
    await w.chain({ steps: batch("w", n) });
    await w.host.drain();
    return w.commandsOf(() => w.cancelMatching({ id: batch("w", n).map(({ id }) => id) }));
  },
  async "a name that is appended to and replaced"(w, n) {
    await Promise.all(batch("w", n, { unique: { name: "n", policy: "append" } }).map((request) => w.enqueue(request)));
    await w.enqueue(echo("new", { unique: { name: "n", policy: "replace" } }));
  },
  async "a backlog behind one concurrency key"(w, n) {
    await w.chain({ work: batch("w", n, { concurrency: { key: "k" } }) });
    await w.host.drain();
  },
};

test.each(Object.entries(SHAPES))("the cost of %s is linear in its size", async (_, act) => {
  const costs = [];
  for (const n of [30, 150]) {
    const w = await open();
    let part: number | undefined;
    const whole = await w.commandsOf(async () => {
      part = await act(w, n);
    });
    costs.push((part ?? whole) / n);
  }
  expect(costs[1]).toBeLessThan(costs[0] * 1.2);
});

test("after work with large outputs and distinct tags expires, keys and memory are back where they were", async () => {
  const w = await open();
  const { redis, prefix } = w.ledger;
  const memory = async () => Number(/used_memory_dataset:(\d+)/.exec(await redis.info("memory"))[1]);
  const before = await memory();
  await w.ledger.call("observe", { life: 60_000 });
  const work = batch("w", LONG ? 20_000 : 1000).map((request) => ({
    ...request,
    tags: [request.id],
    input: { payload: 1 },
  }));
  for (let from = 0; from < work.length; from += 1000) {
    await w.chain({ work: work.slice(from, from + 1000) });
    await Promise.all((await w.host.claim()).map((run) => run.end(success({ payload: "x".repeat(9000) }))));
  }
  expect(await memory()).toBeGreaterThan(before + 9000 * work.length);
  await w.advance("24h");
  await w.expire();
  expect(await keysOfWork(w.ledger)).toEqual(new Map());
  expect(JSON.stringify(await redis.xrange(`${prefix}events`, "-", "+"))).toMatch(
    new RegExp(`^(?!.*payload).*${work.at(-1).id}`),
  );
  await expect.poll(memory).toBeLessThan(before + 2e6);
});
