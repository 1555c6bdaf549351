// Three daemons, one of each role, each behind its own proxy to one durable Redis.
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { prepareDaemon } from "../support/daemon.ts";
import { startRedis } from "../support/redis.ts";
import { now } from "./journals.ts";
import type { Patience } from "./patience.ts";
import { startProxy } from "./proxy.ts";

export const LEASE = 2000;
/** The concurrency of the queue `narrow`. */
export const NARROW = 3;

export type Fleet = Awaited<ReturnType<typeof prepareFleet>>;
export type Member = Fleet["members"][number];

const WORKERS = new URL("workers/", import.meta.url);

/** Each daemon's host is named after its role. `program` runs instead of the built command. */
export async function prepareFleet(patience: Patience, program?: string) {
  const redis = await startRedis("--appendonly", "yes", "--appendfsync", "always");
  const journal = join(redis.dir, "runs.jsonl");
  writeFileSync(journal, "");
  const files = Object.fromEntries(
    readdirSync(WORKERS).map((name) => [`handlers/work/${name}`, readFileSync(new URL(name, WORKERS))]),
  );

  async function prepare(role: "all" | "api" | "worker") {
    const proxy = await startProxy(redis.port);
    const daemon = await prepareDaemon({
      program,
      redis: proxy,
      files,
      env: { SOAK_JOURNAL: journal, SOAK_HOST: role, SOAK_NODE: process.execPath },
      config: {
        role,
        log: { level: "error", requests: false },
        workers: { processes: 2, concurrency: 128, lease: LEASE, stopGrace: 1000, drain: 500 },
        queues: { narrow: { concurrency: NARROW } },
        // However often the faults hit one work, its plan alone decides how it ends.
        limits: { interruptions: 1000 },
        host: {
          name: role,
          pollInterval: 250,
          conditions: { gpu: role === "all", lit: { file: "lit" }, chosen: { file: "chosen" } },
        },
      },
    });
    async function ready() {
      for (const since = now(); (await daemon.readiness()) !== 200; await sleep(100)) {
        if (patience.isOver(since)) throw new Error(`the daemon "${role}" is not ready:\n${daemon.output}`);
      }
    }
    function start() {
      daemon.launch();
      return ready();
    }
    return { role, daemon, proxy, ready, start };
  }

  const members = [await prepare("all"), await prepare("api"), await prepare("worker")];
  const having = (...roles: string[]) => members.filter(({ role }) => roles.includes(role));
  return {
    redis,
    journal,
    members,
    apis: having("all", "api"),
    hosts: having("all", "worker"),
    async close() {
      for (const { daemon, proxy } of members) {
        await daemon.close();
        proxy.close();
      }
      await redis.close();
    },
  };
}
