// Records what format 1 leaves in Redis when its daemons stop in the middle of a long operation, and what that release
// then makes of it. RELEASE is a checkout of commit 818b0f9, with its packages installed:
//
//   npx jiti test/format/record-unfinished.ts RELEASE > test/format/format-1-unfinished.json
import { resolve } from "node:path";
import { Redis } from "ioredis";
import { startRedis } from "../support/redis.ts";
import { dump } from "./dump.ts";

const { echo, failure, openWorld } = await import(resolve(process.argv[2], "test/rules/world.ts"));
const batch = (more = {}, stem = "w") => Array.from({ length: 6 }, (_, n) => echo(`${stem}${n}`, more));
const graph = { steps: [echo("root"), batch(), echo("end")] };
const named = (policy) => ({ unique: { name: "n", policy } });

/** Each prepares a namespace, and returns the operation to interrupt. */
const SCENARIOS = {
  async "a success"(w) {
    await w.chain(graph);
    return (await w.host.start("root")).end;
  },
  async "a failure"(w) {
    await w.chain(graph);
    const run = await w.host.start("root");
    return () => run.end(failure());
  },
  async "a retry"(w) {
    await w.chain(graph);
    await w.host.run("root", failure());
    return () => w.retry("root");
  },
  async "a cancel through finished work"(w) {
    await w.chain(graph);
    await w.host.run("root");
    return () => w.cancel("root");
  },
  async "a replace"(w) {
    await w.chain({ work: batch(), ...named("keep") });
    return () => w.enqueue(echo("new", named("replace")));
  },
  async "an append to many leaves"(w) {
    await w.chain({ work: batch(), ...named("keep") });
    return () => w.enqueue(echo("join", named("append")));
  },
  async "a report of changes"(w) {
    await w.chain({ work: batch({ trigger: { uris: ["photos/"], updateDelay: 1, maxDelay: 1 } }) });
    return () => w.reportChanges(["photos/a", "photos/b"]);
  },
  async "a bulk cancel, among work in a particular order"(w) {
    const [key, due] = [{ concurrency: { key: "a key" } }, (minutes) => ({ delay: `${minutes}m` })];
    await w.chain({ work: [echo("third", due(3)), echo("second", { ...due(2), worker: "other" })] });
    await w.chain({ work: [echo("low", { priority: -1 }), echo("holder", { ...key, priority: 9 })] });
    await w.chain({ work: [echo("parked", { ...key, priority: 8 }), echo("first"), echo("high", { priority: 1 })] });
    const [holder] = await w.host.claim(1);
    const [high] = await w.host.claim(1);
    await Promise.all([holder.end(), high.end({ kind: "stopped", reason: "shutdown" })]);
    await w.advance("5m");
    await w.chain({ work: [echo("last"), ...batch({ tags: ["t"] }), echo("child", { after: ["w0"] })] });
    return () => w.cancelMatching({ tag: "t" });
  },
};

const redis = await startRedis();
const client = new Redis(redis.url);
const lines = [];
for (const [name, prepare] of Object.entries(SCENARIOS)) {
  const w = await openWorld(redis.url);
  const { prefix } = w.ledger;
  const act = await prepare(w);
  const evalsha = w.ledger.redis.evalsha.bind(w.ledger.redis);
  let commands: string[][] | undefined;
  w.ledger.redis.evalsha = async (...args) => {
    const reply = await evalsha(...args);
    if (!commands && (await client.exists(`${prefix}cascades`, `${prefix}sweeps`))) {
      commands = (await dump(client, `${prefix}*`)).map(([verb, key, ...rest]) => [
        verb,
        key.slice(prefix.length),
        ...rest,
      ]);
    }
    return reply;
  };
  await w.setBudget(5);
  await act();
  if (!commands) throw new Error(`${name} took only one call`);
  await w.setBudget(null);
  await w.advance("1s");
  const states = await w.states();
  const runs = [];
  for (let [run] = await w.host.claim(1); run; [run] = await w.host.claim(1)) {
    runs.push([run.id, ...run.changes].join(" "));
    await run.end();
  }
  lines.push(JSON.stringify({ name, states, runs, commands }));
  w.close();
}
console.log(`[\n${lines.join(",\n")}\n]`);
client.disconnect();
await redis.close();
