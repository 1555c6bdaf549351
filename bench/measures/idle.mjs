// What a daemon costs when it has nothing to do: every default, the private Redis, and the handlers that ship.
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { row, settings, spread } from "../compare.mjs";
import { WORKD } from "../contenders.mjs";
import { freePort, launch, ready, temporaryFolder } from "../processes.mjs";
import { total } from "../usage.mjs";

const HANDLERS = fileURLToPath(new URL("../../handlers", import.meta.url));
const SETTLE = 10_000;
const WATCH = 20_000;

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
