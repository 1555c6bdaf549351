// A Redis at its maxmemory stores nothing new, but still answers truthfully, and can be emptied.
import { expect, onTestFinished, test } from "vitest";
import { batch, echo, problem, success, useWorlds } from "../rules/world.ts";

const open = useWorlds();
const FULL = problem("storage_full", /nothing was stored; prune/);

async function usedBy({ ledger }): Promise<number> {
  return Number(/used_memory:(\d+)/.exec(await ledger.redis.info("memory"))[1]);
}

/** Sets maxmemory to `short` bytes less than Redis is using. */
async function fill(w, short = 300_000) {
  const limit = (bytes) => w.ledger.redis.config("SET", "maxmemory", bytes);
  onTestFinished(() => limit(0));
  await limit((await usedBy(w)) - short);
  return () => limit(0);
}

test("a repeat is recognised by its key, its id or its name, and anything new is refused", async () => {
  const w = await open();
  const chain = { work: Array(700).fill({ worker: "echo" }) };
  const send = () =>
    Promise.all([
      w.enqueue({ worker: "echo" }, { idempotencyKey: "one" }),
      w.enqueue(echo("own")),
      w.enqueue({ worker: "echo", unique: { name: "n" } }),
      w.enqueue({ worker: "echo", periodic: { every: "1h" }, unique: { name: "p", policy: "update" } }),
      w.chain(chain, { idempotencyKey: "many" }),
    ]);
  const receipts = await send();
  await fill(w);
  expect(await send()).toEqual(receipts.map((receipt) => ({ ...receipt, created: false })));
  await expect(w.enqueue(echo("new"))).rejects.toMatchObject(FULL);
  await expect(w.chain(chain)).rejects.toMatchObject(FULL);
  await expect(w.enqueue(echo("new", { unique: { name: "n", policy: "replace" } }))).rejects.toMatchObject(FULL);
  expect((await w.stats()).states).toMatchObject({ ENQUEUED: 704, CANCELLED: 0 });
});

test("a prune frees the Idempotency-Keys of work that is gone, only when room is short", async () => {
  const w = await open();
  const send = (key, more = {}) => w.enqueue({ worker: "echo", ...more }, { idempotencyKey: key });
  const receipts = async () => (await w.ledger.redis.keys(`${w.ledger.prefix}receipt:${"?".repeat(22)}`)).length;
  await Promise.all([send("waiting", { delay: "1h" }), ...batch("k", 300).map(({ id }) => send(id))]);
  await w.host.drain();
  await w.prune();
  expect(await receipts()).toBe(301);

  await fill(w);
  await w.prune();
  expect(await receipts()).toBe(1);
  expect((await send("waiting", { delay: "1h" })).created).toBe(false);
});

test("runs stop starting before their outputs take Redis far past maxmemory, and go on after a prune", async () => {
  const w = await open();
  await w.chain({ work: batch("w", 600) });
  const [atFirst, makeRoom] = [await usedBy(w), await fill(w)];
  const output = success({ text: "x".repeat(9000) });
  async function runAll() {
    for (let runs = await w.host.claim(10); runs.length > 0; runs = await w.host.claim(10)) {
      await Promise.all(runs.map((run) => run.end(output)));
    }
  }
  await runAll();
  expect((await usedBy(w)) - atFirst).toBeLessThan(1.5 * 2 ** 20);
  expect((await w.get("w599")).waitingFor).toEqual(["storage"]);

  const { pruned } = await w.prune();
  await runAll();
  expect((await w.stats()).states.SUCCEEDED).toBeGreaterThan(pruned / 2);
  await makeRoom();
  await runAll();
  expect((await w.stats()).states).toMatchObject({ ENQUEUED: 0, SUCCEEDED: 600 - pruned });
});
