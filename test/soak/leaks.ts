// What must be gone at the end: every key of every work, and every process.
import { existsSync, readdirSync, readlinkSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Redis } from "ioredis";
import { stillRunning } from "../support/processes.ts";
import type { Client } from "./client.ts";
import type { Fleet } from "./fleet.ts";
import { now } from "./journals.ts";
import type { Patience } from "./patience.ts";

/** The namespace's own keys, and the receipts of Idempotency-Keys, which last a day. */
const LASTING = /^[^}]*}:(meta|workers|conditions|limits|daemons|hosts|reports|throughput|feed|events|receipt:.*)$/;

/** Work that waits in each way that there is, for the cancellation of everything to find. */
const WAITING = [
  { ref: "first", delay: "1h", tags: ["waiting"] },
  { after: ["first"] },
  { periodic: { every: "1h" }, delay: "1h" },
  { trigger: { uris: ["never/"] } },
  { constraints: ["gpu"], concurrency: { key: "waiting" }, input: { plan: { ms: 3_600_000 } } },
  { constraints: ["gpu"], concurrency: { key: "waiting" }, input: { plan: { ms: 3_600_000 } } },
].map((fields) => ({ worker: "io", ...fields }));

async function whatRemains<T>(patience: Patience, look: () => Promise<T[]> | T[]): Promise<T[]> {
  for (const since = now(); ; await sleep(200)) {
    const found = await look();
    if (found.length === 0 || patience.isOver(since)) return found;
  }
}

export async function leakedKeys({ redis }: Fleet, client: Client): Promise<string[]> {
  await client.send("POST", "/v1/chains", { work: WAITING }, "waiting");
  await client.send("DELETE", "/v1/work?all=true");
  await client.send("POST", "/v1/prune");
  const connection = new Redis(redis.url);
  try {
    // A cancelled run holds its lease until its code has ended.
    return await whatRemains(client.patience, async () =>
      (await connection.keys("*")).filter((key) => !LASTING.test(key)),
    );
  } finally {
    connection.disconnect();
  }
}

/** Stops the daemons. Orphans of earlier faults descend from none of them, but still work in their folders. */
export async function leakedProcesses({ members }: Fleet, patience: Patience): Promise<number[]> {
  const running = members.map(({ daemon }) => daemon).filter(({ process }) => !process.signalCode);
  const pids = [
    ...running.flatMap((daemon) => daemon.pids().all),
    ...workingIn(members.map(({ daemon }) => daemon.dir)),
  ];
  for (const daemon of running) daemon.process.kill("SIGTERM");
  return whatRemains(patience, () => stillRunning([...new Set(pids)]));
}

/** Finds none where there is no /proc. */
function workingIn(folders: string[]): number[] {
  const pids = existsSync("/proc/self/cwd") ? readdirSync("/proc").map(Number).filter(Boolean) : [];
  return pids.filter((pid) => {
    try {
      const cwd = `${readlinkSync(`/proc/${pid}/cwd`)}/`;
      return folders.some((folder) => cwd.startsWith(`${folder}/`));
    } catch {
      return false;
    }
  });
}
