// The first process of a daemon. It runs no user code and serves nothing: it starts, restarts and stops the others.
import { type ChildProcess, fork } from "node:child_process";
import cluster from "node:cluster";
import { randomUUID } from "node:crypto";
import { fileURLToPath } from "node:url";
import { describeRedis } from "../ledger/redis/settings.ts";
import { createLogger } from "../process/log.ts";
import { guard } from "../process/watchdog.ts";
import type { Config } from "./config/config.ts";
import { closeUnclaimedOnExit } from "./hand-over.ts";
import { Hub } from "./hub.ts";
import type { ChildKind } from "./messages.ts";
import { startPrivateRedis } from "./redis/private.ts";
import { type Kept, keepAlive } from "./restart.ts";
import type { StopRequests } from "./signals.ts";

/** The file that each kind of child runs. */
export type Entries = Record<ChildKind, string>;

const ENTRIES: Entries = {
  http: fileURLToPath(new URL("processes/http.js", import.meta.url)),
  dispatcher: fileURLToPath(new URL("processes/dispatcher.js", import.meta.url)),
};
/** For the dispatcher to record the runs that it had to kill. */
const RECORD_MS = 1000;
/** To hand a proxy's connections back, and for requests in flight. */
const HTTP_DRAIN_MS = 4000;

/** Runs the daemon until it is asked to stop. False if a process had to be killed; rejects if one cannot start. */
export async function supervise(config: Config, requests: StopRequests, entries: Entries = ENTRIES): Promise<boolean> {
  const log = createLogger(config, "supervisor");
  for (const warning of config.warnings ?? []) log.warn(warning);
  const { url, socket, sentinel, cluster: nodes, fsync, download } = config.redis;
  const isExternal = Boolean(url ?? socket ?? sentinel ?? nodes);
  const redis = isExternal
    ? undefined
    : await Promise.race([startPrivateRedis({ dataDir: config.dataDir, fsync, download, log }), requests.stop]);
  if (typeof redis === "string") return true;

  // A private Redis has had no other daemon than this one, so the runs of an earlier start are known to be dead.
  const daemonId = redis ? "private" : randomUUID();
  const resolved = redis
    ? { ...config, redis: { ...config.redis, socket: redis.socket, folder: redis.folder } }
    : config;
  const hub = new Hub({ config: resolved, daemonId, supervisorPid: process.pid }, log);
  const keep = (kind: ChildKind): Kept =>
    keepAlive(`the ${kind} process`, () => hub.adopt(kind, forkChild(kind, entries[kind])), log);
  const dispatchers = config.role === "api" ? [] : [keep("dispatcher")];
  const servers = Array.from({ length: config.http.processes }, () => keep("http"));

  // HTTP outlasts the dispatcher, so that callers can still learn how their work ended.
  const stopAll = async (hurry: Promise<void>): Promise<boolean> => {
    hub.enter("draining");
    const { drain, stopGrace } = config.workers;
    const ends = await Promise.all(dispatchers.map((kept) => kept.stop(drain + stopGrace + RECORD_MS, hurry)));
    ends.push(...(await Promise.all(servers.map((kept) => kept.stop(HTTP_DRAIN_MS, hurry)))));
    if (redis) ends.push(await redis.stop());
    return ends.every(Boolean);
  };

  try {
    const allUp = Promise.all([redis, ...dispatchers, ...servers].map((kept) => kept?.up));
    if (Array.isArray(await Promise.race([allUp, requests.stop]))) {
      const { role, http } = config;
      log.info({ role, redis: describeRedis(config.redis), daemonId }, `workd is listening on ${urlOf(http)}`);
      hub.enter("serving");
    }
  } catch (error) {
    await stopAll(Promise.resolve());
    throw error;
  }

  log.info({ signal: await requests.stop }, "stopping; send the signal again to hurry");
  const clean = await stopAll(requests.hurry);
  log.info("stopped");
  return clean;
}

function forkChild(kind: ChildKind, entry: string): ChildProcess {
  let child: ChildProcess;
  if (kind === "http") {
    cluster.setupPrimary({ exec: entry, args: [], stdio: ["ignore", "inherit", "inherit", "ipc"] });
    // The worker repeats its process's errors, such as a write to a child that has just died.
    child = cluster.fork().on("error", () => {}).process;
    closeUnclaimedOnExit(child);
  } else {
    // In a group of its own, so that Ctrl-C does not reach the runs that it is about to drain.
    child = fork(entry, { detached: true, stdio: ["ignore", "inherit", "inherit", "ipc"] });
  }
  guard(child);
  return child;
}

function urlOf({ host, port, basePath }: Config["http"]): string {
  return `http://${host.includes(":") ? `[${host}]` : host}:${port}${basePath}`;
}
