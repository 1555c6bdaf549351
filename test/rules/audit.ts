// Works out from the records alone what every other key of a namespace should hold, and compares.
import assert from "node:assert/strict";
import type { Ledger } from "../../src/ledger/ledger.ts";

const DUMP = `
local dump = {}
for _, key in ipairs(redis.call("KEYS", ARGV[1] .. "*")) do
  local kind = redis.call("TYPE", key).ok
  dump[#dump + 1] = { string.sub(key, #ARGV[1] + 1),
    kind == "hash" and redis.call("HGETALL", key) or kind == "zset" and redis.call("ZRANGE", key, 0, -1, "WITHSCORES")
      or {}, kind == "set" and redis.call("SMEMBERS", key) or {} }
end
return dump`;
/** Keys that belong to no work, that lapse by themselves, or that maintenance drops. */
const STANDING =
  /^(meta|workers|conditions|limits|paused|daemons|hosts|reports|overrides|throughput|feed|events|rotation|refusals|(receipt|starts|result|cut):.*)$/;

/** By key, without the prefix: the fields of a hash, the scores of a sorted set, or "" for each member of a set. */
export async function keysOfWork({ redis, prefix }: Ledger): Promise<Map<string, Map<string, string>>> {
  const keys = new Map();
  for (const [key, pairs, members] of await redis.eval(DUMP, 0, prefix)) {
    const fields = new Map(members.map((member) => [member, ""]));
    for (let n = 0; n < pairs.length; n += 2) fields.set(pairs[n], pairs[n + 1]);
    if (!STANDING.test(key)) keys.set(key, fields);
  }
  return keys;
}

const permitName = (kind, text) => `${kind}=${text.replace(/[%: ]/g, encodeURIComponent)}`;

/** Throws unless the namespace, which must be at rest, is consistent. */
export async function audit(ledger: Ledger) {
  const keys = await keysOfWork(ledger);
  const [works, reads] = [new Map(), []];
  for (const key of keys.keys()) {
    if (!key.startsWith("work:")) continue;
    reads.push(ledger.call("get", { id: key.slice(5), data: false }));
  }
  for (const { work, line, after = "[]" } of await Promise.all(reads)) {
    works.set(work.id, { ...work, line, spec: { queue: "default", ...work.spec }, after: JSON.parse(after) });
  }
  const expected = new Map();
  const at = (key) => expected.get(key) ?? expected.set(key, new Map()).get(key);
  const put = (key, field, value = keys.get(key)?.get(field)) => at(key).set(field, String(value));
  const count = (key, field) => put(key, field, Number(at(key).get(field) ?? 0) + 1);
  const book = { keys, works, put, count, lines: new Map(), now: ledger.now() + 1000 };

  for (const work of works.values()) {
    expectIndexes(work, book);
    expectTicket(work, book);
    if (work.run) expectRun(work.run, work.id, work.spec, book);
    assert.equal(Boolean(work.run), work.state === "RUNNING", `${work.id} has a run only while RUNNING`);
    assert.deepEqual([work.steps, work.linking], [undefined, undefined], `${work.id} is left in mid-change`);
  }
  for (const [runId, json] of keys.get("stopping") ?? []) {
    const run = JSON.parse(json);
    put("stopping", runId);
    if (keys.get(`stopping:${run.name}`)?.has(runId)) put(`stopping:${run.name}`, runId, "");
    expectRun(run, decodeURIComponent(run.permits.find((name) => name.startsWith("work=")).slice(5)), {}, book);
  }
  for (const [name, tickets] of book.lines) expectListed(name, tickets, book);
  checkEdges(book);

  for (const [key, fields] of keys) {
    const [, owner] = /^(?:work|runs|logs|changes|taken):(.*)$/s.exec(key) ?? [];
    if (owner !== undefined) assert.ok(works.has(owner), `${key} outlived its work`);
    else if (/^line:[^:]*:\d+-/.test(key)) assert.equal(fields.get("name"), expected.get(key)?.get("name"), key);
    else assert.deepEqual({ [key]: fields }, { [key]: expected.get(key) });
  }
  for (const key of expected.keys()) assert.ok(keys.has(key), `${key} is missing`);
}

function expectIndexes({ id, seq, spec, state, name, chain, ...work }, { put, count }) {
  put(`state:${state}/${spec.queue}/${spec.worker}`, id, seq);
  count("queues", spec.queue);
  count("counts", `${state}/${spec.queue}/${spec.worker}`);
  for (const tag of spec.tags ?? []) put(`tag:${tag}`, id, seq);
  if (spec.periodic) put("periodic", id, seq);
  if (chain) put(`chain:${chain}`, id, seq);
  if (name) put(`name:${name}`, id, seq);
  if (name && !work.finishedAt) put(`active:${name}`, id, seq);
  if (name && !work.hasSuccessor) put(`leaves:${name}`, id, seq);
  if (work.finishedAt && !work.pins) put("expiry", id, work.finishedAt + spec.keepFor);
  const watches = !work.finishedAt && (spec.periodic || (state === "ENQUEUED" && !work.fired));
  for (const uri of (watches && spec.trigger?.uris) || []) put(`watchers:${uri}`, id, seq);
}

/** Runnable work has exactly one ticket, in a line of its queue, worker and priority, at the time when it is ready. */
function expectTicket({ id, seq, spec, state, line, ...work }, { keys, put, lines }) {
  const isArmed = spec.trigger && !work.fired;
  assert.equal(Boolean(line), state === "ENQUEUED" && !(isArmed && !work.settlesAt), `whether ${id} has a ticket`);
  if (!line) return;
  const [queue, worker, , priority] = line.split("/");
  assert.deepEqual(
    [id, queue, worker, +priority],
    [id, spec.queue, spec.worker, spec.expedited ? 100 : (spec.priority ?? 0)],
  );
  const [ticket, dueAt] = [
    `${String(seq).padStart(14, "0")}-${id}`,
    Math.max(work.dueAt, isArmed ? work.settlesAt : 0),
  ];
  put(`line:${line.split(":")[0]}:${ticket}`, "name", id);
  put(`line:${line}`, ticket);
  assert.equal(Number(keys.get(`line:${line}`)?.get(ticket)), dueAt * 4096, `the score of the ticket of ${id}`);
  if (!lines.has(line)) lines.set(line, []);
  lines.get(line).push({ dueAt, seq });
}

/** A line is listed in one place, from which something will open it, or a claim can find it. */
function expectListed(name, tickets, { keys, put, now }) {
  const [{ dueAt, seq }] = tickets.sort((a, b) => a.dueAt - b.dueAt || a.seq - b.seq);
  const [, lane, queue, priority, semaphore] = /^(([^/]+)\/[^/]+\/[^/]*)\/(-?\d+)\/\d*\/([^:]*):/.exec(name);
  const pad = (number, width) => String(number).padStart(width, "0");
  const entry = `${queue}/${pad(100 - priority, 3)}${pad(dueAt, 15)}${pad(seq, 14)} ${name}`;
  const places = [`lane:${lane}`, `waiting:${semaphore}`, `delayed:${queue}`].filter((key) =>
    keys.get(key)?.has(entry),
  );
  assert.equal(places.length, 1, `the line ${name} is listed in ${places}`);
  const [place] = places;
  put(place, entry);
  put(`heads:${queue}`, name, dueAt);

  if (place.startsWith("delayed:")) {
    assert.ok(Number(keys.get("timers")?.get(queue)) <= Math.max(dueAt, now), `the timer of ${queue} is late`);
    put("timers", queue);
  } else if (place.startsWith("waiting:")) {
    const [, limit, permit] = /^(\d+),(.*)$/s.exec(semaphore);
    const hasRoom = Number(keys.get("permits")?.get(permit) ?? 0) < Number(limit);
    if (hasRoom || keys.get("offers")?.has(semaphore)) put("offers", semaphore);
  } else {
    const isAside = keys.get(`closed:${queue}`)?.has(lane);
    if (isAside) put(`closed:${queue}`, lane, "");
    if (isAside && keys.get("timers")?.has(queue)) put("timers", queue);
    if (!isAside || keys.get("lanes")?.has(lane)) put("lanes", lane);
  }
}

function expectRun(run, id, { queue, concurrency }, { keys, put, count }) {
  const lease = [...(keys.get("leases")?.keys() ?? [])].find((one) => one.startsWith(`${run.id} `));
  const owner = run.owner ?? lease?.split(" ")[1];
  put("leases", `${run.id} ${owner} ${id}`);
  count("permits", `queue=${run.queue ?? queue}`);
  count("permits", `owner=${owner}`);
  const own = concurrency ? [permitName("key", concurrency.key)] : [];
  for (const name of run.permits ? Object.values(run.permits) : own) count("permits", name);
}

function checkEdges({ keys, works, put }) {
  const pins = new Map();
  for (const { id, after, finishedAt, state, pending = 0, broken = 0 } of works.values()) {
    // A prerequisite may have expired, and a later work may have taken its id.
    const living = after.filter((one) => keys.get(`dependents:${one}`)?.has(id)).map((one) => works.get(one));
    for (const prerequisite of living) {
      put(`dependents:${prerequisite.id}`, id);
      if (!finishedAt) pins.set(prerequisite.id, (pins.get(prerequisite.id) ?? 0) + 1);
    }
    if (finishedAt && living.length < after.length) continue;
    const counted = {
      living: living.length,
      pending: living.filter((one) => one.state !== "SUCCEEDED").length,
      broken: living.filter((one) => one.state === "FAILED" || one.state === "CANCELLED").length,
    };
    assert.deepEqual({ id, living: after.length, pending, broken }, { id, ...counted });
    if (!finishedAt)
      assert.deepEqual({ id, blocked: state === "BLOCKED", broken }, { id, blocked: pending > 0, broken: 0 });
  }
  for (const work of works.values()) assert.equal(work.pins, pins.get(work.id), `the pins on ${work.id}`);
}
