// docker-compose.yml's services as plain processes, and the manual's way to back up and restore.
import { execFile } from "node:child_process";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { parseDuration } from "../../src/work/time.ts";
import { startDaemon } from "../support/daemon.ts";
import { freePort } from "../support/net.ts";
import { startRedis } from "../support/redis.ts";
import { command, example, expectToWork, files, owned, repoFile } from "./support.ts";

const { services } = parse(repoFile("docker-compose.yml"), { merge: true });
const secrets = { REDIS_PASSWORD: "p@ss/w:rd#1", WORKD_TOKEN: "the-token-of-this-test" };
const interpolate = (text: string) => text.replace(/\$\{(\w+):\?.*?\}/g, (_all, name) => secrets[name]);
const shell = (script: string, cwd: string, env = {}) =>
  promisify(execFile)("sh", ["-ec", script], { cwd, env: { PATH: process.env.PATH, ...env } });

test("only nginx is published, no credential has a default, and no stop is cut short", () => {
  expect(Object.keys(services).filter((name) => services[name].ports)).toEqual(["nginx"]);
  for (const name of Object.keys(secrets)) {
    expect(repoFile(".env.example")).toMatch(new RegExp(`^${name}=$`, "m"));
    expect(repoFile("docker-compose.yml")).not.toMatch(new RegExp(`\\$\\{${name}(?!:\\?)`));
  }
  const { drain, stopGrace } = parse(repoFile("config/compose.yaml")).workers;
  const [first, second, ...graces] = [
    drain,
    stopGrace,
    services.api.stop_grace_period,
    services.worker.stop_grace_period,
  ].map((text) => parseDuration(text, "it"));
  expect(Math.min(...graces)).toBeGreaterThan(first + second + 14_000);
});

/** Backs up with work in three states, changes things, and restores. `stop` and `start` cover Redis too. */
async function expectToRestore({ daemon, backUp, folder, stop, start }) {
  const [done, held] = [
    await daemon.enqueue({ worker: "act", input: { n: 1 } }),
    await daemon.enqueue({ worker: "act", delay: "1h" }),
  ];
  const blocked = await daemon.enqueue({ worker: "act", after: [done, held] });
  await daemon.finished(done);
  await backUp();
  const late = await daemon.enqueue({ worker: "act" });
  await daemon.call("DELETE", `/v1/work/${held}`);

  await stop();
  await shell(example("appendonly.aof"), folder, { BACKUP: join(daemon.dir, "backup.rdb") });
  await start();
  expect((await daemon.request("GET", `/v1/work/${late}`)).status).toBe(404);
  await daemon.call("POST", `/v1/work/${held}/run`);
  expect(await daemon.finished(blocked)).toMatchObject({ state: "SUCCEEDED", output: { n: 1 } });
}

test("the services work together with the files and variables that Compose gives them, and can be restored", {
  timeout: 180_000,
}, async () => {
  const [, , ...redisArgs] = services.redis.command.map(interpolate);
  const redis = await owned(
    startRedis("--include", resolve("config/redis.conf"), ...redisArgs, "--repl-diskless-sync-delay", "0"),
  );
  const headers = { authorization: `Bearer ${secrets.WORKD_TOKEN}` };
  const run = async ({ environment, command: [, ...args] }) => {
    const [port, tcpPort] = [await freePort(), await freePort()];
    const { WORKD_CONFIG, ...env } = Object.fromEntries(
      Object.entries(environment).map(([name, text]) => [name, interpolate(text)]),
    );
    return owned(
      startDaemon({
        files,
        headers,
        config: { http: { port } },
        env: { ...env, WORKD_TCP_PORT: String(tcpPort), WORKD_HTTP_PROCESSES: "1" },
        args: [...args, "--config", resolve(WORKD_CONFIG), "--port", String(port), "--redis", redis.url],
      }),
    );
  };
  const [api, worker] = await Promise.all([run(services.api), run(services.worker)]);
  await expectToWork(api, headers);
  expect((await fetch(`${api.url}/v1/stats`)).status).toBe(401);
  await expect(command(redis, "PING")).rejects.toThrow();
  const asOwner = { port: redis.port, password: secrets.REDIS_PASSWORD };
  expect(await command(asOwner, "CONFIG", "GET", "appendfsync")).toEqual(["appendfsync", "always"]);

  await expectToRestore({
    daemon: api,
    folder: redis.dir,
    backUp: () => shell(`redis-cli -p ${redis.port} --rdb backup.rdb`, api.dir, { REDISCLI_AUTH: asOwner.password }),
    stop: () => Promise.all([api.stop(), worker.stop()]).then(redis.kill),
    start: () => redis.start().then(() => Promise.all([api.start(), worker.start()])),
  });
});

test("the private Redis can be backed up while it runs, and restored", async () => {
  const daemon = await owned(startDaemon({ files }));
  await expectToRestore({
    daemon,
    folder: join(daemon.dir, ".workd/redis"),
    backUp: () => shell(example("--rdb"), daemon.dir),
    stop: () => daemon.stop(),
    start: () => daemon.start(),
  });
});
