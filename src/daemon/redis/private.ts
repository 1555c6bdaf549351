// The Redis that a daemon runs for itself when it is given no other.
import { spawn } from "node:child_process";
import { chmodSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Logger } from "../../process/log.ts";
import { guardGently } from "../../process/watchdog.ts";
import { messageOf } from "../../work/problem.ts";
import type { Fsync } from "../config/config.ts";
import { exitOf, keepAlive, type Life } from "../restart.ts";
import { StartupError } from "../startup-error.ts";
import { trimZeroTail } from "./append-only.ts";
import { authorOf } from "./author.ts";
import { describeMismatch, findRedisServer } from "./binary.ts";
import { lockFolder } from "./lock.ts";
import { endOrphan } from "./orphan.ts";
import { shortPathTo } from "./short-path.ts";

export interface PrivateRedisOptions {
  /** Everything goes in its folder `redis`. */
  dataDir: string;
  /** Null keeps nothing on disk, for a throwaway server. */
  fsync: Fsync | null;
  /** Whether a server may be unpacked into the user's cache, if none is installed. */
  download: boolean;
  log: Logger;
}

export interface PrivateRedis {
  socket: string;
  folder: string;
  /** Resolves when it has loaded its data and takes commands. From then on it is restarted if it dies. */
  up: Promise<void>;
  /** False if it did not end cleanly. */
  stop(): Promise<boolean>;
}

const SOCKET = "redis.sock";
const STOP_MS = 3000;

/** Resolves once the server is spawned, since loading a large file takes long. Rejects with a StartupError. */
export async function startPrivateRedis({ dataDir, fsync, download, log }: PrivateRedisOptions): Promise<PrivateRedis> {
  const author = authorOf(join(dataDir, "redis"));
  const program = await findRedisServer({ download, log, author });
  const folder = makeFolder(dataDir);
  const short = shortPathTo(folder);
  const socket = join(short.path, SOCKET);
  let unlock: (() => Promise<void>) | undefined;
  const release = async (): Promise<void> => {
    await unlock?.();
    short.remove();
  };
  try {
    unlock = await lockFolder(short.path, dataDir);
    await endOrphan(socket, log);
    const kept = keepAlive("the private Redis", () => spawnRedis(program, folder, fsync, log), log);
    const up = kept.up.catch(async (error: unknown) => {
      const mismatch = author && (await describeMismatch(program, author));
      throw mismatch ? new StartupError(`${folder}: ${mismatch}`) : error;
    });
    return { socket, folder, up, stop: () => kept.stop(STOP_MS).finally(release) };
  } catch (error) {
    await release();
    throw error;
  }
}

function makeFolder(dataDir: string): string {
  const folder = join(dataDir, "redis");
  try {
    mkdirSync(folder, { recursive: true });
    chmodSync(folder, 0o700);
    writeFileSync(join(folder, ".gitignore"), "*\n");
    return folder;
  } catch (error) {
    throw new StartupError(`cannot keep data in ${dataDir}: ${messageOf(error)}; choose another with --data-dir`);
  }
}

function spawnRedis(program: string, folder: string, fsync: Fsync | null, log: Logger): Life {
  trimZeroTail(folder, log);
  const settings = {
    port: "0",
    unixsocket: SOCKET,
    unixsocketperm: "600",
    save: "",
    appendonly: fsync ? "yes" : "no",
    appendfsync: fsync ?? "no",
    // A command that a crash cut short was never acknowledged.
    "aof-load-truncated": "yes",
    "maxmemory-policy": "noeviction",
    // Its only "replica" is `redis-cli --rdb` taking a backup, which need not wait for others to join.
    "repl-diskless-sync-delay": "0",
  };
  const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]);
  const child = spawn(program, args, {
    cwd: folder,
    // Ctrl-C must not reach it while runs still have results to store.
    detached: true,
    // It has no use for the daemon's secrets, and refuses to start under a locale that is not installed.
    env: { PATH: process.env.PATH, LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH, LC_ALL: "C" },
    stdio: ["ignore", "pipe", "pipe"],
  });
  guardGently(child);
  const exit = exitOf(child);

  const up = new Promise<void>((resolve, reject) => {
    const lastWords: string[] = [];
    const onLine = (line: string): void => {
      const [, mark, text = line] = /^\d+:\w .+?\.\d{3} ([.*#-]) (.*)$/.exec(line) ?? [];
      if (/ready to accept connections/i.test(text)) resolve();
      const isTrouble = mark !== "*" && /error|fail|can't|cannot|bad |short read|truncat|fatal|crash/i.test(text);
      // Its advice on tuning the kernel is for servers far larger than this one.
      log[isTrouble && !text.startsWith("WARNING") ? "warn" : "debug"](`redis: ${text}`);
      if (lastWords.push(text) > 2) lastWords.shift();
    };
    for (const input of [child.stdout, child.stderr]) createInterface({ input }).on("line", onLine);
    child.once("close", async () => {
      reject(new StartupError(`the private Redis in ${folder} ${await exit}: ${lastWords.join(" ")}`));
    });
  });
  return { child, up, askToStop: () => child.pid && child.kill("SIGTERM") };
}
