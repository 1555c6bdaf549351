// The migration from format 1, on namespaces that the release left in the middle of a long operation.
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { migrate } from "../../src/ledger/migration/migrate.ts";
import { echo, problem, useWorlds } from "../rules/world.ts";

const RECORDED = JSON.parse(readFileSync(new URL("format-1-unfinished.json", import.meta.url), "utf8"));
const open = useWorlds();

/** The recording has a budget so small that each call does next to nothing. */
async function restore({ redis, prefix }, commands): Promise<void> {
  await once(redis, "ready");
  for (const [verb, key, ...rest] of commands) await redis.call(verb, prefix + key, ...rest);
}

const WAYS = {
  async "daemons that each die after one step"(connect) {
    let steps = 0;
    for (let isOver = false; !isOver; steps++) {
      const { ledger } = connect();
      isOver = (await ledger.call("migrate", {})).left === undefined;
      ledger.close();
    }
    expect(steps).toBeGreaterThan(1);
  },
  "three daemons at once": (connect) => Promise.all([1, 2, 3].map(() => migrate(connect().ledger, () => {}))),
};

for (const [way, act] of Object.entries(WAYS)) {
  test.for(RECORDED)(`after ${way}, $name ends as the release ends it`, async ({ commands, states, runs }) => {
    const w = await open({ prepare: (connect) => restore(connect().ledger, commands).then(() => act(connect)) });
    await w.advance("1s");
    expect(await w.states()).toEqual(states);
    const started = [];
    for (let [run] = await w.host.claim(1); run; [run] = await w.host.claim(1)) {
      started.push([run.id, ...run.changes].join(" "));
      await run.end();
    }
    expect(started).toEqual(runs);
  });
}

test("until it is over, every request is told to try again", async () => {
  const refusal = problem("unavailable", /being migrated/);
  await open({
    async prepare(connect) {
      const { ledger, service } = connect();
      await restore(ledger, RECORDED[0].commands);
      do {
        await expect(service.enqueue(echo("new"))).rejects.toMatchObject(refusal);
        await expect(service.get("root")).rejects.toMatchObject(refusal);
      } while ((await ledger.call("migrate", {})).left !== undefined);
    },
  });
});

test("a Redis at its maxmemory is migrated too", async () => {
  const [{ commands, states }] = RECORDED;
  const w = await open({
    async prepare(connect) {
      const { ledger } = connect();
      await restore(ledger, commands);
      await ledger.redis.config("SET", "maxmemory", 1);
      await migrate(ledger, () => {}).finally(() => ledger.redis.config("SET", "maxmemory", 0));
    },
  });
  expect(await w.states()).toEqual(states);
});
