// What is too long for one call goes in steps, which any daemon carries on.
import { pino } from "pino";
import { expect, test } from "vitest";
import { Maintenance } from "../../src/dispatch/maintenance.ts";
import { linkScript } from "../../src/ledger/redis/script.ts";
import { echo, useWorlds } from "../rules/world.ts";

const open = useWorlds();
const line = (n) => Array.from({ length: n }, (_, at) => echo(`w${at}`));

/** A caller that makes one call to the script, and dies. */
async function callOnce({ ledger }, op, script = "settle") {
  const { redis, prefix, channel } = ledger;
  return JSON.parse(await redis.eval(linkScript(script).source, 1, prefix, JSON.stringify([op]), channel));
}

async function halfCancelled() {
  const w = await open();
  await w.chain({ steps: [echo("root"), line(30), echo("end")], unique: { name: "n" } });
  await w.host.run("root");
  await w.setBudget(20);
  expect(await callOnce(w, { op: "cancel", id: "root" })).toMatchObject({ cascading: true });
  expect((await w.stats()).states.ENQUEUED).toBeGreaterThan(20);
  return w;
}

test("a cascade whose caller dies is finished by the next writer, and no doomed work starts", async () => {
  const w = await halfCancelled();
  expect(await w.host.claimIds()).toEqual([]);
  expect((await w.stats()).states).toMatchObject({ SUCCEEDED: 1, CANCELLED: 31 });
});

test("a unique policy acts as if a cascade were complete", async () => {
  const w = await halfCancelled();
  expect((await w.enqueue(echo("new", { unique: { name: "n", policy: "keep" } }))).created).toBe(true);
});

test("a retry acts as if a cascade were complete", async () => {
  const w = await halfCancelled();
  await w.retry("w29");
  expect(await w.host.claimIds()).toEqual(["w29"]);
});

test("work that is appended to many leaves gets its edges in steps, and follows them all", async () => {
  const w = await open();
  await w.chain({ work: line(30), unique: { name: "n" } });
  await w.setBudget(20);
  const { spec } = (await w.ledger.call("get", { id: "w0" })).work;
  const members = [{ id: "join", spec, input: "{}", root: true }];
  const unique = { name: "n", policy: "append", maxEdges: 100, maxMembers: 1 };
  const op = { op: "enqueue", members, unique, registry: "one", maxQueues: 1 };
  expect(await callOnce(w, op, "store")).toMatchObject({ cascading: true, results: [{ created: true }] });
  await w.enqueue(echo("last", { unique: { name: "n", policy: "append" } }));
  expect((await w.get("last")).after).toEqual(["join"]);
  expect(await w.host.drain()).toEqual([...line(30).map(({ id }) => id), "join", "last"]);
});

test("a sweep whose caller dies lets no match start, spares later work, and is finished by any maintenance", async () => {
  const w = await open();
  await w.chain({ work: [...line(10), ...line(20).map(({ id }) => echo(`d${id}`, { delay: "1h" }))] });
  await w.setBudget(20);
  const { results } = await callOnce(w, { op: "sweep", id: "s", filter: { worker: ["echo"] } });
  expect(results).toMatchObject([{ done: false }]);
  await w.enqueue(echo("later"));
  expect(await w.host.claimIds()).toEqual(["later"]);
  expect((await w.stats()).states.ENQUEUED).toBeGreaterThan(0);

  // Spares the test the seconds for which a sweep is left to its caller.
  const { redis, prefix } = w.ledger;
  const sweep = JSON.parse(await redis.hget(`${prefix}sweeps`, "s"));
  await redis.hset(`${prefix}sweeps`, "s", JSON.stringify({ ...sweep, steppedAt: 0 }));
  const options = { log: pino({ enabled: false }), daemon: "other", limits: {}, lease: 30_000, maxInterruptions: 5 };
  await new Maintenance({ ...options, ledger: w.connect().ledger }).pass(0);
  await expect.poll(() => redis.exists(`${prefix}sweeps`)).toBe(0);
  expect((await w.stats()).states).toMatchObject({ ENQUEUED: 0, RUNNING: 1, CANCELLED: 30 });
});
