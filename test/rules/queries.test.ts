import { expect, test } from "vitest";
import { LONG } from "../support/long.ts";
import { batch, echo, problem, success, useWorlds } from "./world.ts";

const open = useWorlds();
const idsOf = (requests) => requests.map(({ id }) => id);

test("values of one filter are ORed, and filters are ANDed; the newest comes first", async () => {
  const w = await open();
  const { chain } = await w.chain({ steps: [echo("a", { tags: ["x", "y"] }), echo("b", { tags: ["y"], queue: "q" })] });
  await w.enqueue(echo("c", { tags: ["x"], worker: "other", unique: { name: "n" } }));
  await w.enqueue(echo("d", { periodic: { every: "1h" } }));
  for (const [filter, ids] of [
    [{}, "dcba"],
    [{ tag: ["x", "y"] }, "cba"],
    [{ tag: "x", worker: "echo" }, "a"],
    [{ id: ["a", "c", "a", "nobody"] }, "ca"],
    [{ id: ["a", "b"], state: "blocked" }, "b"],
    [{ chain, queue: ["default", "none"] }, "a"],
    [{ name: "n" }, "c"],
    [{ state: ["ENQUEUED", "FAILED"], periodic: false }, "ca"],
    [{ periodic: true }, "d"],
    [{ tag: "nothing" }, ""],
  ]) {
    expect([filter, (await w.ids(filter)).join("")]).toEqual([filter, ids]);
  }
});

test.each([{}, { tag: "t" }])(
  "paging by %j is stable while work is added, changes state and is removed",
  async (filter) => {
    const w = await open();
    const work = batch("w", 20, { tags: ["t"] });
    await w.chain({ work });
    const seen = [];
    let cursor = null;
    do {
      const page = await w.query({ ...filter, limit: 5, cursor });
      expect(page.work).toHaveLength(5);
      seen.push(...idsOf(page.work));
      cursor = page.next;
      await w.enqueue({ worker: "echo", tags: ["t"] });
      await w.cancel(seen.at(-1));
      await w.prune();
      await w.host.claim(3);
    } while (cursor);
    expect(seen).toEqual(idsOf(work).reverse());
  },
);

test("data=false leaves out inputs and outputs", async () => {
  const w = await open();
  await w.enqueue(echo("a", { input: { secret: 1 } }));
  await w.host.run("a", success({ secret: 2 }));
  expect(JSON.stringify(await w.query({ data: false }))).toMatch(/^(?!.*secret).*SUCCEEDED/);
});

test("a bad limit, cursor or field is refused", async () => {
  const w = await open();
  for (const params of [{ limit: 0 }, { limit: 1001 }, { cursor: "!" }, { tags: "t" }, { state: "DONE" }]) {
    await expect(w.query(params)).rejects.toMatchObject(problem("invalid_request"));
  }
});

test("finding and cancelling a few works costs the same among thousands, by their smallest filter", {
  timeout: 300_000,
}, async () => {
  const w = await open();
  await w.chain({ work: batch("w", 10, { tags: ["rare", "common"], queue: "small" }) });
  const costs = async () => [
    await w.commandsOf(() => w.query({ tag: "rare", state: "ENQUEUED" })),
    await w.commandsOf(() => w.query({ tag: "common", queue: "small" })),
    await w.commandsOf(async () => expect(await w.cancelMatching({ tag: "rare" })).toEqual({ cancelled: 10 })),
  ];
  const alone = await costs();
  await Promise.all(batch("w", 10).map(({ id }) => w.retry(id)));
  for (let n = 0; n < (LONG ? 100 : 1); n++) await w.chain({ work: batch(`x${n}-`, 2000, { tags: ["common"] }) });
  for (const [n, cost] of (await costs()).entries()) expect(cost).toBeLessThan(alone[n] + 20);
});

test("a filter of 1000 ids fills its page", async () => {
  const w = await open();
  const work = batch("w", 1000, { tags: ["t".repeat(250), "u".repeat(250)] });
  await w.chain({ work });
  expect(idsOf((await w.query({ id: idsOf(work), limit: 1000 })).work)).toEqual(idsOf(work).reverse());
});
