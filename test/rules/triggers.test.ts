import { expect, test } from "vitest";
import { echo, retry, useWorlds } from "./world.ts";

const open = useWorlds();
const watching = (uris, more = {}) => echo("a", { trigger: { uris, updateDelay: "10m", maxDelay: "25m" }, ...more });

/** Reports the changes, and lets them settle. */
async function change(w, ...uris) {
  await w.reportChanges(uris);
  await w.advance("10m");
}

test("a trigger covers its URIs, and what is below one that ends in a slash; the run gets each once", async () => {
  const w = await open();
  await w.enqueue(watching(["in/", "in/deep/", "exact"]));
  await change(w, "in", "input/x", "exact/x");
  expect((await w.get("a")).waitingFor).toEqual(["trigger"]);
  await change(w, "exact", "in/deep/x", "other");
  await change(w, "in/", "exact");
  expect((await w.host.start("a")).changes).toEqual(["exact", "in/deep/x", "in/"]);
});

test("work falls due after updateDelay without a change, or maxDelay after the first", async () => {
  const w = await open();
  await w.enqueue(watching(["x"]));
  for (const due of [10, 19, 25]) {
    await w.reportChanges(["x"]);
    expect([await w.dueAfter("a"), await w.host.claimIds()]).toEqual([due, []]);
    await w.advance("9m");
  }
  await w.reportChanges(["x"]);
  expect(await w.host.claimIds()).toEqual(["a"]);
});

test("only changes since the work became ENQUEUED count", async () => {
  const w = await open();
  await w.chain({ steps: [echo("first"), watching(["in/"])] });
  await change(w, "in/early");
  expect(await w.host.drain()).toEqual(["first"]);
  await change(w, "in/late");
  expect((await w.host.start("a")).changes).toEqual(["in/late"]);
});

test("a run gets the first 1000 changes, and a retry gets the same again", async () => {
  const w = await open();
  const uris = Array.from({ length: 1200 }, (_, n) => `in/${n}`);
  await w.enqueue(watching(["in/"]));
  await change(w, ...uris);
  expect((await w.host.run("a", retry(0))).changes).toEqual(uris.slice(0, 1000));
  await w.reportChanges(["in/later"]);
  expect((await w.host.start("a")).changes).toEqual(uris.slice(0, 1000));
});

test("periodic work needs its time and a change, and changes during a run count towards the next", async () => {
  const w = await open();
  await w.enqueue(watching(["in/"], { periodic: { every: "1h" } }));
  await change(w, "in/1");
  const run = await w.host.start("a");
  await change(w, "in/2");
  await run.end();
  expect((await w.get("a")).waitingFor).toEqual(["schedule"]);
  await w.advance("1h");
  expect((await w.host.run("a")).changes).toEqual(["in/2"]);
  await w.advance("1h");
  expect([(await w.get("a")).waitingFor, await w.host.claimIds()]).toEqual([["trigger"], []]);
});

test("an update keeps the changes that the new trigger covers, and no others", async () => {
  const w = await open();
  await w.enqueue(watching(["old/"]));
  await change(w, "old/1");
  await w.update("a", watching(["in/", "out/"]));
  expect(await w.host.claimIds()).toEqual([]);
  await change(w, "in/1", "out/1");
  await w.update("a", watching(["in/"]));
  expect((await w.host.start("a")).changes).toEqual(["in/1"]);
});

test("megabytes of changes reach every watcher, and the ledger goes on", async () => {
  const w = await open();
  const uris = Array.from({ length: 500 }, (_, n) => `in/${n}`.padEnd(4000, "x"));
  await w.chain({ work: ["a", "b", "c"].map((id) => ({ ...watching(["in/"]), id })) });
  await w.setBudget(100);
  await change(w, ...uris);
  expect((await w.host.claim()).map(({ changes }) => changes.length)).toEqual([500, 500, 500]);
});
