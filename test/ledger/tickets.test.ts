// Runnable work is a BullMQ job. The ledger leans on BullMQ's layout for that, and these fail if a new BullMQ changes it.
import { Queue } from "bullmq";
import { expect, onTestFinished, test } from "vitest";
import { HOUR } from "../../src/work/time.ts";
import { echo, useWorlds } from "../rules/world.ts";

const open = useWorlds();
/** Queue, worker, constraints, priority, task and semaphore. */
const LINE = "default/echo//0//";

function queueOn({ ledger }, name = LINE, prefix = `${ledger.prefix}line`) {
  const { hostname: host, port } = new URL(ledger.settings.url);
  const queue = new Queue(name, { prefix, connection: { host, port: Number(port) }, skipMetasUpdate: true });
  onTestFinished(() => queue.close());
  return queue;
}

test.each([
  ["due", {}],
  ["delayed", { delay: HOUR }],
])("a %s ticket has the fields of the job that Queue.add makes", async (_, options) => {
  const w = await open();
  const [line, twin] = [queueOn(w), queueOn(w, LINE, "twin")];
  await w.enqueue(echo("a", options));
  const [{ id, timestamp }] = await line.getJobs();
  await twin.add("a", {}, { ...options, jobId: id, timestamp });

  const stored = async (queue) => {
    const job = await w.ledger.redis.hgetall(queue.toKey(id));
    // Queue.add also notes the options that are given here only to make the two alike, and a default.
    const { jobId, timestamp, attempts, ...opts } = JSON.parse(job.opts);
    return { ...job, opts, delayed: await w.ledger.redis.zrange(queue.toKey("delayed"), 0, -1, "WITHSCORES") };
  };
  expect(await stored(line)).toEqual(await stored(twin));
});

test("BullMQ's Queue lists the runnable work, in the order in which it will start", async () => {
  const w = await open();
  const line = queueOn(w);
  await w.chain({ work: [echo("a"), echo("b"), echo("c"), echo("d", { delay: "1h" }), echo("e", { after: ["a"] })] });
  expect(await line.getJobCounts("prioritized", "delayed")).toEqual({ prioritized: 3, delayed: 1 });
  await w.host.run("a");
  expect((await line.getPrioritized()).map(({ name }) => name)).toEqual(["b", "c", "e"]);
  expect((await line.getDelayed()).map(({ name }) => name)).toEqual(["d"]);
});

test("work that waits for its key is still listed, whatever the key's text", async () => {
  const w = await open();
  const more = { concurrency: { key: "a: b/%" }, priority: -5, constraints: ["vpn", "gpu"] };
  await w.chain({ work: [echo("a", more), echo("b", more)] });
  await (await w.addHost("two", { conditions: { gpu: true, vpn: true } })).start("a");
  const line = queueOn(w, "default/echo/gpu+vpn/-5//1,key=a%3A%20b/%25");
  expect((await line.getJobs()).map(({ name }) => name)).toEqual(["b"]);
});

test("a job that the ledger does not recognise is dropped, even if it names a work", async () => {
  const w = await open();
  const line = queueOn(w);
  await w.chain({ work: [echo("a"), echo("later", { delay: "1h" })] });
  for (const name of ["nobody", "later"]) await line.add(name, {}, { priority: 1 });
  expect((await w.queues()).queues).toMatchObject([{ name: "default", states: { ENQUEUED: 2 } }]);
  expect(await w.host.claimIds()).toEqual(["a"]);
  expect(await line.getPrioritizedCount()).toBe(0);
  await w.ledger.redis.del(["id", "pc", "events", "marker", "meta"].map((key) => line.toKey(key)));
});
