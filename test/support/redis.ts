// A throwaway redis-server on loopback.
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { guard } from "../../src/process/watchdog.ts";
import { freePort } from "./net.ts";

/** `args` are further redis-server arguments, which beat the defaults. */
export async function startRedis(...args: string[]) {
  const dir = mkdtempSync(join(tmpdir(), "workd-redis-"));
  const port = await freePort();
  let child: ChildProcess;
  const redis = {
    dir,
    port,
    url: `redis://127.0.0.1:${port}`,
    get pid(): number {
      return child.pid;
    },
    async start() {
      const defaults = ["--port", String(port), "--bind", "127.0.0.1", "--dir", dir, "--save", ""];
      child = spawn("redis-server", [...defaults, ...args], { stdio: ["ignore", "pipe", "inherit"] });
      guard(child);
      let log = "";
      await new Promise((resolve, reject) => {
        child.once("error", reject).once("exit", () => reject(new Error(`redis-server exited: ${log}`)));
        child.stdout.on("data", (chunk) => {
          log = (log + chunk).slice(-4000);
          if (/ready to accept connections/i.test(log)) resolve(undefined);
        });
      });
    },
    async kill() {
      if (child.exitCode !== null || child.signalCode !== null) return;
      child.kill("SIGKILL");
      await once(child, "exit");
    },
    async close() {
      await redis.kill();
      rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
    },
  };
  await redis.start();
  return redis;
}
