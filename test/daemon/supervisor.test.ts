import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { restartDelay } from "../../src/daemon/restart.ts";
import { type Daemon, type DaemonOptions, prepareDaemon, startDaemon } from "../support/daemon.ts";
import { descendantsOf, signalAll, stillRunning } from "../support/processes.ts";

const program = fileURLToPath(new URL("fixtures/serve.mjs", import.meta.url));
const messages = (daemon: Daemon) => daemon.logs.map(({ msg }) => msg);
const said = (daemon: Daemon, text: string) => expect.poll(() => messages(daemon)).toContain(text);

async function prepared(options: DaemonOptions = {}) {
  const daemon = await prepareDaemon({ program, ...options });
  onTestFinished(daemon.close);
  return daemon;
}

async function started(options?: DaemonOptions) {
  const daemon = await prepared(options);
  await daemon.start();
  return daemon;
}

describe("a running daemon", () => {
  let daemon: Daemon;
  beforeAll(async () => {
    const auth = { tokens: [{ name: "ci", token: "s3cret-token" }] };
    daemon = await startDaemon({ program, config: { http: { processes: 2 }, auth } });
  });
  afterAll(() => daemon.close());

  test("children get the resolved configuration, and not by their command line", async () => {
    const { config, supervisorPid, daemonId } = await daemon.call("GET", "/context");
    expect(config.auth.tokens[0].token).toBe("s3cret-token");
    expect(config.workers.lease).toBe(30_000);
    expect(existsSync(config.redis.socket)).toBe(true);
    expect(supervisorPid).toBe(daemon.process.pid);
    expect(daemon.logs.find((line) => line.daemonId).daemonId).toBe(daemonId);
    expect(JSON.stringify(descendantsOf(supervisorPid)) + daemon.output).not.toContain("s3cret");
  });

  test("a question is answered by every child that knows the topic", async () => {
    const { http, dispatcher } = daemon.pids();
    expect((await daemon.call("GET", "/gather?topic=pid")).sort()).toEqual([...http, dispatcher].sort());
    expect(await daemon.call("GET", "/gather?topic=unknown")).toEqual([]);
  });

  test("an answer that fails or never comes is left out", async () => {
    expect(await daemon.call("GET", "/gather?topic=broken")).toEqual([]);
    await expect.poll(() => daemon.call("GET", "/gather?topic=troubled&deadline=100")).toEqual(["http", "http"]);
  });

  test("readiness follows the dispatcher's", async () => {
    daemon.write("unready");
    await expect.poll(daemon.readiness).toBe(503);
    daemon.remove("unready");
    await expect.poll(daemon.readiness).toBe(200);
  });

  test("a dead HTTP process is replaced", async () => {
    const [victim] = daemon.pids().http;
    process.kill(victim, "SIGKILL");
    await said(daemon, "the http process was killed by SIGKILL");
    await expect.poll(() => daemon.call("GET", "/gather?topic=pid")).toHaveLength(3);
    expect(daemon.pids().http).not.toContain(victim);
  });

  test("a dispatcher that cannot restart is tried again, ever more slowly, while the daemon is not ready", async () => {
    daemon.write("refuse");
    process.kill(daemon.pids().dispatcher, "SIGKILL");
    await said(daemon, "the dispatcher process could not restart: the dispatcher refuses");
    expect(await daemon.readiness()).toBe(503);
    daemon.remove("refuse");
    await expect.poll(daemon.readiness).toBe(200);
    const delays = daemon.logs.filter(({ msg }) => msg.startsWith("the dispatcher")).map(({ restartIn }) => restartIn);
    expect(delays.slice(0, 2)).toEqual([100, 200]);
    expect(restartDelay(5000)).toBe(10_000);
  });

  test("Ctrl-C turns /readyz red, drains the dispatcher while HTTP serves, and stops Redis last", async () => {
    const { supervisor, redis, all } = daemon.pids();
    daemon.write("busy");
    process.kill(-supervisor, "SIGINT");
    await said(daemon, "dispatcher drains");
    await expect.poll(daemon.readiness).toBe(503);
    expect(stillRunning([redis])).toEqual([redis]);
    expect(messages(daemon)).not.toContain("http drains");
    daemon.remove("busy");
    expect(await daemon.exited()).toBe(0);
    const steps = messages(daemon).filter((text) => /^\w+ (drains|stops)$/.test(text));
    expect([...new Set(steps)]).toEqual(["dispatcher drains", "dispatcher stops", "http drains", "http stops"]);
    await expect.poll(() => stillRunning(all)).toEqual([]);
  });
});

describe("a start that fails", () => {
  test("exits 2 with a child's StartupError", async () => {
    const daemon = await prepared({ files: { refuse: "" } });
    daemon.launch();
    expect(await daemon.exited()).toBe(2);
    expect(daemon.stderr).toBe("the dispatcher refuses\n");
  });

  test("names a port in use once, however many processes met it", async () => {
    const daemon = await prepared({ config: { role: "api", http: { processes: 2 } } });
    const squatter = createServer().listen(daemon.port, "127.0.0.1");
    onTestFinished(() => void squatter.close());
    await once(squatter, "listening");
    daemon.launch();
    expect(await daemon.exited()).toBe(2);
    expect(daemon.output.match(/cannot listen.*?;/g)).toEqual([
      `cannot listen on port ${daemon.port} of 127.0.0.1: it is in use;`,
    ]);
  });

  test("exits 1 with the stack of any other error", async () => {
    const daemon = await prepared({ files: { throw: "" } });
    daemon.launch();
    expect(await daemon.exited()).toBe(1);
    expect(daemon.stderr).toMatch(/TypeError: a bug in the dispatcher\n.*dispatcher\.mjs/);
  });
});

describe("a stop", () => {
  test("during the start is clean", async () => {
    const daemon = await prepared({ files: { slow: "" } });
    daemon.launch();
    await said(daemon, "dispatcher starts");
    expect(await daemon.stop()).toBe(0);
  });

  test("that signals every process still has a Redis to drain into, and a second signal hurries it", async () => {
    const daemon = await started({ files: { busy: "" }, config: { workers: { drain: "100d" } } });
    const { all, redis } = daemon.pids();
    signalAll(all, "SIGTERM");
    await said(daemon, "dispatcher drains");
    await expect.poll(() => daemon.pids().redis ?? redis).not.toBe(redis);
    expect(messages(daemon)).not.toContain("dispatcher stops");
    await expect.poll(() => daemon.process.kill("SIGTERM")).toBe(false);
    expect(await daemon.exited()).toBe(0);
    expect(messages(daemon)).toContain("dispatcher stops");
  });

  test("ends by its deadline even if a child hangs", async () => {
    const daemon = await started({ config: { workers: { drain: 0, stopGrace: 0 } } });
    const { all, dispatcher } = daemon.pids();
    process.kill(dispatcher, "SIGSTOP");
    expect(await daemon.stop()).toBe(1);
    expect(messages(daemon)).toContain("the dispatcher process did not stop in time, and is killed");
    await expect.poll(() => stillRunning(all)).toEqual([]);
  });
});

test("no process outlives a killed supervisor, and Redis ends cleanly", async () => {
  const daemon = await started();
  const { config } = await daemon.call("GET", "/context");
  const { all, http, dispatcher } = daemon.pids();
  signalAll([...http, dispatcher], "SIGSTOP");
  await daemon.stop("SIGKILL");
  await expect.poll(() => stillRunning(all)).toEqual([]);
  // Only a Redis that shuts down by itself removes its socket.
  expect(existsSync(config.redis.socket)).toBe(false);
});

test("role api has no dispatcher, needs no Redis to come up, and survives the loss of its log reader", async () => {
  const daemon = await started({ args: ["--role", "api"], redis: { url: "unix:absent.sock" } });
  expect(daemon.pids()).toMatchObject({ dispatcher: undefined, redis: undefined });
  const { http } = daemon.pids();
  daemon.process.stdout.destroy();
  for (let n = 0; n < 3; n++) await daemon.call("GET", "/say");
  expect(daemon.pids().http).toEqual(http);
  expect(await daemon.stop()).toBe(0);
});

test("under npx, the death of the shell in between stops the daemon", async () => {
  const shell = `require("node:child_process").fork(${JSON.stringify(program)}, process.argv.slice(2));`;
  const env = { npm_lifecycle_event: "npx", npm_lifecycle_script: "workd" };
  const daemon = await started({ program: "shell.cjs", files: { "shell.cjs": shell }, env });
  const { all } = daemon.pids();
  onTestFinished(() => signalAll(stillRunning(all), "SIGKILL"));
  daemon.process.kill("SIGTERM");
  await said(daemon, "stopped");
  expect(messages(daemon)).toContain("dispatcher drains");
});
