// What a daemon costs when it has nothing to do: every default, the private Redis, and the handlers that ship.
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { row, settings, spread } from "../compare.mjs";
import { WORKD } from "../contenders.mjs";
import { freePort, launch, ready, temporaryFolder } from "../processes.mjs";

const HANDLERS = fileURLToPath(new URL("../../handlers", import.meta.url));
const SETTLE = 10_000;
const WATCH = 20_000;
/** Linux reports CPU time in hundredths of a second. */
const TICK = 10;

function tree(pid) {
  try {
    const tasks = readdirSync(`/proc/${pid}/task`);
    const children = tasks.flatMap(
      (task) => readFileSync(`/proc/${pid}/task/${task}/children`, "utf8").match(/\d+/g) ?? [],
    );
    const times = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ").slice(11, 15);
    const pss = Number(/^Pss:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, "utf8"))[1]) * 1024;
    return [{ pss, cpu: TICK * times.reduce((sum, ticks) => sum + Number(ticks), 0) }, ...children.flatMap(tree)];
  } catch {
    // It has just ended, and its time is now in its parent's.
    return [];
  }
}

const total = (pid, field) => tree(pid).reduce((sum, process) => sum + process[field], 0);

export const MEASURES = {
  async idle() {
    const [starts, cpu, memory] = [[], [], []];
    for (let round = 0; round < settings.rounds; round++) {
      const port = await freePort();
      const startedAt = performance.now();
      const daemon = launch(process.execPath, [WORKD, "serve", "--port", port, "--handlers", HANDLERS], {
        cwd: temporaryFolder(),
      });
      await ready(port);
      starts.push((performance.now() - startedAt) / 1000);
      await sleep(SETTLE);
      const before = total(daemon.pid, "cpu");
      await sleep(WATCH);
      cpu.push((100 * (total(daemon.pid, "cpu") - before)) / WATCH);
      memory.push(total(daemon.pid, "pss") / 1e6);
      await daemon.stop("SIGTERM");
    }
    row("Start to ready, s", spread(starts), "", "");
    row("Idle CPU, % of a core", spread(cpu), "", "");
    row("Idle memory, MB (PSS)", spread(memory), "", "");
  },
};
