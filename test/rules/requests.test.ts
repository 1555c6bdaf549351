import { describe, expect, test } from "vitest";
import { Sequence } from "../../src/api/service/sequence.ts";
import { echo, problem, useWorlds } from "./world.ts";

const open = useWorlds();

describe("a caller's id", () => {
  test("makes the same request in any key order a replay, and any other a conflict, before `unique` applies", async () => {
    const w = await open();
    const unique = { name: "n", policy: "replace" };
    await w.enqueue(echo("a", { input: { x: 1, y: 2 }, unique }));
    await w.patch("a", { priority: 1 });
    await w.host.start("a");
    const replay = await w.enqueue({ unique, input: { y: 2, x: 1 }, id: "a", worker: "echo" });
    expect(replay).toEqual({ id: "a", state: "RUNNING", created: false });
    await expect(w.enqueue(echo("a", { unique }))).rejects.toMatchObject(problem("id_conflict", /"a"/));
    expect(await w.states()).toEqual({ a: "RUNNING" });
  });

  test("on one member makes a whole chain safe to repeat", async () => {
    const w = await open();
    const chain = { steps: [{ worker: "echo", ref: "r" }, echo("b")] };
    const receipt = await w.chain(chain);
    expect(await w.chain(chain)).toEqual({ ...receipt, created: false });
  });

  test("is free again once its record is gone, though a cancelled run under it is not overlapped", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    const run = await w.host.start("a");
    await w.cancel("a");
    await w.prune();
    expect((await w.enqueue(echo("a", { input: { n: 2 } }))).created).toBe(true);
    expect(await w.host.claimIds()).toEqual([]);
    await run.end();
    expect((await w.host.start("a")).input).toEqual({ n: 2 });
  });

  test("that cannot exist is not found, and harms no other call of its batch", async () => {
    const w = await open();
    await w.enqueue(echo("a"));
    for (const act of [w.get, w.cancel, w.runs, w.logs, (id) => w.patch(id, {})]) {
      const ends = await Promise.allSettled([act("\ud800"), act("a"), act(undefined)]);
      expect(ends.map(({ reason }) => reason?.code)).toEqual(["not_found", undefined, "invalid_request"]);
    }
  });
});

test("an Idempotency-Key replays a request or chain for its own caller, even once the work is gone", async () => {
  const w = await open();
  const as = (caller, idempotencyKey = "k") => ({ caller, idempotencyKey });
  const request = { worker: "echo" };
  const receipt = await w.enqueue(request, as("ada"));
  await w.host.drain();
  expect(await w.enqueue(request, as("ada"))).toEqual({ id: receipt.id, state: "SUCCEEDED", created: false });
  await w.prune();
  expect(await w.enqueue(request, as("ada"))).toMatchObject({ id: receipt.id, created: false });
  await expect(w.enqueue({ worker: "other" }, as("ada"))).rejects.toMatchObject(
    problem("id_conflict", /Idempotency-Key/),
  );
  expect((await w.enqueue(request, as("bob"))).created).toBe(true);
  const chain = await w.chain({ steps: [request, request] }, as("ada", "c"));
  expect(await w.chain({ steps: [request, request] }, as("ada", "c"))).toEqual({ ...chain, created: false });
});

test("no request overtakes one that is sent again because a host has declared its workers", async () => {
  const w = await open();
  await w.enqueue(echo("first"));
  await w.addHost("two");
  const sequence = new Sequence();
  const sent = [w.enqueue(echo("a"), { sequence })];
  // This brings the workers up to date while the first is on its way, so the second would pass at once.
  await w.workers();
  sent.push(w.enqueue(echo("b", { after: ["a"] }), { sequence }));
  expect(await Promise.all(sent)).toMatchObject([{ state: "ENQUEUED" }, { state: "BLOCKED" }]);
});

test("no request overtakes one that is stored in steps, or one that waits for that", async () => {
  const w = await open();
  await w.enqueue(echo("first"));
  await w.setBudget(3);
  const [sequence, unique] = [new Sequence(), { name: "n", policy: "append" }];
  const other = w.chain({ steps: Array.from({ length: 20 }, (_, n) => echo(`w${n}`)), unique });
  await Promise.all([
    other,
    w.enqueue(echo("a", { unique }), { sequence }),
    w.chain({ steps: [echo("b", { after: ["a"] }), echo("c")] }, { sequence }),
    w.enqueue(echo("d", { after: ["c"] }), { sequence }),
  ]);
  expect((await w.ids()).slice(0, 5)).toEqual(["d", "c", "b", "a", "w19"]);
});

test.for([0, 1, 2, 3])("requests sent %i turns apart keep their order when some name a new worker", async (turns) => {
  const w = await open();
  await w.enqueue(echo("first"));
  // Each bit says whether that request names the new worker, and so is refused before it reaches Redis.
  for (let bits = 1; bits < 32; bits++) {
    const name = `new${bits}`;
    const workers = { [name]: JSON.stringify({ name, kind: "module", input: null, defaults: {}, aliases: [] }) };
    await w.host.heartbeat({}, { workers, conditions: [], registry: name, predecessors: "none." });
    const [sent, sequence] = [[], new Sequence()];
    for (let n = 0; n < 5; n++) {
      const request = { worker: (bits >> n) & 1 ? name : "echo", id: `${name}-${n}`, tags: [name] };
      sent.push(w.enqueue(request, { sequence }));
      for (let turn = 0; turn < turns; turn++) await new Promise(setImmediate);
    }
    const ids = (await Promise.all(sent)).map(({ id }) => id);
    expect((await w.ids({ tag: name })).reverse()).toEqual(ids);
  }
});

test("a chain that takes long to check holds up no other request", async () => {
  const w = await open();
  await w.enqueue(echo("first"));
  const work = Array.from({ length: 300 }, (_, n) => ({
    worker: "echo",
    periodic: { cron: `${n % 60} ${Math.floor(n / 60)} 29 2 *`, timezone: "Europe/Berlin" },
  }));
  const [chain] = await Promise.all([w.chain({ work }), w.enqueue(echo("quick"))]);
  expect(await w.ids()).toEqual([...chain.work.map(({ id }) => id).reverse(), "quick", "first"]);
});

test("a worker's defaults fill in a request field by field", async () => {
  const w = await open();
  await w.enqueue({ worker: "preset", id: "a", queue: null, backoff: { jitter: 0.5 } });
  await w.enqueue({ worker: "preset", id: "b", queue: "own", expedited: true });
  expect(await w.get("a")).toMatchObject({
    queue: "media",
    priority: 7,
    backoff: { policy: "linear", delay: 60_000, jitter: 0.5 },
  });
  expect(await w.get("b")).toMatchObject({ queue: "own", priority: 100 });
});

test("a value out of range, or fields that do not go together, are refused by name", async () => {
  const w = await open();
  for (const [more, message] of [
    [{ delay: "1m", runAt: "2030-01-01T00:00:00Z" }, /delay and runAt/],
    [{ expedited: true, delay: "1m" }, /expedited/],
    [{ expedited: true, periodic: { every: "1h" } }, /expedited/],
    [{ expedited: true, trigger: { uris: ["x"] } }, /expedited/],
    [{ expedited: true, priority: 5 }, /expedited/],
    [{ priority: 101 }, /priority/],
    [{ timeout: 0 }, /timeout/],
    [{ backoff: { delay: "1h", max: "1m" } }, /backoff\.max/],
    [{ backoff: { delay: -1 } }, /backoff\.delay/],
    [{ backoff: { jitter: 2 } }, /backoff\.jitter/],
    [{ periodic: { every: 99 } }, /periodic\.every/],
    [{ periodic: { every: "1m", flex: "2m" } }, /periodic\.flex/],
    [{ periodic: { every: "1m", cron: "@daily" } }, /exactly one/],
    [{ periodic: { cron: "0 0 30 2 *" } }, /periodic\.cron/],
    [{ after: ["a"] }, /cycle/],
    [{ id: ".." }, /^id/],
  ]) {
    await expect(w.enqueue(echo("a", more))).rejects.toMatchObject(problem("invalid_request", message));
  }
});

test("any text works as an id, tag, name, key and URI, and none collides with another", async () => {
  const w = await open();
  const texts = [
    "123",
    "1e2",
    "100",
    "a:b",
    "a",
    "{x}",
    "wait",
    "__proto__",
    "a/b c%#",
    "%d %s",
    "*",
    "é😀",
    "A",
    " a",
    '"\\',
  ];
  const requestOf = (text) => ({
    tags: [text],
    unique: { name: text },
    concurrency: { key: text },
    trigger: { uris: [text], updateDelay: 0 },
  });
  for (const text of texts) await w.enqueue(echo(text, requestOf(text)));
  await w.reportChanges(texts);
  const runs = await w.host.claim();
  expect(runs.map(({ id, changes }) => [id, ...changes])).toEqual(texts.map((text) => [text, text]));
  expect((await w.ledger.call("leases", { all: true })).leases.map(({ id }) => id).sort()).toEqual(texts.toSorted());
  for (const text of texts) {
    for (const field of ["id", "tag", "name"]) expect(await w.ids({ [field]: text })).toEqual([text]);
    expect(await w.cancelMatching({ tag: text })).toEqual({ cancelled: 1 });
  }
});
