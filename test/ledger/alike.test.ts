// Runs of plain requests are stored by an operation of their own, which must do just what `enqueue` does.
import fc from "fast-check";
import { expect, test } from "vitest";
import { LATE_SIZE } from "../../src/ledger/batcher.ts";
import { problem, useWorlds } from "../rules/world.ts";

const open = useWorlds();
const UNORDERED = { unordered: true };
const SEED = 8;

const kind = fc.record(
  {
    worker: fc.constantFrom("echo", "preset", "tagged"),
    queue: fc.constantFrom("a", "b"),
    tags: fc.uniqueArray(fc.constantFrom("x", 'a "b" \\ /', "%s é"), { maxLength: 3 }),
    priority: fc.constantFrom(-1, 0, 9),
    delay: fc.constantFrom(0, "1h"),
    constraints: fc.constantFrom([], ["vpn", "gpu"]),
    concurrency: fc.constant({ key: "k" }),
  },
  { requiredKeys: ["worker"] },
);

/** Everything that is stored of a work and its ticket, without what tells one work or one moment from another. */
async function storedOf({ ledger: { redis, prefix } }, id) {
  const { record, ...texts } = await redis.hgetall(`${prefix}work:${id}`);
  const { id: own, seq, createdAt, dueAt, chain, ...work } = JSON.parse(record);
  const { name, timestamp, ...ticket } = await redis.hgetall(`${prefix}lane:${work.lane}:w${seq}`);
  expect([own, name, Number(timestamp)]).toEqual([id, id, createdAt]);
  return { work, texts, ticket, delay: dueAt - createdAt, isInChain: chain !== undefined };
}

test("requests and batches that are gathered are stored as those that are not", async () => {
  const w = await open();
  const stored = (receipts) => Promise.all(receipts.map(({ id }) => storedOf(w, id)));
  for (const kinds of fc.sample(fc.array(kind, { minLength: 1, maxLength: 3 }), { seed: SEED, numRuns: 25 })) {
    const text = (n) => '"é\\'.repeat(n === 5 ? LATE_SIZE / 4 : 10 * n);
    const work = Array.from({ length: 12 }, (_, n) => ({ ...kinds[n % kinds.length], input: { text: text(n) } }));
    const [gathered, apart] = await Promise.all(
      [UNORDERED, {}].map(async (options) => {
        const singles = await Promise.all(work.map((request) => w.enqueue(request, options)));
        const receipts = [...singles, ...(await w.chain({ work }, options)).work];
        return [receipts.map(({ id, ...rest }) => rest), await stored(receipts)];
      }),
    );
    expect(gathered).toEqual(apart);
  }
});

test("gathered requests and batches run in the order in which they came", async () => {
  const w = await open();
  await w.enqueue({ worker: "echo", delay: "1h" });
  const receipts = await Promise.all(Array.from({ length: 20 }, () => w.enqueue({ worker: "echo" }, UNORDERED)));
  const { chain, work } = await w.chain({ work: Array(20).fill({ worker: "echo" }) }, UNORDERED);
  expect(await w.ids({ chain })).toEqual(work.map(({ id }) => id).reverse());
  expect(await w.host.drain()).toEqual([...receipts, ...work].map(({ id }) => id));
});

test("observers hear of each gathered request", async () => {
  const w = await open();
  const events = w.events({ tag: ["t"] });
  expect((await events.next()).value.type).toBe("ready");
  const receipts = await Promise.all([1, 2, 3].map(() => w.enqueue({ worker: "echo", tags: ["t"] }, UNORDERED)));
  for (const { id } of receipts) expect((await events.next()).value.work.id).toBe(id);
  await events.return();
});

test("a refusal reaches all that were gathered with it, and no others", async () => {
  const w = await open({ limits: { queues: 1 } });
  await w.enqueue({ worker: "echo" });
  const requests = ["more", "default", "more"].map((queue) => w.enqueue({ worker: "echo", queue }, UNORDERED));
  const refused = { reason: problem("too_large", /"more"/) };
  expect(await Promise.allSettled(requests)).toMatchObject([refused, { value: { created: true } }, refused]);
  expect(await w.ids()).toHaveLength(2);
});

test("gathered requests are checked again if the workers were declared anew meanwhile", async () => {
  const w = await open();
  await w.enqueue({ worker: "echo" });
  await w.addHost("two");
  const receipts = await Promise.all([1, 2].map(() => w.enqueue({ worker: "echo" }, UNORDERED)));
  expect((await w.ids()).slice(0, 2).sort()).toEqual(receipts.map(({ id }) => id).sort());
  expect(await w.ids()).toHaveLength(3);
});
