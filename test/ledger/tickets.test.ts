// The ledger writes tickets with BullMQ's own Lua, and so leans on its layout. These fail if a new BullMQ changes it.
import { Queue } from "bullmq";
import { expect, onTestFinished, test } from "vitest";
import { HOUR } from "../../src/work/time.ts";
import { echo, useWorlds } from "../rules/world.ts";

const open = useWorlds();
const LANE = "default/echo/";

function queueOn({ ledger }, prefix = `${ledger.prefix}lane`) {
  const { hostname: host, port } = new URL(ledger.settings.url);
  const queue = new Queue(LANE, { prefix, connection: { host, port: Number(port) }, skipMetasUpdate: true });
  onTestFinished(() => queue.close());
  return queue;
}

test.each([
  ["due", { priority: 5 }, { priority: 96 }, "prioritized"],
  ["delayed", { delay: HOUR }, { priority: 101, delay: HOUR }, "delayed"],
])("a %s ticket equals the job that Queue.add makes", async (_, request, options, place) => {
  const w = await open();
  const [lane, twin] = [queueOn(w), queueOn(w, "twin")];
  await w.enqueue(echo("a", request));
  const [{ id, timestamp }] = await lane.getJobs([place]);
  await twin.add("a", {}, { ...options, jobId: id, timestamp });

  const stored = async (queue) => {
    const job = await w.ledger.redis.hgetall(queue.toKey(id));
    // Queue.add also notes the options that are given here only to make the two alike, and a default.
    const { jobId, timestamp, attempts, ...opts } = JSON.parse(job.opts);
    return { ...job, opts, line: await w.ledger.redis.zrange(queue.toKey(place), 0, -1, "WITHSCORES") };
  };
  expect(await stored(lane)).toEqual(await stored(twin));
});

test("BullMQ's Queue reads a lane", async () => {
  const w = await open();
  const lane = queueOn(w);
  await w.chain({ work: [echo("a"), echo("b", { priority: 1 }), echo("c", { delay: "1h" })] });
  expect(await lane.getJobCounts("prioritized", "delayed")).toEqual({ prioritized: 2, delayed: 1 });
  await w.advance("1h");
  await w.host.start("b");
  expect((await lane.getPrioritized()).map(({ name }) => name)).toEqual(["a", "c"]);
});

test("a job that the ledger does not recognise is dropped, even if it names a work", async () => {
  const w = await open();
  const lane = queueOn(w);
  await w.chain({ work: [echo("a"), echo("later", { delay: "1h" })] });
  for (const name of ["nobody", "later"]) await lane.add(name, {}, { priority: 1 });
  expect((await w.queues()).queues).toMatchObject([{ name: "default", states: { ENQUEUED: 2 } }]);
  expect(await w.host.claimIds()).toEqual(["a"]);
  expect(await lane.getPrioritizedCount()).toBe(0);
  await w.ledger.redis.del(["id", "pc", "events", "marker", "meta"].map((key) => lane.toKey(key)));
});
