// Keeps one process alive: an HTTP process, the dispatcher or the private Redis.
import type { ChildProcess } from "node:child_process";
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "../process/log.ts";
import { signalGroup } from "../process/watchdog.ts";
import { messageOf } from "../work/problem.ts";
import { after } from "../work/timer.ts";

/** One life of the process. */
export interface Life {
  child: ChildProcess;
  /** Rejects if it cannot start, or ends first. */
  up: Promise<void>;
  askToStop(): void;
  askToHurry?(): void;
}

export interface Kept {
  /** The first life's. If that fails to come up there is no second. */
  up: Promise<void>;
  /** Asks it to stop; after `patience` ms, or on `hurry`, to hurry; then kills it. False if it did not end well. */
  stop(patience: number, hurry?: Promise<void>): Promise<boolean>;
}

const HURRY_MS = 2000;
/** A process that lasted this long was not in a crash loop. */
const STEADY_MS = 10_000;

export function restartDelay(deathsInARow: number): number {
  return Math.min(100 * 2 ** (deathsInARow - 1), 10_000);
}

export function keepAlive(name: string, begin: () => Life, log: Logger): Kept {
  const stopping = new AbortController();
  let life: Life | undefined = begin();
  const { up } = life;

  const live = async (): Promise<boolean> => {
    for (let deaths = 0, first = true; ; first = false) {
      const began = performance.now();
      const end = await endOf(() => (life ??= begin()));
      life = undefined;
      if (stopping.signal.aborted) return end.clean || !end.wasUp;
      if (first && !end.wasUp) return false;
      deaths = end.wasUp && performance.now() - began > STEADY_MS ? 1 : deaths + 1;
      const restartIn = restartDelay(deaths);
      log.error({ restartIn }, end.wasUp ? `${name} ${end.why}` : `${name} could not restart: ${end.why}`);
      if (!(await sleep(restartIn, true, { signal: stopping.signal }).catch(() => false))) return true;
    }
  };
  const ended = live();

  const waitFor = (ms: number, sooner?: Promise<void>): Promise<unknown> => {
    let cancel: () => void;
    const timeout = new Promise<void>((resolve) => {
      cancel = after(ms, resolve);
    });
    return Promise.race([ended, timeout, sooner ?? timeout]).finally(() => cancel());
  };

  return {
    up,
    async stop(patience, hurry) {
      stopping.abort();
      life?.askToStop();
      await waitFor(patience, hurry);
      life?.askToHurry?.();
      await waitFor(HURRY_MS);
      if (!life) return ended;
      log.warn(`${name} did not stop in time, and is killed`);
      life.child.kill("SIGKILL");
      // Not even SIGKILL ends a process that waits on a dead disk.
      await waitFor(HURRY_MS);
      return false;
    },
  };
}

async function endOf(begin: () => Life): Promise<{ wasUp: boolean; clean: boolean; why: string }> {
  try {
    const { child, up } = begin();
    const exit = exitOf(child);
    try {
      await up;
    } catch (error) {
      // A process that could not be spawned has no id, and kill() would signal this process's own group.
      if (child.pid !== undefined) child.kill("SIGKILL");
      throw error;
    } finally {
      await exit;
      signalGroup(child, "SIGKILL");
    }
    return { wasUp: true, clean: child.exitCode === 0, why: await exit };
  } catch (error) {
    return { wasUp: false, clean: false, why: messageOf(error) };
  }
}

/** How the process ended, to follow its name in a sentence. */
export function exitOf(child: ChildProcess): Promise<string> {
  return new Promise((resolve) => {
    child.once("exit", (code, signal) => resolve(signal ? `was killed by ${signal}` : `exited with status ${code}`));
    child.on("error", (error) => child.pid === undefined && resolve(`could not be started: ${error.message}`));
  });
}
