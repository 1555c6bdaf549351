// Finds a Redis server to run: on PATH, else in the user's cache, else by unpacking the system's own packages there.
import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { homedir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { promisify } from "node:util";
import type { Logger } from "../../process/log.ts";
import { messageOf } from "../../work/problem.ts";
import { StartupError } from "../startup-error.ts";
import { distance, type Server } from "./author.ts";
import { unpackRedis } from "./unpack.ts";

/** Scripts that finish work must run on a full Redis, which takes the script flags of version 7. */
const OLDEST = 7;

const INSTALL_COMMANDS: [systems: RegExp, command: string][] = [
  [/darwin/, "brew install redis"],
  [/debian|ubuntu/, "sudo apt-get install redis-server"],
  [/alpine/, "apk add redis"],
  [/fedora|rhel|centos|amzn/, "sudo dnf install valkey"],
  [/arch/, "sudo pacman -S valkey"],
  [/suse/, "sudo zypper install redis"],
  [/freebsd/, "pkg install redis"],
];

export interface BinaryOptions {
  download: boolean;
  log: Pick<Logger, "info">;
  env?: NodeJS.ProcessEnv;
  /** The server that wrote the data to be read. The nearest to it is preferred. */
  author?: Server;
}

/** The path of a program that runs Redis or Valkey, version 7 or later. Rejects with a StartupError. */
export async function findRedisServer({ download, log, env = process.env, author }: BinaryOptions): Promise<string> {
  const system = describeSystem();
  // A home folder may be shared by machines of several kinds.
  const cache = join(env.XDG_CACHE_HOME || join(env.HOME || homedir(), ".cache"), "workd", `redis-${system.id}`);
  const cached = join(cache, "redis-server");
  const faults: string[] = [];
  const found: { program: string; distance: number }[] = [];
  const works = async (program: string): Promise<boolean> => {
    const server = await identify(program);
    if (typeof server === "string") faults.push(`${program} ${server}`);
    else found.push({ program, distance: author ? distance(server, author) : 0 });
    return typeof server !== "string";
  };

  for (const program of [...onPath("redis-server", env), ...onPath("valkey-server", env), cached]) {
    if (existsSync(program) && (await works(program)) && found.at(-1)?.distance === 0) break;
  }
  const [nearest] = found.sort((a, b) => a.distance - b.distance);
  if (nearest) return nearest.program;
  if (faults.length === 0) faults.push("neither redis-server nor valkey-server is on PATH");
  if (!download) faults.push("redis.download is false");
  else if (onPath("apt-get", env).length > 0 && faults.every((fault) => !fault.startsWith(`${cached} is version`))) {
    log.info(`no Redis is installed: unpacking this system's redis-server package into ${cache}, and nowhere else`);
    try {
      await unpackRedis(cache, env);
      if (await works(cached)) return cached;
    } catch (error) {
      faults.push(`unpacking one failed: ${messageOf(error)}`);
    }
  }
  const command = INSTALL_COMMANDS.find(([systems]) => systems.test(system.family))?.[1];
  throw new StartupError(
    `workd needs Redis or Valkey ${OLDEST} or later, but ${faults.join(", and ")}. ` +
      `Install one${command ? ` (${command})` : ""}, or name a running server with --redis URL`,
  );
}

function onPath(name: string, env: NodeJS.ProcessEnv): string[] {
  const folders = (env.PATH ?? "").split(delimiter).filter(Boolean);
  return [...new Set(folders.map((folder) => resolve(folder, name)))].filter((path) => existsSync(path));
}

/** Why `program` may have failed to read what `author` wrote, if it is another server or an older one. */
export async function describeMismatch(program: string, author: Server): Promise<string | undefined> {
  const server = await identify(program);
  if (typeof server === "string" || distance(server, author) < 2) return undefined;
  const [wanted, had] = [author, server].map(({ name, version }) => `${name} ${version}`);
  return `its data was written by ${wanted}, and ${program} is ${had}, which cannot read it; put ${wanted} or later on PATH`;
}

/** What the program is, or why it will not do. */
async function identify(program: string): Promise<Server | string> {
  try {
    const { stdout } = await promisify(execFile)(program, ["--version"], { timeout: 10_000 });
    const version = /\bv=([\d.]+)/.exec(stdout)?.[1];
    if (version === undefined) return "prints no version";
    return Number.parseInt(version, 10) >= OLDEST
      ? { name: /valkey/i.test(stdout) ? "Valkey" : "Redis", version }
      : `is version ${version}`;
  } catch (error) {
    return `does not run (${messageOf(error).trim().split("\n").at(-1)})`;
  }
}

function describeSystem(): { id: string; family: string } {
  const release = existsSync("/etc/os-release") ? readFileSync("/etc/os-release", "utf8") : "";
  const field = (name: string): string => new RegExp(`^${name}="?([\\w. -]*)`, "m").exec(release)?.[1] ?? "";
  return {
    id: `${field("ID")}${field("VERSION_ID")}-${process.arch}`,
    family: `${process.platform} ${field("ID")} ${field("ID_LIKE")}`,
  };
}
