// Dispatchers are woken for whatever they could claim, and for nothing else.
import { expect, onTestFinished, test } from "vitest";
import { listenForSignals } from "../../src/ledger/events/signals.ts";
import { echo, useWorlds } from "../rules/world.ts";

const open = useWorlds();

/** What is published while `act` runs. */
async function signalsOf({ ledger }, act) {
  const heard = [];
  await new Promise((subscribed) =>
    onTestFinished(listenForSignals(ledger, { subscribed, heard: (signal) => heard.push(signal) })),
  );
  await act();
  await ledger.redis.publish(ledger.channel, '"end"');
  await expect.poll(() => heard.at(-1)).toBe("end");
  return heard.slice(0, -1);
}

test.each([
  ["the one successor", echo("b"), []],
  ["one of two successors", [echo("b"), echo("c")], [{ wake: true, except: "one.1" }]],
  ["a successor beside a delayed one", [echo("b"), echo("c", { delay: "1h" })], [{ wake: true, except: "one.1" }]],
])("a call that finishes a run and claims %s wakes others only for what is left", async (_, next, expected) => {
  const w = await open();
  await w.chain({ steps: [echo("a"), next] });
  const run = await w.host.start("a");
  expect(await signalsOf(w, () => Promise.all([run.end(), w.host.start("b")]))).toEqual(expected);
});

test("a call that finishes a run after its claim wakes the claimer too", async () => {
  const w = await open();
  await w.chain({ steps: [echo("a"), echo("b")] });
  const run = await w.host.start("a");
  expect(await signalsOf(w, () => Promise.all([w.host.claim(), run.end()]))).toEqual([{ wake: true }]);
});
