// Input that is valid but probably a mistake is stored as it is read, and the reply says so.
import { describe, expect, test } from "vitest";
import { batch, echo, problem, useWorlds } from "./world.ts";

const open = useWorlds();

test.each([
  [{ delay: "6M" }, /^delay: "6M" is 6 minutes/],
  [
    { periodic: { every: "3600" } },
    /^periodic\.every: 3600 has no unit, so it is milliseconds \(3s600ms\); write "3600s"/,
  ],
  [{ timeout: 300 }, /^timeout: 300 has no unit/],
  [{ backoff: { delay: 30 } }, /^backoff\.delay: 30 has no unit/],
  [{ keepFor: 86_400 }, /^keepFor: 86400 has no unit/],
  [{ runAt: "1970-01-21T19:00:00Z" }, /^runAt: .* is long past/],
  [{ periodic: { cron: "*/90 * * * *" } }, /^periodic\.cron: /],
])("%j is stored, with a warning", async (fields, warning) => {
  const w = await open();
  expect(await w.enqueue(echo("a", fields))).toMatchObject({
    created: true,
    warnings: [expect.stringMatching(warning)],
  });
});

test("plain durations get none", async () => {
  const w = await open();
  const fields = { delay: 500, timeout: "30ms", keepFor: 3_600_000, backoff: { delay: "PT6M", max: "1H30M" } };
  expect(await w.enqueue(echo("a", fields))).toEqual({ id: "a", state: "ENQUEUED", created: true });
});

test("a chain's warnings name the member, and are few", async () => {
  const w = await open();
  const { warnings } = await w.chain({ work: batch("w", 30, { delay: "1M" }) });
  expect(warnings).toHaveLength(21);
  expect([warnings[1], warnings[20]]).toEqual([expect.stringMatching(/^work\[1\]\.delay: /), "and 10 more"]);
});

test("a patch is warned only of its own fields", async () => {
  const w = await open();
  await w.enqueue(echo("a", { timeout: "30ms" }));
  expect((await w.patch("a", { delay: "2M" })).warnings).toEqual([expect.stringMatching(/^delay: /)]);
});

test("a worker or a queue that nothing is known of is pointed out", async () => {
  const w = await open();
  await w.enqueue(echo("a", { queue: "mail" }));
  expect(await w.cancelMatching({ worker: "Echo" })).toEqual({
    cancelled: 0,
    warnings: ['worker: no worker named "Echo" is known; did you mean "echo"?'],
  });
  expect((await w.pause("defualt")).warnings).toEqual([expect.stringContaining('did you mean "default"')]);
  expect(await w.pause("mail")).not.toHaveProperty("warnings");
  expect(await w.cancelMatching({ queue: "mail" })).toEqual({ cancelled: 1 });
});

describe.each([
  ["an AWS pattern", { cron: "0 12 * * ? *", timezone: "UTC" }],
  ["day fields that were ORed", { cron: "0 0 */2 * 1", timezone: "UTC" }],
  ["an abbreviation", { cron: "@daily", timezone: "BST" }],
])("%s, as format 1 stored it,", (_, periodic) => {
  const request = { worker: "echo", periodic, unique: { name: "n", policy: "update" } };
  const keeps = [expect.stringContaining("keeps the times that it has had")];

  /** The migration leaves a spec as it is. */
  async function stored() {
    const w = await open();
    const { id } = await w.enqueue({ ...request, periodic: { cron: "@yearly" } });
    const { redis, prefix } = w.ledger;
    const schedule = async () => JSON.parse(await redis.hget(`${prefix}work:${id}`, "spec")).periodic;
    await redis.hset(`${prefix}work:${id}`, "spec", JSON.stringify({ worker: "echo", periodic, keepFor: 1000 }));
    return { w, id, schedule };
  }

  test("may be sent again, or patched, and keeps its reading", async () => {
    const { w, id, schedule } = await stored();
    expect(await w.enqueue(request)).toMatchObject({ id, created: false, warnings: keeps });
    expect((await w.update(id, request)).warnings).toEqual(keeps);
    expect((await w.patch(id, { tags: ["t"] })).result).toBe("APPLIED_IMMEDIATELY");
    expect(await schedule()).toEqual(periodic);
  });

  test("is not taken so for other work", async () => {
    const { w } = await stored();
    const other = w.enqueue(echo("other", { periodic })).then(() => w.ledger.call("get", { id: "other", data: false }));
    if (periodic.cron.includes("/")) expect((await other).work.spec.periodic.bothDays).toBe(true);
    else await expect(other).rejects.toMatchObject(problem("invalid_request", /^periodic\./));
  });
});
