import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { begin, handlersWith, poolOver } from "../runner/support.ts";

/** Reports its process, waits at a gate if it is given one, and then does what its input says. */
const ACT = `
import { spawn } from "node:child_process";
import { appendFileSync, existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

const near = (name) => new URL("../" + name, import.meta.url);
const nap = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
const block = (gate) => { while (!existsSync(near(gate))) nap(); };
if (existsSync(near("broken"))) throw new Error("half deployed");

export default {
  context: () => ({ [Symbol.asyncDispose]: async () => appendFileSync(near("disposed"), process.pid + "\\n") }),
  async run({ input, signal, progress, foreground, log }) {
    const child = input.child && spawn("sleep", ["60"], { stdio: "ignore" }).pid;
    await progress({ pid: process.pid, child });
    while (input.wait && !existsSync(near(input.wait))) await sleep(5, undefined, input.deaf ? {} : { signal });
    if (input.block) {
      foreground();
      log.info("blocking");
      block(input.block);
    }
    for (let n = 1; n <= input.count; n++) if (n < input.count) progress({ n }); else await progress({ n });
    if (input.die) process.kill(process.pid, "SIGKILL");
    if (input.exit) process.exit(input.exit);
    if (input.send) process.send("ready");
    if (input.escape === "throw") await new Promise(() => setTimeout(() => { throw new Error("from a timer"); }));
    if (input.escape === "reject") await sleep(60_000, void Promise.reject(new Error("floating")), { signal });
    if (input.leave) sleep(1).then(async () => {
      while (!existsSync(near(input.leave))) await sleep(5);
      appendFileSync(near("left"), "");
      if (input.by === "reject") throw new Error("late");
      if (input.by === "throw") setTimeout(() => { throw new Error("late"); });
    });
    return { pid: process.pid };
  },
};`;

export const FILES = {
  "act.mjs": ACT,
  "cpu.mjs": 'import act from "./act.mjs"; export default { ...act, dispatcher: "cpu" };',
};

export async function stage(options, files = {}) {
  const handlers = handlersWith({ ...FILES, ...files });
  const pool = await poolOver(handlers, options);
  const start = (input, { worker = "act", ...rest } = {}) => begin(pool, worker, input, rest);
  return {
    handlers,
    pool,
    start,
    open: (gate) => writeFileSync(join(handlers, gate), ""),
    pidOfNext: async (rest) => (await start({}, rest).outcome).output.pid,
  };
}

/** Waits until the run's code is going, and gives the id of its process. */
export async function pidOf(run, expect) {
  await expect.poll(() => run.progress.length).toBeGreaterThan(0);
  return run.progress[0].pid;
}
