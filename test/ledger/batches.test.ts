// Operations share calls to Redis, and keep their order unless they waive it.
import { expect, test } from "vitest";
import { echo, useWorlds } from "../rules/world.ts";

const open = useWorlds();
const ids = (stem, count) => Array.from({ length: count }, (_, n) => `${stem}${n}`);

test("requests keep their order among others that waive it, though each call is cut short", async () => {
  const w = await open();
  await w.enqueue(echo("first"));
  await w.setBudget(20);
  const [ordered, unordered] = [ids("o", 100), ids("u", 100)];
  await Promise.all(
    ordered.flatMap((id, n) => [w.enqueue(echo(id)), w.enqueue(echo(unordered[n]), { unordered: true })]),
  );
  const stored = (await w.ids()).reverse();
  expect(stored.filter((id) => id.startsWith("o"))).toEqual(ordered);
  expect(stored.filter((id) => id.startsWith("u")).sort()).toEqual(unordered.sort());
});
