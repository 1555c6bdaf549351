// Asks the probe process for figures, and replaces it when it dies or stays stuck. It is a process and not a thread
// because a call stuck on a dead mount cannot be interrupted: it would use up the file-system threads of the process
// that holds the leases, and keep that process from exiting.
import { type ChildProcess, fork } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { dirname, extname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { guard, signalGroup } from "../process/watchdog.ts";
import { formatDuration, SECOND } from "../work/time.ts";
import { type AnyFigures, type ProbeId, planProbes } from "./plan.ts";
import type { HostSettings } from "./settings.ts";

export type Setup = { settings: HostSettings; rootPid: number };
export type Question = { id: ProbeId };
export type Answer = { id: ProbeId; figures: AnyFigures } | { id: ProbeId; error: string };

export interface Prober {
  /** Always settles. One question for each probe at a time. */
  ask(id: ProbeId): Promise<Answer>;
  close(): Promise<void>;
}

interface Pending {
  settle(answer: Answer): void;
  deadline?: NodeJS.Timeout;
}

const RESTART_PAUSE = SECOND;

export function startProber(setup: Setup): Prober {
  const probes = planProbes(setup.settings);
  // Long enough for the slowest sound probe to finish between two replacements caused by a stuck one.
  const patience = Math.max(5 * SECOND, 3 * Math.max(...probes.map(({ timeout }) => timeout)));
  const pending = new Map<ProbeId, Pending>();
  let restart: NodeJS.Timeout | undefined;
  let child: ChildProcess | undefined;
  let closed = false;

  function start(): void {
    restart = undefined;
    try {
      const started = forkProbeProcess(probes.length);
      child = started;
      started.on("message", (answer: Answer) => child === started && settle(answer));
      started.on("error", (error) => child === started && lose(`failed: ${error.message}`));
      started.on("exit", (code, signal) => child === started && lose(`died (${signal ?? `exit status ${code}`})`));
      if (started.connected) started.send(setup);
      for (const id of pending.keys()) send(id);
    } catch (error) {
      lose(`could not start: ${String(error)}`);
    }
  }

  function send(id: ProbeId): void {
    const question = pending.get(id);
    if (!question || !child?.connected) return;
    child.send({ id } satisfies Question);
    question.deadline = setTimeout(() => {
      settle({ id, error: `hangs: no answer for ${formatDuration(patience)}, so the probe process was replaced` });
      kill();
      start();
    }, patience);
  }

  function settle(answer: Answer): void {
    const question = pending.get(answer.id);
    pending.delete(answer.id);
    clearTimeout(question?.deadline);
    question?.settle(answer);
  }

  function kill(): void {
    if (child) signalGroup(child, "SIGKILL");
    child = undefined;
    for (const { deadline } of pending.values()) clearTimeout(deadline);
  }

  function lose(how: string): void {
    kill();
    for (const id of pending.keys()) settle({ id, error: `the probe process ${how}` });
    if (!closed) restart = setTimeout(start, RESTART_PAUSE);
  }

  start();
  return {
    ask: (id: ProbeId): Promise<Answer> =>
      new Promise((resolve) => {
        pending.set(id, { settle: resolve });
        send(id);
      }),
    async close(): Promise<void> {
      const last = child;
      closed = true;
      clearTimeout(restart);
      lose("was closed");
      // A process in an uninterruptible system call does not even obey SIGKILL.
      if (last) await once(last, "exit", { signal: AbortSignal.timeout(SECOND) }).catch(() => last.unref());
    },
  };
}

function forkProbeProcess(probeCount: number): ChildProcess {
  const main = fileURLToPath(new URL(`probes/main${extname(import.meta.url)}`, import.meta.url));
  const child = fork(main.endsWith(".ts") ? sourceRunner() : main, [main], {
    execArgv: ["--max-semi-space-size=1"],
    // A thread for each probe, so that those stuck on a dead mount leave enough for the rest.
    env: { ...process.env, UV_THREADPOOL_SIZE: String(probeCount) },
    stdio: ["ignore", "ignore", "inherit", "ipc"],
    // Its own process group, so that the programs that it is waiting for end with it.
    detached: true,
  });
  guard(child);
  return child;
}

/** For when workd runs from its TypeScript source, as it does under test. */
function sourceRunner(): string {
  const manifest = createRequire(import.meta.url).resolve("jiti/package.json");
  return join(dirname(manifest), "lib/jiti-cli.mjs");
}
