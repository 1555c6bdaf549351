import { expect, test } from "vitest";
import { DAY, formatTime, HOUR, MINUTE } from "../../src/work/time.ts";
import { echo, failure, retry, success, useWorlds } from "./world.ts";

const open = useWorlds();
const hourly = (more = {}) => echo("p", { periodic: { every: "1h" }, ...more });

test("it keeps one id whatever its runs return; results are in lastRun and the history, never in output", async () => {
  const w = await open();
  await w.enqueue(hourly());
  await w.host.run("p", success({ n: 1 }));
  await w.advance("1h");
  await w.host.run("p", failure({ n: 2 }));
  expect(await w.get("p")).toMatchObject({
    state: "ENQUEUED",
    output: null,
    error: null,
    lastRun: { output: { n: 2 } },
  });
  expect((await w.runs("p")).runs).toMatchObject([
    { outcome: "failure", output: { n: 2 } },
    { outcome: "success", output: { n: 1 } },
  ]);
  expect((await w.cancel("p")).state).toBe("CANCELLED");
});

test("attempts and charges are 0 again between periods", async () => {
  const w = await open();
  await w.enqueue(hourly());
  await w.host.run("p", retry(0));
  expect((await w.host.run("p")).work.attempts).toBe(2);
  expect(await w.get("p")).toMatchObject({ attempts: 0, charges: 0 });
});

test("runs fall due at delay + every - flex, and then every period without drift", async () => {
  const w = await open();
  await w.enqueue(hourly({ delay: "5m", periodic: { every: "1h", flex: "15m" } }));
  expect(await w.dueAfter("p")).toBe(50);
  await w.advance("49m");
  expect(await w.host.claimIds()).toEqual([]);
  await w.advance("40m");
  await w.host.run("p");
  expect(await w.dueAfter("p")).toBe(110);
});

test("missed periods yield one late run, and a long run is not overlapped", async () => {
  const w = await open();
  await w.enqueue(hourly());
  const run = await w.host.start("p");
  await w.advance("2h30m");
  expect(await w.host.claimIds()).toEqual([]);
  await run.end();
  expect(await w.dueAfter("p")).toBe(180);
  await w.advance("10h");
  expect(await w.host.drain()).toEqual(["p"]);
  expect(await w.dueAfter("p")).toBe(13 * 60);
});

test("two hosts give one run a period", async () => {
  const w = await open();
  const two = await w.addHost("two");
  await w.enqueue(hourly());
  for (let period = 0; period < 3; period++) {
    expect((await Promise.all([w.host.drain(), two.drain()])).flat()).toEqual(["p"]);
    await w.advance("1h");
  }
});

test("a backoff ends at the next period at the latest", async () => {
  const w = await open();
  await w.enqueue(hourly({ backoff: { delay: "3h" } }));
  await w.host.run("p", retry());
  expect(await w.dueAfter("p")).toBe(60);
});

test("cron follows its zone", async () => {
  const w = await open();
  await w.enqueue(hourly({ periodic: { cron: "0 9 * * *", timezone: "Asia/Kolkata" } }));
  const first = (await w.get("p")).nextRunAt;
  expect(first).toMatch(/T03:30:00.000Z$/);
  await w.advance(Date.parse(first) - w.ledger.now() + MINUTE);
  await w.host.run("p");
  expect(Date.parse((await w.get("p")).nextRunAt)).toBe(Date.parse(first) + DAY);
});

test("runAt overrides the next run only", async () => {
  const w = await open();
  await w.enqueue(hourly({ runAt: formatTime(Date.now() + 150 * MINUTE) }));
  expect(await w.dueAfter("p")).toBe(150);
  await w.advance("150m");
  await w.host.run("p");
  expect(await w.dueAfter("p")).toBe(180);
  await w.patch("p", { periodic: { every: "2h" } });
  expect(await w.dueAfter("p")).toBe(240);
});

test.each([
  ["ahead", 150, 150],
  ["past", -150, 0],
])("a runAt that is %s, and has not had its run, outlasts a change of period", async (_, minutes, due) => {
  const w = await open();
  await w.enqueue(hourly({ runAt: formatTime(Date.now() + minutes * MINUTE) }));
  await w.patch("p", { periodic: { every: "9h", flex: "1h" } });
  expect(await w.dueAfter("p")).toBe(due);
});

test("a runAt set during a run governs the run after, and no other", async () => {
  const w = await open();
  await w.enqueue(hourly());
  const run = await w.host.start("p");
  await w.patch("p", { runAt: formatTime(Date.now() + 2.5 * HOUR) });
  await run.end();
  expect(await w.dueAfter("p")).toBe(150);
  await w.advance("150m");
  await w.host.run("p");
  expect(await w.dueAfter("p")).toBe(180);
});

test.each([
  [{ every: "1h" }, { every: "30m" }],
  [{ cron: "0 * * * *" }, { cron: "0,30 * * * *" }],
])(
  "a late run of %j is not lost by a change of schedule, in the first period or a later one",
  async (was, periodic) => {
    const w = await open();
    await w.enqueue(hourly({ periodic: was }));
    for (const next of [periodic, was]) {
      await w.advance("3h");
      await w.patch("p", { periodic: next });
      expect(await w.host.drain()).toEqual(["p"]);
    }
  },
);
