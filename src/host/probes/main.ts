// The probe process. It is sent its setup, then questions, and answers each as soon as it can.
import { mem } from "systeminformation/mem";
import { messageOf } from "../../work/problem.ts";
import type { ProbeFigures, ProbeId } from "../plan.ts";
import type { Answer, Question, Setup } from "../prober.ts";
import { checkCommand, checkFile, checkReachable } from "./checks.ts";
import { cpuProbe } from "./cpu.ts";
import { linkProbe } from "./link.ts";
import { memoryProbe } from "./memory.ts";
import { networkProbe } from "./network.ts";
import { readPower } from "./power.ts";
import { readStorage } from "./storage.ts";

type Readers = { [P in ProbeId]?: () => Promise<ProbeFigures[P]> };

function readersFor({ settings, rootPid }: Setup): Readers {
  const network = networkProbe();
  const readers: Readers = {
    power: readPower,
    storage: () => readStorage(settings.storagePaths),
    memory: memoryProbe(),
    cpu: cpuProbe(rootPid),
    network,
    link: linkProbe(network, settings.probeTimeout),
  };
  const { probe } = settings.network;
  if (probe !== null) readers.reachability = () => checkReachable(new URL(probe), settings.probeTimeout);
  for (const [name, condition] of Object.entries(settings.conditions)) {
    if (condition.kind === "file") readers[`condition:${name}`] = () => checkFile(condition.path);
    if (condition.kind === "command") readers[`condition:${name}`] = () => checkCommand(condition);
  }
  return readers;
}

async function answer(read: Readers[ProbeId], id: ProbeId): Promise<Answer> {
  try {
    return read ? { id, figures: await read() } : { id, error: "there is no such probe" };
  } catch (error) {
    return { id, error: messageOf(error) };
  }
}

/** Ends the programs that it has started too. process.exit would wait for a call that is stuck on a dead mount. */
function end(): void {
  process.kill(-process.pid, "SIGKILL");
}

/**
 * The first of the library's functions to be called runs `ip link` synchronously and with no deadline, to collect MAC
 * addresses that no probe wants. If `ip` hung, so would every probe. So that first call is made where it finds no `ip`.
 */
async function warmUpLibrary(): Promise<void> {
  const { PATH } = process.env;
  process.env.PATH = "/dev/null";
  await mem();
  if (PATH === undefined) delete process.env.PATH;
  else process.env.PATH = PATH;
}

let readers: Readers = {};
process.title = "workd probes";
process.on("disconnect", end);
// A service manager may signal all of workd's processes at once, and conditions still matter while runs drain.
process.on("SIGTERM", () => {});
if (process.platform === "linux") await warmUpLibrary();
process.on("message", async (message: Setup | Question) => {
  if ("settings" in message) readers = readersFor(message);
  else process.send?.(await answer(readers[message.id], message.id), (error: Error | null) => error && end());
});
