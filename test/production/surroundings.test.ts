// What the daemon assumes of its disk, its Redis, its log's reader and its own processes, when that does not hold.
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, statfsSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { authorOf } from "../../src/daemon/redis/author.ts";
import { findRedisServer } from "../../src/daemon/redis/binary.ts";
import { guard } from "../../src/process/watchdog.ts";
import { folderWith } from "../cli/support.ts";
import { dial } from "../server/support.ts";
import { prepareDaemon, startDaemon, WORKD } from "../support/daemon.ts";
import { signalAll } from "../support/processes.ts";
import { startRedis } from "../support/redis.ts";
import { command, files, owned } from "./support.ts";

test("a database that Redis refuses stops the start, and nothing goes to database 0", async () => {
  const redis = await owned(startRedis());
  const daemon = await owned(prepareDaemon({ files, config: { redis: { url: `${redis.url}/16` } } }));
  daemon.launch();
  expect(await daemon.exited()).toBe(2);
  expect(daemon.stderr).toMatch(/refuses to select database 16 .*out of range/);
  expect(await command(redis, "KEYS", "*")).toEqual([]);
});

test("a Redis with INFO renamed away is used", async () => {
  const redis = await owned(startRedis("--rename-command", "INFO", ""));
  const daemon = await owned(startDaemon({ redis, files }));
  expect((await daemon.finished(await daemon.enqueue({ worker: "act" }))).state).toBe("SUCCEEDED");
});

test("an eviction policy that is set later is logged, and an outage does not end an EventSource", async () => {
  const redis = await owned(startRedis());
  const daemon = await owned(startDaemon({ redis, config: { role: "api" } }));
  await command(redis, "CONFIG", "SET", "maxmemory-policy", "allkeys-lru");
  await expect.poll(() => daemon.logs.find(({ level }) => level === 50)?.msg).toMatch(/allkeys-lru/);

  await redis.kill();
  const stream = await daemon.request("GET", "/v1/events", undefined, { accept: "text/event-stream" });
  expect([stream.status, stream.text]).toEqual([200, expect.stringMatching(/^retry: \d+\n\n/m)]);
  expect((await daemon.request("GET", "/v1/events")).status).toBe(503);
});

test("the server that wrote the data is preferred, and one that cannot read it is named", async () => {
  const daemon = await owned(startDaemon());
  await daemon.stop();
  const folder = join(daemon.dir, ".workd/redis");
  expect(spawnSync("redis-server", ["--version"], { encoding: "utf8" }).stdout).toContain(
    `v=${authorOf(folder).version} `,
  );

  daemon.write(".workd/redis/appendonlydir/appendonly.aof.1.base.rdb", "VALKEY990\xfa\nvalkey-ver\x0699.0.0");
  daemon.launch();
  expect(await daemon.exited()).toBe(2);
  expect(daemon.stderr).toMatch(/written by Valkey 99\.0\.0, and .* is \w+ [\d.]+, which cannot read it/);

  const PATH = folderWith();
  for (const [name, says] of Object.entries({
    "redis-server": "Redis server v=8.0.0",
    "valkey-server": "Valkey server v=99.0.1",
  })) {
    writeFileSync(join(PATH, name), `#!/bin/sh\necho '${says}'`, { mode: 0o755 });
  }
  const options = { download: false, log: console, env: { PATH, HOME: PATH } };
  expect(await findRedisServer({ ...options, author: authorOf(folder) })).toBe(join(PATH, "valkey-server"));
});

test.runIf(process.platform === "linux")(
  "the private Redis and the watchdogs are not given the daemon's secrets",
  async () => {
    const daemon = await owned(startDaemon({ env: { SOME_SECRET: "hunter2" } }));
    const read = (pid, file) => readFileSync(`/proc/${pid}/${file}`, "latin1");
    const { redis, all } = daemon.pids();
    const watchdogs = all.filter(
      (pid) => spawnSync("grep", ["-q", "workd-watchdog", `/proc/${pid}/cmdline`]).status === 0,
    );
    expect(watchdogs.length).toBeGreaterThan(0);
    expect([redis, ...watchdogs].filter((pid) => read(pid, "environ").includes("hunter2"))).toEqual([]);
  },
);

test("a reader of the log that stops reading holds up nothing", async () => {
  const daemon = await owned(prepareDaemon({ files }));
  const args = [WORKD, "serve", "--config", "workd.json"];
  const child = spawn(process.execPath, args, { cwd: daemon.dir, detached: true, stdio: ["ignore", "pipe", "ignore"] });
  guard(child);
  onTestFinished(() => void child.kill("SIGKILL"));
  await expect.poll(daemon.readiness).toBe(200);
  for (let n = 0; n < 150; n++) await daemon.request("GET", `/${"x".repeat(8000)}`);
  expect((await daemon.finished(await daemon.enqueue({ worker: "act" }))).state).toBe("SUCCEEDED");
  child.kill("SIGTERM");
  expect(await once(child, "exit")).toEqual([0, null]);
});

test("a connection that was handed to an HTTP process which then dies is closed", async () => {
  const daemon = await owned(startDaemon());
  const [http] = daemon.pids().http;
  signalAll([http], "SIGSTOP");
  const [first, second] = [await dial(daemon.port), await dial(daemon.port)];
  first.socket.write("GET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n");
  // A child process takes longer than the supervisor needs to accept them.
  spawnSync(process.execPath, ["-e", ""]);
  signalAll([http], "SIGKILL");
  expect(await Promise.all([first.closed, second.closed])).toEqual(["", ""]);
});

test("a disk that fills gives storage_full, while reads work, and a prune until it is quite full", async ({ skip }) => {
  const disk = mkdtempSync(join(tmpdir(), "workd-disk-"));
  onTestFinished(() => {
    spawnSync("umount", ["-l", disk]);
    rmSync(disk, { recursive: true });
  });
  if (spawnSync("mount", ["-t", "tmpfs", "-o", "size=16m", "tmpfs", disk]).status !== 0)
    skip("this user may not mount a small disk");
  const daemon = await owned(startDaemon({ files, config: { dataDir: disk, redis: { fsync: "always" } } }));
  const { redis } = daemon.pids();
  const kept = await daemon.enqueue({ worker: "act", delay: "1h" });
  const post = () => daemon.request("POST", "/v1/work", { worker: "act", input: { text: "x".repeat(100_000) } });
  let reply = await post();
  for (; reply.status === 201; reply = await post()) await daemon.work(reply.body.id, "?wait=1s");
  expect(reply.body).toMatchObject({
    code: "storage_full",
    detail: expect.stringMatching(/disk that holds .* nearly full.*prune/),
  });
  expect((await daemon.work(kept)).waitingFor).toContain("storage");
  expect((await daemon.call("POST", "/v1/prune")).pruned).toBeGreaterThan(50);
  await expect.poll(async () => (await post()).status).toBe(201);

  const { bavail, bsize } = statfsSync(disk);
  spawnSync("sh", ["-c", `head -c ${2 * bavail * bsize + 2 ** 24} /dev/zero > "$0"`, join(disk, "other")]);
  const refusal = (await post()).body;
  expect(refusal).toMatchObject({ code: "storage_full", detail: expect.stringMatching(/is full.*free some space/) });
  expect(refusal.detail).not.toContain("prune");
  expect((await daemon.work(kept)).state).toBe("ENQUEUED");
  rmSync(join(disk, "other"));
  await expect.poll(async () => (await post()).status).toBe(201);
  expect(daemon.pids().redis).toBe(redis);
});
