// Node has no file locks, and a file with a process id in it outlives its process and misleads across containers. A
// listening socket does neither. Each contender listens on its own and then looks for others, so of two that start
// together at least one sees the other.
import { randomBytes, randomInt } from "node:crypto";
import { once } from "node:events";
import { readdirSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../work/problem.ts";
import { StartupError } from "../startup-error.ts";

const ATTEMPTS = 8;

/** Holds `folder` until the returned function is called or this process ends. Messages speak of `dataDir`. */
export async function lockFolder(folder: string, dataDir: string): Promise<() => Promise<void>> {
  for (let attempt = 1; ; attempt++) {
    const own = `lock-${process.pid}-${randomBytes(3).toString("hex")}`;
    const server = createServer((socket) => socket.destroy());
    await once(server.listen({ path: join(folder, own), exclusive: true }).unref(), "listening").catch((error) => {
      throw new StartupError(
        `cannot make a Unix socket in ${dataDir}: ${messageOf(error)}; choose a folder on a local disk with --data-dir`,
      );
    });
    const unlock = (): Promise<void> => new Promise((resolve) => server.close(() => resolve()));
    const holders = await liveLocks(folder);
    // Its own is missing if another looked between its bind and its listen, and swept it away.
    if (holders.length === 1 && holders[0] === own) return unlock;
    await unlock();
    if (attempt === ATTEMPTS) {
      const pid = holders.find((name) => name !== own)?.split("-")[1];
      throw new StartupError(
        `${dataDir} is in use by another workd (process ${pid}); stop it, choose another folder with --data-dir, or give both the same --redis`,
      );
    }
    await sleep(randomInt(10, 100));
  }
}

async function liveLocks(folder: string): Promise<string[]> {
  const live: string[] = [];
  for (const name of readdirSync(folder).filter((name) => name.startsWith("lock-"))) {
    if (await isListening(join(folder, name))) live.push(name);
    else rmSync(join(folder, name), { force: true });
  }
  return live;
}

/** In doubt, as when its backlog is full, it is. */
export function isListening(path: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = connect(path, () => {
      socket.destroy();
      resolve(true);
    });
    socket.on("error", ({ code }: NodeJS.ErrnoException) =>
      resolve(!/^(ECONNREFUSED|ENOENT|ENOTSOCK)$/.test(code ?? "")),
    );
  });
}
