// Operations share calls to Redis, and take effect in the order in which they were asked for.
import { expect, test } from "vitest";
import { Sequence } from "../../src/api/service/sequence.ts";
import { batch, echo, useWorlds } from "../rules/world.ts";

const open = useWorlds();

test.each([null, 20])("requests keep their order over many calls, with a budget of %s", async (budget) => {
  const w = await open();
  await w.enqueue(echo("first"));
  await w.setBudget(budget);
  const requests = batch("w", 600);
  await Promise.all(requests.map((request) => w.enqueue(request)));
  expect((await w.ids()).reverse()).toEqual(["first", ...requests.map(({ id }) => id)]);
});

test("the requests of a sequence do not overtake one that is stored in steps", async () => {
  const w = await open();
  await w.enqueue(echo("first"));
  const [sequence, members, later] = [new Sequence(), batch("m", 600), batch("w", 40, { after: ["m599"] })];
  await Promise.all([
    w.chain({ work: members }, { sequence }),
    ...later.map((request) => w.enqueue(request, { sequence })),
  ]);
  expect((await w.ids()).reverse()).toEqual(["first", ...[...members, ...later].map(({ id }) => id)]);
});

test("a plain request is answered while others keep sending large chains", async () => {
  const w = await open();
  let [isAnswered, chains] = [false, 0];
  async function flood() {
    for (; !isAnswered && chains < 40; chains++) await w.chain({ work: Array(700).fill({ worker: "echo" }) });
  }
  await w.enqueue(echo("first"));
  const floods = [flood(), flood()];
  await expect.poll(() => chains).toBeGreaterThan(0);
  const before = chains;
  await w.enqueue({ worker: "other" });
  isAnswered = true;
  expect(chains - before).toBeLessThanOrEqual(2);
  await Promise.all(floods);
});
