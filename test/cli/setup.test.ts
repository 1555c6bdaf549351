// `init`, `passwd` and `doctor`, which need no daemon.
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { checkRedis } from "../../src/cli/doctor/redis.ts";
import { resolveConfig } from "../../src/daemon/config/resolve.ts";
import { freePort } from "../support/net.ts";
import { startRedis } from "../support/redis.ts";
import { folderWith, lacksTerminal, onTerminal, run } from "./support.ts";

test("init keeps the files that exist, and doctor finds no problem in what it writes", async () => {
  const cwd = folderWith({ "config/workd.yaml": "retention: 1h\n" });
  expect((await run(["init"], { cwd })).stdout).toMatch(/^kept +config\/workd.yaml.*\ncreated +handlers/);
  expect(readFileSync(join(cwd, "config/workd.yaml"), "utf8")).toBe("retention: 1h\n");
  const { status, stdout } = await run(["doctor", "--port", String(await freePort())], { cwd });
  expect([status, stdout]).toEqual([
    0,
    expect.stringMatching(/2 workers: echo, sleep.*1 HTTP handler.*meets.*No problems/s),
  ]);
  expect(existsSync(join(cwd, ".workd"))).toBe(false);
});

test("doctor gives the line of a fault in the configuration", async () => {
  const { status, stdout } = await run(["doctor"], { cwd: folderWith({ "config/workd.yaml": "\nretension: 1h" }) });
  expect([status, stdout]).toEqual([2, expect.stringContaining('config/workd.yaml:2: unknown key "retension"')]);
});

test("doctor tells of every kind of fault at once, and makes no context", async () => {
  const other = createServer((_request, response) => response.end("{}"));
  await once(other.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void other.close());
  const { port } = other.address();
  const cwd = folderWith({
    "handlers/work/absent.yaml": "command: [./absent]",
    "handlers/http/exits.mjs": 'console.log("noise"); process.exit(3);',
    "handlers/tcp/a.mjs": 'throw new Error("broken on import");',
    "handlers/tcp/b.mjs": `import { mkdirSync } from "node:fs"; import { tcpHandler } from "workd";
      export default tcpHandler({ port: ${port}, context: () => mkdirSync("effect"), handle() {} });`,
  });
  const redis = `redis://:secret@127.0.0.1:${await freePort()}`;
  const { status, stdout } = await run(["doctor", "--json", "--port", String(port), "--redis", redis], { cwd });
  const told = JSON.parse(stdout).findings.map(({ level, message }) => `${level} ${message}`);
  for (const pattern of [
    /^problem cannot use redis:.*ECONNREFUSED/,
    /^warning .*absent.yaml: cannot run "\.\/absent"/,
    /^problem .*exits.mjs ended its process while loading \(status 3\)/,
    /^problem .*a.mjs: .*broken on import/,
    /^problem .*for http.port\) is taken$/,
    /^problem http.port and .*b.mjs both want port/,
  ]) {
    expect(told).toContainEqual(expect.stringMatching(pattern));
  }
  expect([status, stdout.includes("secret"), existsSync(join(cwd, "effect"))]).toEqual([2, false, false]);
});

test("doctor tells a wrong password from a Redis that may evict work, or lose it", async () => {
  const redis = await startRedis("--requirepass", "right", "--maxmemory-policy", "allkeys-lru");
  onTestFinished(() => redis.close());
  const check = (settings) => checkRedis(resolveConfig({ redis: { url: redis.url, ...settings } }));
  expect(await check({ password: "wrong" })).toMatchObject([
    { level: "problem", remedy: expect.stringContaining("password") },
  ]);
  expect(await check({ password: "right" })).toMatchObject([
    { level: "problem", message: expect.stringContaining("allkeys-lru") },
  ]);
  expect(await check({ password: "right", allowEviction: true })).toMatchObject([
    { level: "ok" },
    { level: "warning", remedy: expect.stringContaining("appendonly") },
  ]);
});

test.skipIf(lacksTerminal)("passwd asks twice, shows neither answer, and refuses two that differ", async () => {
  const command = onTerminal(["passwd", "ada"]);
  await expect.poll(() => command.seen.stdout).toContain("Password");
  command.child.stdin.write("first\rsecond\r");
  expect(await command.ended).toMatchObject({
    status: 2,
    stdout: 'Password for "ada": \r\nAgain: \r\nworkd: the two passwords differ\r\n',
  });
});
