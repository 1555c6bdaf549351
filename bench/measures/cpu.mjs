// Where the time goes: microseconds of CPU for each work, in Redis and in the contender's own processes.
import { compare, settings } from "../compare.mjs";
import { fill } from "../contenders.mjs";
import { hammer } from "../load.mjs";
import { cleanUp, untilDone } from "../processes.mjs";
import { total } from "../usage.mjs";
import { BACKLOG, both, keyed } from "./against-baseline.mjs";

/** `act` gives the number of works that it dealt with. */
async function cpuOf(contender, act) {
  const read = () =>
    [[contender.redis.pid], contender.pids].map((pids) => pids.reduce((sum, pid) => sum + total(pid, "cpu"), 0));
  const before = read();
  const count = await act();
  const figures = read().map((ms, n) => (1000 * (ms - before[n])) / count);
  await contender.clear();
  return figures;
}

function enqueue(contender) {
  return cpuOf(contender, async () => (await hammer(contender.port, keyed(), { seconds: settings.seconds })).count);
}

async function run(contender) {
  await contender.pause();
  await fill(contender, BACKLOG);
  return cpuOf(contender, async () => {
    await contender.resume();
    await untilDone(async () => BACKLOG - (await contender.succeeded()));
    return BACKLOG;
  });
}

function step(contender) {
  return cpuOf(contender, async () => {
    for (let n = 0; n < 3; n++) await contender.line(1000);
    return 3000;
  });
}

export const MEASURES = {
  async cpu() {
    const names = (what) => [`CPU for ${what}, µs: Redis`, `CPU for ${what}, µs: Node`];
    await compare(names("an enqueue"), await both({ workers: 0 }), enqueue);
    await cleanUp();
    const contenders = await both();
    await compare(names("a run from a backlog"), contenders, run);
    await compare(names("a step of a chain"), contenders, step);
  },
};
