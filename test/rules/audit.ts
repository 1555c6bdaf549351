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
/** Keys that belong to no work, or that lapse by themselves. */
const STANDING =
  /^(meta|workers|conditions|limits|paused|daemons|hosts|reports|overrides|throughput|feed|events|(receipt|starts):.*)$/;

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

/** Throws unless the namespace, which must be at rest, is consistent. */
export async function audit(ledger: Ledger) {
  const keys = await keysOfWork(ledger);
  const works = new Map();
  for (const [key, fields] of keys) {
    if (!key.startsWith("work:")) continue;
    works.set(key.slice(5), { ...JSON.parse(fields.get("record")), after: JSON.parse(fields.get("after") ?? "[]") });
  }
  const expected = new Map();
  const at = (key) => expected.get(key) ?? expected.set(key, new Map()).get(key);
  const put = (key, field, value = keys.get(key)?.get(field)) => at(key).set(field, String(value));
  const count = (key, field) => put(key, field, Number(at(key).get(field) ?? 0) + 1);
  const book = { keys, works, put, count };

  for (const work of works.values()) {
    expectIndexes(work, book);
    expectDelivery(work, book);
    if (work.run) expectRun(work.run, work.id, book);
    assert.equal(Boolean(work.run), work.state === "RUNNING", `${work.id} has a run only while RUNNING`);
  }
  for (const [runId, json] of keys.get("ghosts") ?? []) {
    const ghost = JSON.parse(json);
    put("ghosts", runId);
    expectRun(ghost, ghost.gates.find((gate) => gate.startsWith("work:")).slice(5), book);
  }
  checkEdges(book);

  for (const [key, fields] of keys) {
    const [, owner] = /^(?:work|runs|logs|changes|taken):(.*)$/.exec(key) ?? [];
    if (owner !== undefined) assert.ok(works.has(owner), `${key} outlived its work`);
    else if (/^lane:.*:w\d+$/.test(key)) assert.equal(fields.get("name"), expected.get(key)?.get("name"), key);
    else assert.deepEqual({ [key]: fields }, { [key]: expected.get(key) });
  }
  for (const key of expected.keys()) assert.ok(keys.has(key), `${key} is missing`);
}

function expectIndexes({ id, seq, spec, state, name, chain, ...work }, { put, count }) {
  const queue = spec.queue ?? "default";
  put(`shelf:${state}/${queue}/${spec.worker}`, id, seq);
  count("queues", queue);
  count("shelves", `${queue}/${spec.worker}`);
  for (const tag of spec.tags ?? []) put(`tag:${tag}`, id, seq);
  if (spec.periodic) put("periodic", id, seq);
  if (chain) put(`chain:${chain}`, id, seq);
  if (name) put(`name:${name}`, id, seq);
  if (name && !work.finishedAt) put(`open:${name}`, id, seq);
  if (name && !work.inner) put(`leaves:${name}`, id, seq);
  if (work.finishedAt && !work.holds) put("expiry", id, work.finishedAt + spec.keepFor);
  const watches = !work.finishedAt && (spec.periodic || (state === "ENQUEUED" && !work.fired));
  for (const uri of (watches && spec.trigger?.uris) || []) put(`watchers:${uri}`, id, seq);
}

/** Runnable work has exactly one ticket, or is parked at a gate that is closed or has let another go first. */
function expectDelivery({ id, seq, spec, state, lane, parked, ...work }, { keys, works, put }) {
  const isRunnable = state === "ENQUEUED" && !(spec.trigger && !work.fired && !work.settlesAt);
  assert.equal([lane, parked].filter(Boolean).length, isRunnable ? 1 : 0, `the places of ${id}`);
  if (lane) {
    const [stem, ticket] = [`lane:${lane}:`, `w${seq}`];
    assert.ok(lane.startsWith(`${spec.queue ?? "default"}/${spec.worker}/`), `${id} is in the lane ${lane}`);
    put(stem + ticket, "name", id);
    const isDelayed = keys.get(`${stem}delayed`)?.has(ticket);
    put(stem + (isDelayed ? "delayed" : "prioritized"), ticket);
    if (!isDelayed) put("lanes", lane, "");
    else put("timers", lane, Math.floor(keys.get(`${stem}delayed`).values().next().value / 4096));
  }
  if (parked) {
    const { gate, group } = parked;
    const [limit, groupLane] = group.split(" ");
    put(`parked:${group} ${gate}`, id);
    put(`groups:${gate}`, group, "");
    const isClosed = Number(keys.get("holders")?.get(gate) ?? 0) >= Number(limit);
    const isLed = () => [...works.values()].some((other) => other.released === gate && other.lane === groupLane);
    assert.ok(isClosed || isLed(), `${id} is parked at ${gate}, which is open`);
  }
}

function expectRun(run, id, { put, count }) {
  put("leases", `${run.id} ${run.owner} ${id}`);
  count("running", run.queue);
  count("owners", run.owner);
  for (const gate of run.gates ?? []) count("holders", gate);
}

function checkEdges({ keys, works, put }) {
  const holds = new Map();
  for (const { id, seq, after, finishedAt, state, pending = 0, broken = 0 } of works.values()) {
    // A prerequisite may have expired, and a later work may have taken its id.
    const living = after.filter((one) => keys.get(`dependents:${one}`)?.has(id)).map((one) => works.get(one));
    for (const prerequisite of living) {
      put(`dependents:${prerequisite.id}`, id, seq);
      if (!finishedAt) holds.set(prerequisite.id, (holds.get(prerequisite.id) ?? 0) + 1);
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
  for (const work of works.values()) assert.equal(work.holds, holds.get(work.id), `the holds on ${work.id}`);
}
