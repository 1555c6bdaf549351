import { expect, test } from "vitest";
import { useWorlds } from "./world.ts";

const open = useWorlds();

test("the last host to start wins on a worker's defaults, and one that was only forgotten does not", async () => {
  const w = await open();
  async function declare(name: string, priority: number, again = false) {
    const echo = { name: "echo", kind: "module", dispatcher: "io", input: null, defaults: { priority }, aliases: [] };
    const { overruled } = await w.ledger.call("heartbeat", {
      owner: `${name}.1`,
      offer: { name, workers: { echo: "io" }, conditions: {} },
      report: "{}",
      life: 60_000,
      declare: {
        workers: { echo: JSON.stringify(echo) },
        conditions: [],
        registry: name,
        predecessors: `${name}.`,
        again,
      },
    });
    return [overruled, (await w.get((await w.enqueue({ worker: "echo" })).id)).priority];
  }
  expect(await declare("new", 2)).toEqual([["echo"], 2]);
  expect(await declare("old", 1, true)).toEqual([undefined, 2]);
});
