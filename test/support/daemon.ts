// Runs the built daemon (`npm run build`) in a folder of its own, on loopback.
import { type ChildProcess, spawn } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import type { ConfigFile } from "../../src/daemon/config/schema.ts";
import { guard } from "../../src/process/watchdog.ts";
import { apiAt } from "./api.ts";
import { freePort } from "./net.ts";
import { descendantsOf, signalAll, stillRunning } from "./processes.ts";

export const WORKD = fileURLToPath(new URL("../../dist/cli/main.js", import.meta.url));

export interface DaemonOptions {
  /** Unless it says otherwise: one HTTP process, and no fsync. */
  config?: ConfigFile;
  /** By path in the daemon's folder, such as `handlers/work/echo.ts`. */
  files?: Record<string, string | Uint8Array>;
  env?: Record<string, string | undefined>;
  /** After `serve`. */
  args?: string[];
  /** From `startRedis()`. Without it, the daemon runs its private Redis. */
  redis?: { url: string };
  /** Sent with every request, such as credentials. */
  headers?: Record<string, string>;
  /** Runs instead of the `workd` command. */
  program?: string;
}

export type Daemon = Awaited<ReturnType<typeof prepareDaemon>>;

/** A daemon that is ready. Close it when done. */
export async function startDaemon(options: DaemonOptions = {}): Promise<Daemon> {
  const daemon = await prepareDaemon(options);
  try {
    await daemon.start();
    return daemon;
  } catch (error) {
    await daemon.close();
    throw error;
  }
}

/** A daemon that is not started yet, for tests of starts that fail or never become ready: see `launch` and `exited`. */
export async function prepareDaemon(options: DaemonOptions = {}) {
  const { config = {}, files = {}, env = {}, args = [], redis, headers, program = WORKD } = options;
  const dir = realpathSync(mkdtempSync(join(tmpdir(), "workd-test-")));
  const port = config.http?.port ?? (await freePort());
  const origin = `http://127.0.0.1:${port}`;
  const url = origin + (config.http?.basePath ?? "");
  const inherited = Object.entries(process.env).filter(([name]) => !/^(WORKD_|REDIS_URL$)/.test(name));
  let child: ChildProcess | undefined;
  let exit: Promise<number | string>;
  const isRunning = () => child !== undefined && child.exitCode === null && child.signalCode === null;

  const daemon = {
    ...apiAt(url, headers),
    dir,
    port,
    origin,
    /** With the base path. */
    url,
    /** The JSON lines of standard output, parsed, over all starts. */
    logs: [],
    /** Standard output and standard error as text, over all starts. */
    output: "",
    stderr: "",
    get process(): ChildProcess {
      return child;
    },

    write(path: string, content: string | Uint8Array = ""): void {
      mkdirSync(dirname(join(dir, path)), { recursive: true });
      writeFileSync(join(dir, path), content);
    },
    remove: (path: string): void => rmSync(join(dir, path), { recursive: true }),
    /** Replaces the configuration for the next start. */
    configure(next: ConfigFile): void {
      const http = { processes: 1, port, ...next.http };
      daemon.write(
        "workd.json",
        JSON.stringify({ ...next, http, redis: { fsync: "no", url: redis?.url, ...next.redis } }),
      );
    },

    /** `runners` are the Node processes below the dispatcher; `all` is everything, the supervisor included. */
    pids() {
      const below = descendantsOf(child.pid);
      const own = (pattern: RegExp) =>
        below.filter(({ parent, command }) => parent === child.pid && pattern.test(command)).map(({ pid }) => pid);
      const [dispatcher] = own(/dispatcher\.m?js/);
      return {
        supervisor: child.pid,
        http: own(/http\.m?js/),
        dispatcher,
        redis: own(/(redis|valkey)-server/)[0],
        runners: below
          .filter(({ parent, command }) => parent === dispatcher && /\brunner\.js|\/runner\//.test(command))
          .map(({ pid }) => pid),
        all: [child.pid, ...below.map(({ pid }) => pid)],
      };
    },

    /** Spawns it, as the leader of a process group, and waits for nothing. */
    launch(): void {
      child = spawn(process.execPath, [program, "serve", "--config", "workd.json", ...args], {
        cwd: dir,
        env: { ...Object.fromEntries(inherited), ...env },
        detached: true,
        stdio: ["ignore", "pipe", "pipe"],
      });
      guard(child);
      exit = new Promise((resolve) => child.once("close", (code, signal) => resolve(code ?? signal)));
      createInterface({ input: child.stdout }).on("line", (line) => {
        daemon.output += `${line}\n`;
        if (line.startsWith('{"level"')) daemon.logs.push(JSON.parse(line));
      });
      child.stderr.setEncoding("utf8").on("data", (text) => {
        daemon.output += text;
        daemon.stderr += text;
      });
    },
    async start(): Promise<void> {
      daemon.launch();
      for (const deadline = Date.now() + 45_000; (await daemon.readiness()) !== 200; await sleep(20)) {
        if (!isRunning()) throw new Error(`the daemon ended with ${await exit}:\n${daemon.output}`);
        if (Date.now() > deadline) throw new Error(`the daemon never became ready:\n${daemon.output}`);
      }
    },
    /** Its exit status or signal, once it has ended and its output is read. */
    exited: (): Promise<number | string> => exit,
    stop(signal: NodeJS.Signals = "SIGTERM"): Promise<number | string> {
      child.kill(signal);
      return exit;
    },
    /** SIGKILL to all of its processes, a private Redis included. */
    async crash(): Promise<void> {
      if (!isRunning()) return;
      const { all } = daemon.pids();
      signalAll(all, "SIGKILL");
      while (isRunning() || stillRunning(all).length > 0) await sleep(10);
    },
    /** Stops it gracefully if it runs, and starts it on the same port and data. */
    async restart(): Promise<void> {
      if (isRunning()) await daemon.stop();
      await daemon.start();
    },
    async close(): Promise<void> {
      await daemon.crash();
      rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
    },
  };

  daemon.configure(config);
  for (const [path, content] of Object.entries(files)) daemon.write(path, content);
  return daemon;
}
