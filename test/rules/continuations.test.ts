// WorkManager's own examples of continuations, through the client's chain builder.
import { expect, test } from "vitest";
import { localClient } from "../../src/client/local.ts";
import { useWorlds } from "./world.ts";

const open = useWorlds();
const [a, b, c, d] = [..."abcd"].map((name) => ({ worker: "echo", tags: [name] }));

async function opened() {
  const w = await open();
  /** Each stored work, oldest first, with its prerequisites. */
  async function edges(filter = {}) {
    const all = (await w.all()).reverse();
    const tagOf = (id) => all.find((work) => work.id === id).tags[0];
    const ids = await w.ids(filter);
    return all.filter(({ id }) => ids.includes(id)).map(({ id, after }) => `${tagOf(id)}<${after.map(tagOf)}`);
  }
  return { ...localClient(async () => w, 64), edges };
}

test.each([
  ["as it is", ({ beginWith }) => beginWith(a)],
  ["with an id", ({ beginWith }) => beginWith({ ...a, id: "a" })],
  ...["keep", "replace", "append"].map((policy) => [
    `under ${policy}`,
    ({ beginUniqueWork }) => beginUniqueWork("n", policy, a),
  ]),
])("a start that two continuations share is stored once, %s", async (how, begin) => {
  const client = await opened();
  const start = begin(client);
  const [first, second] = await Promise.all([start.next(b).enqueue(), start.next(d).enqueue()]);
  expect(await client.edges({ state: ["ENQUEUED", "BLOCKED"] })).toEqual(["a<", "b<a", "d<a"]);
  expect(second.work.map(({ id }) => id === first.work[0].id)).toEqual([true, false]);
  expect(await client.edges({ name: "n" })).toHaveLength(how.startsWith("under") ? 3 : 0);
});

test("a start that was refused is stored by the next continuation", async () => {
  const client = await opened();
  const start = client.beginWith(a);
  await expect(start.next({ worker: "nobody" }).enqueue()).rejects.toThrow("unknown worker");
  await start.next(d).enqueue();
  expect(await client.edges()).toEqual(["a<", "d<a"]);
});

test("continuations of a start that `keep` dropped are dropped too", async () => {
  const client = await opened();
  await client.enqueue({ ...c, unique: { name: "n" } });
  const start = client.beginUniqueWork("n", "keep", a);
  for (const next of [b, d]) await start.next(next).enqueue();
  expect(await client.edges()).toEqual(["c<"]);
});

test("the very same chain, enqueued again, is all stored anew", async () => {
  const client = await opened();
  const chain = client.beginWith(a).next(b);
  await chain.enqueue();
  await chain.enqueue();
  expect(await client.edges()).toEqual(["a<", "b<a", "a<", "b<a"]);
});

test("combined chains share a request, but one that is repeated in a list is two works", async () => {
  const { beginWith, combine, edges } = await opened();
  await combine(beginWith([a, b]), beginWith([b, c, c]))
    .next(d)
    .enqueue();
  expect(await edges()).toEqual(["a<", "b<", "c<", "c<", "d<a,b,c,c"]);
});

test("a continuation is safe to repeat under its Idempotency-Key", async () => {
  const client = await opened();
  const start = client.beginWith(a);
  const branch = start.next(d);
  const sends = [
    [start.next(b), "b"],
    [start.next(b), "b"],
    [branch, "d"],
    [branch, "d"],
  ];
  const created = [];
  for (const [chain, idempotencyKey] of sends) created.push((await chain.enqueue({ idempotencyKey })).created);
  expect(created).toEqual([true, false, true, false]);
  expect(await client.edges()).toEqual(["a<", "b<a", "d<a"]);
});
