import { spawn, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, describe, test } from "vitest";
import { connectRedis, describeRedis, type RedisSettings } from "../../src/ledger/redis/connect.ts";
import { guard } from "../../src/process/watchdog.ts";
import { freePort } from "../support/net.ts";
import { startRedis } from "../support/redis.ts";

const dir = mkdtempSync(join(tmpdir(), "workd-connect-"));
const cleanups: (() => unknown)[] = [];
afterAll(async () => {
  for (const cleanup of cleanups.reverse()) await cleanup();
  rmSync(dir, { recursive: true, maxRetries: 5 });
});

async function server(...args: string[]) {
  const redis = await startRedis(...args);
  cleanups.push(redis.close);
  return redis;
}

function open(settings: Partial<RedisSettings>) {
  const connection = connectRedis({ namespace: "default", ...settings }, "a test");
  cleanups.push(() => connection.disconnect());
  return connection;
}

const ready = (connection) => new Promise((resolve) => connection.once("ready", () => resolve(connection)));

describe.concurrent("a connection", () => {
  test("fails commands while Redis is away, the one in flight too, and comes back by itself", async ({ expect }) => {
    const redis = await server();
    const connection = await ready(open({ url: redis.url }));
    process.kill(redis.pid, "SIGSTOP");
    const inFlight = connection.incr("n").catch((error) => error);
    await redis.kill();
    expect(await inFlight).toBeInstanceOf(Error);
    await expect(connection.incr("n")).rejects.toThrow(/offline/i);
    await redis.start();
    await expect.poll(() => connection.get("n")).toBeNull();
  });

  test("is made anew when its server turns out to be a replica", async ({ expect }) => {
    const redis = await server();
    const connection = await ready(open({ url: redis.url }));
    const first = await connection.client("ID");
    await connection.replicaof("127.0.0.1", (await server()).port);
    await expect(connection.eval("return redis.call('set', 'a', 1)", 0)).rejects.toThrow(/READONLY/);
    await expect.poll(() => connection.client("ID")).toBeGreaterThan(first);
  });

  test("takes credentials and a database from its URL, or a socket and a password", async ({ expect }) => {
    const [socket, password] = [join(dir, "r.sock"), "p@ss/w%rd"];
    const { port } = await server("--requirepass", password, "--unixsocket", socket);
    const url = `redis://:${encodeURIComponent(password)}@127.0.0.1:${port}/3`;
    expect(await (await ready(open({ url }))).client("INFO")).toMatch(/name=workd:a_test .* db=3 /);
    expect(await (await ready(open({ socket, password }))).ping()).toBe("PONG");
    expect(describeRedis({ url, namespace: "default" })).toBe(`redis://127.0.0.1:${port}/3`);
  });

  test("over TLS shows its certificate, and verifies the server's", async ({ expect, skip }) => {
    const [cert, key] = [join(dir, "cert.pem"), join(dir, "key.pem")];
    const request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=redis.test".split(" ");
    const { error } = spawnSync("openssl", [...request, "-out", cert, "-keyout", key]);
    if (error && !process.env.CI) skip("openssl is not installed");
    const port = await freePort();
    await server(
      "--tls-port",
      String(port),
      "--tls-cert-file",
      cert,
      "--tls-key-file",
      key,
      "--tls-ca-cert-file",
      cert,
    );
    const url = `rediss://127.0.0.1:${port}`;
    const tls = { ca: cert, cert, key, servername: "redis.test" };
    expect(await (await ready(open({ url, tls }))).ping()).toBe("PONG");
    const refusal = await new Promise((resolve) => open({ url }).once("error", resolve));
    expect(refusal.message).toMatch(/self.signed/);
  });

  test("finds the primary through Sentinel, even one that starts later", async ({ expect }) => {
    const primary = await server();
    const port = await freePort();
    const connection = open({ sentinel: { name: "main", nodes: [{ host: "127.0.0.1", port }] } });
    await expect(connection.ping()).rejects.toThrow(/offline/i);
    const file = join(dir, "sentinel.conf");
    writeFileSync(file, `bind 127.0.0.1\nport ${port}\nsentinel monitor main 127.0.0.1 ${primary.port} 1\n`);
    const sentinel = spawn("redis-server", [file, "--sentinel"], { cwd: dir, stdio: "ignore" });
    guard(sentinel);
    cleanups.push(() => sentinel.kill("SIGKILL"));
    await expect.poll(() => connection.info("server")).toContain(`tcp_port:${primary.port}`);
  });

  test("reaches a cluster, even one that has no slots yet", async ({ expect }) => {
    const { port, url } = await server("--cluster-enabled", "yes", "--cluster-announce-ip", "127.0.0.1");
    const connection = open({ cluster: { nodes: [{ host: "127.0.0.1", port }] } });
    await expect(connection.incr("{a}n")).rejects.toThrow(/offline/i);
    await (await ready(open({ url }))).call("CLUSTER", "ADDSLOTSRANGE", 0, 16_383);
    await expect.poll(() => connection.incr("{a}n")).toBe(1);
  });
});
