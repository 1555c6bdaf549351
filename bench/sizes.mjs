// Measures the ledger's largest operations at a tenth of their size and at full size, on a Redis of its own.
//
//   npm run build && node bench/sizes.mjs [PART OF A SCENARIO'S NAME]
//
// A cost that is linear has a ratio near 10. "Longest" is the longest that one script held Redis, from its slow log.
import { spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createService } from "../dist/api/service/service.js";
import { findRedisServer } from "../dist/daemon/redis/binary.js";
import { conclude } from "../dist/dispatch/conclude.js";
import { mergeInput, needsMerge } from "../dist/dispatch/inputs.js";
import { Ledger } from "../dist/ledger/ledger.js";
import { guard } from "../dist/process/watchdog.js";

const DAY = 86_400_000;
const LIMITS = { data: 2 ** 20, chain: 20_000, edges: 50_000, tags: 64, queues: 256 };
const SUCCESS = { kind: "success", output: '{"done":true}' };
const FAILURE = { kind: "failure" };
const ECHO = { worker: "echo" };

const times = (n, make) => Array.from({ length: n }, (_, at) => make(at));
const line = (n) => ({ steps: times(n, (at) => ({ ...ECHO, id: `w${at}` })) });
const fan = (n) => ({ steps: [{ ...ECHO, id: "w0" }, times(n, () => ECHO), ECHO] });
const mesh = (n) => ({
  work: times(n, (at) => ({ ...ECHO, id: `w${at}`, after: times(Math.min(at, 5), (back) => `w${at - back - 1}`) })),
});

/** Each is [name, full size, steps]. `measure(label, act, states)` also checks how many works are then in `states`. */
const SCENARIOS = [
  ["line", 10_000, (n, world) => runGraph(line(n), n, world)],
  ["line", 10_000, (n, world) => breakGraph(line(n), n, world)],
  ["fan-out and fan-in", 10_000, (n, world) => runGraph(fan(n), n + 2, world)],
  ["fan-out and fan-in", 10_000, (n, world) => breakGraph(fan(n), n + 2, world)],
  ["chain with 64 tags on each", 10_000, storeTagged],
  ["chain with five edges to each", 10_000, (n, world) => runGraph(mesh(n), n, world)],
  ["chain of 1 MiB inputs", 20, storeLarge],
  ["watchers of 1,000 changes", 1500, reportChanges],
  ["name", 10_000, appendAndReplace],
  ["wide name", 10_000, repeatAndFollow],
  ["backlog", 100_000, cancelAndPrune],
  ["backlog", 100_000, fallDue],
  ["backlog with a key for each", 50_000, fallDueByKey],
];

async function runGraph(graph, size, { service, measure, drain }) {
  await measure("store", () => service.chain(graph), { ENQUEUED: 1, BLOCKED: size - 1 });
  await measure("run", () => drain(SUCCESS), { SUCCEEDED: size });
  await measure("cancel through finished work", () => service.cancel("w0"), { SUCCEEDED: size });
  await measure("prune", () => service.prune(), { SUCCEEDED: 0 });
}

async function breakGraph(graph, size, { service, measure, drain }) {
  await service.chain(graph);
  await measure("fail", () => drain(FAILURE), { FAILED: size });
  await measure("retry", () => service.retry("w0"), { ENQUEUED: 1, BLOCKED: size - 1 });
  await measure("cancel", () => service.cancel("w0"), { CANCELLED: size });
}

async function storeTagged(n, { service, measure }) {
  const work = times(n, (at) => ({ ...ECHO, tags: times(64, (tag) => `${tag}-${at % 2500}`) }));
  await measure("store", () => service.chain({ work }), { ENQUEUED: n });
  await measure("cancel", () => service.cancelMatching({ all: true }), { CANCELLED: n });
  await measure("prune", () => service.prune(), { CANCELLED: 0 });
}

async function storeLarge(n, { service, measure, drain }) {
  const work = times(n, () => ({ ...ECHO, input: { text: "x".repeat(LIMITS.data - 20) } }));
  await measure("store", () => service.chain({ work }), { ENQUEUED: n });
  await measure("run", () => drain(SUCCESS), { SUCCEEDED: n });
}

async function reportChanges(n, { service, measure }) {
  await service.chain({ work: times(n, () => ({ ...ECHO, trigger: { uris: ["photos/"] } })) });
  await measure("report", () => service.reportChanges(times(1000, (at) => `photos/${at}.png`)), { ENQUEUED: n });
}

async function appendAndReplace(n, { service, measure }) {
  const enqueue = (policy) => service.enqueue({ ...ECHO, unique: { name: "sync", policy } });
  await measure("append", () => inWaves(n, () => enqueue("append")), { ENQUEUED: 1, BLOCKED: n - 1 });
  await measure("replace", () => enqueue("replace"), { ENQUEUED: 1, CANCELLED: n });
}

async function repeatAndFollow(n, { service, measure }) {
  const store = () => service.chain({ unique: { name: "sync" }, work: times(n, (at) => ({ ...ECHO, id: `w${at}` })) });
  await store();
  await measure("send the chain again", store, { ENQUEUED: n });
  await measure("keep", () => service.chain({ unique: { name: "sync" }, work: [ECHO] }), { ENQUEUED: n });
  const append = () => service.enqueue({ ...ECHO, unique: { name: "sync", policy: "append" } });
  await measure("append onto every leaf", append, { ENQUEUED: n, BLOCKED: 1 });
}

async function cancelAndPrune(n, { service, measure }) {
  await inWaves(n, () => service.enqueue({ ...ECHO, tags: ["bulk"] }));
  await measure("cancel", () => service.cancelMatching({ tag: "bulk" }), { CANCELLED: n });
  await measure("prune", () => service.prune(), { CANCELLED: 0 });
}

async function fallDue(n, { ledger, service, measure, claim }) {
  const runAt = new Date(Date.now() + DAY).toISOString();
  await inWaves(n, () => service.enqueue({ ...ECHO, runAt }));
  await ledger.call("clock", { advance: DAY });
  await measure("fall due at once, until the first start", () => claim(1), { RUNNING: 1 });
}

async function fallDueByKey(n, { ledger, service, measure, drain }) {
  const runAt = new Date(Date.now() + DAY).toISOString();
  await inWaves(n, () => service.enqueue({ ...ECHO, runAt, concurrency: { key: randomUUID() } }));
  await ledger.call("clock", { advance: DAY });
  await measure("fall due at once, and run", () => drain(SUCCESS), { SUCCEEDED: n });
}

async function inWaves(n, act) {
  for (let done = 0; done < n; done += 500) await Promise.all(times(Math.min(500, n - done), act));
}

/** A host that takes no time over its runs. */
async function openHost(ledger) {
  const owner = "bench.1";
  const worker = { name: "echo", kind: "module", dispatcher: "io", input: null, defaults: {}, aliases: [] };
  await ledger.call("heartbeat", {
    owner,
    offer: { name: "bench", workers: { echo: "io" }, conditions: {} },
    report: "{}",
    life: DAY,
    declare: { workers: { echo: JSON.stringify(worker) }, conditions: [], registry: "1", predecessors: "bench." },
  });
  async function claim(all) {
    for (;;) {
      const reply = await ledger.call("claim", { owner, lease: DAY, slots: { all, cpu: 0, isolated: 0 } });
      const { views = [], more, wakeAt } = reply;
      if (views.length > 0 || !(more || wakeAt <= ledger.now())) return views;
    }
  }
  async function run(claimed, outcome) {
    const { work } = claimed;
    if (needsMerge(claimed)) await mergeInput(ledger, claimed, LIMITS.data);
    await conclude(ledger, { id: work.id, runId: work.run.id, work, outcome }, 5);
  }
  async function drain(outcome) {
    for (let runs = await claim(64); runs.length > 0; runs = await claim(64)) {
      await Promise.all(runs.map((claimed) => run(claimed, outcome)));
    }
  }
  return { claim, drain };
}

async function costOf(redis, act) {
  const cpu = async () => {
    const info = await redis.info("cpu");
    return 1000 * (Number(/used_cpu_sys:(\S+)/.exec(info)[1]) + Number(/used_cpu_user:(\S+)/.exec(info)[1]));
  };
  await Promise.all([redis.slowlog("RESET"), redis.config("RESETSTAT")]);
  const [cpuBefore, startedAt] = [await cpu(), performance.now()];
  await act();
  const [time, used] = [performance.now() - startedAt, (await cpu()) - cpuBefore];
  const calls = [...(await redis.info("commandstats")).matchAll(/:calls=(\d+)/g)];
  const longest = Math.max(0, ...(await redis.slowlog("GET", -1)).map(([, , micros]) => micros / 1000));
  return { time, cpu: used, commands: calls.reduce((sum, [, n]) => sum + Number(n), 0), longest };
}

/** The costs of a scenario's steps, by label. */
async function costsAt(size, scenario, ledger) {
  await ledger.redis.flushall();
  const service = createService(ledger, { retention: DAY, limits: LIMITS });
  const costs = new Map();
  async function measure(label, act, expected) {
    costs.set(label, await costOf(ledger.redis, act));
    const { states } = await service.stats();
    for (const [state, count] of Object.entries(expected)) {
      if (states[state] !== count) throw new Error(`after ${label}, ${states[state]} are ${state}, not ${count}`);
    }
  }
  await scenario(size, { ledger, service, measure, ...(await openHost(ledger)) });
  return costs;
}

function print(...cells) {
  console.log(`| ${cells.join(" | ")} |`);
}

const dir = mkdtempSync(join(tmpdir(), "workd-sizes-"));
const socket = join(dir, "redis.sock");
const program = await findRedisServer({ download: true, log: { info: console.error } });
const flags = { port: 0, unixsocket: socket, save: "", "slowlog-log-slower-than": 500, "slowlog-max-len": 100_000 };
const server = spawn(
  program,
  Object.entries(flags).flatMap(([flag, value]) => [`--${flag}`, value]),
  { stdio: "ignore" },
);
guard(server);
const ledger = new Ledger({ socket, namespace: "sizes" }, "sizes", 60_000);
try {
  await ledger.call("clock", {});
  const columns = ["Size", "Time at a tenth", "Time", "Redis CPU", "CPU ratio", "Commands", "Command ratio", "Longest"];
  print("Operation", ...columns);
  print("---", ...columns.map(() => "--:"));
  const [ms, count] = [(value) => `${Math.round(value)} ms`, (value) => value.toLocaleString("en")];
  for (const [name, size, scenario] of SCENARIOS.filter(([name]) => name.includes(process.argv[2] ?? ""))) {
    const tenths = await costsAt(size / 10, scenario, ledger);
    for (const [label, full] of await costsAt(size, scenario, ledger)) {
      const tenth = tenths.get(label);
      const ratio = (field) => (full[field] / tenth[field]).toFixed(1);
      const spans = [tenth.time, full.time, full.cpu].map(ms);
      print(
        `${name}: ${label}`,
        count(size),
        ...spans,
        ratio("cpu"),
        count(full.commands),
        ratio("commands"),
        ms(full.longest),
      );
    }
  }
} finally {
  ledger.close();
  server.kill("SIGKILL");
  await once(server, "exit");
  rmSync(dir, { recursive: true });
}
