// The servers of one measure. They are all ended when it is over, or when the benchmark dies.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Redis } from "ioredis";
import { findRedisServer } from "../dist/daemon/redis/binary.js";
import { guard, signalGroup } from "../dist/process/watchdog.js";

const cleanups = [];

export function defer(cleanup) {
  cleanups.push(cleanup);
}

export async function cleanUp() {
  for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), "workd-bench-"));
  defer(() => rmSync(folder, { recursive: true, force: true, maxRetries: 10 }));
  return folder;
}

export function launch(program, args, options = {}) {
  const child = spawn(program, args.map(String), {
    detached: true,
    stdio: ["ignore", "ignore", "inherit"],
    ...options,
  });
  guard(child);
  const exited = once(child, "exit");
  const stop = (signal = "SIGKILL") => {
    signalGroup(child, signal);
    return exited;
  };
  defer(stop);
  return { pid: child.pid, stop };
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await new Promise((done) => server.close(done));
  return port;
}

export async function until(what, holds, interval = 10) {
  for (const deadline = Date.now() + 300_000; !(await holds()); await sleep(interval)) {
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`);
  }
}

/** Until `left` gives zero. Asking takes CPU from what is measured, so it asks again after half the time that seems left. */
export async function untilDone(left) {
  const [startedAt, atFirst] = [performance.now(), await left()];
  for (let rest = atFirst; rest > 0; rest = await left()) {
    const elapsed = performance.now() - startedAt;
    if (elapsed > 300_000) throw new Error(`gave up waiting for ${rest} works`);
    await sleep(Math.max(5, Math.min(elapsed, (rest * elapsed) / (atFirst - rest) / 2)));
  }
}

export function ready(port) {
  const answers = () =>
    fetch(`http://127.0.0.1:${port}/readyz`).then(
      ({ ok }) => ok,
      () => false,
    );
  return until(`port ${port}`, answers);
}

/** Rewrites of the append-only file are off, as they would fall into some rounds and not others. */
export async function startRedis(fsync) {
  const port = await freePort();
  const settings = {
    port,
    bind: "127.0.0.1",
    dir: temporaryFolder(),
    save: "",
    appendonly: "yes",
    appendfsync: fsync,
    "auto-aof-rewrite-percentage": 0,
  };
  const program = await findRedisServer({ download: true, log: { info: console.error } });
  const { pid } = launch(
    program,
    Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]),
  );
  const client = new Redis(port, "127.0.0.1", { maxRetriesPerRequest: null }).on("error", () => {});
  defer(() => client.disconnect());
  await client.ping();
  return { pid, port, client, info: async (field) => new RegExp(`^${field}:(\\S+)`, "m").exec(await client.info())[1] };
}
