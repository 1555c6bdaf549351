import { execFile, spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { digest, send, talk } from "../server/support.ts";
import { apiAt } from "../support/api.ts";
import { startDaemon } from "../support/daemon.ts";
import { freePort } from "../support/net.ts";
import { startRedis } from "../support/redis.ts";
import { NGINX_PATH, shipped, startNginx } from "./nginx.ts";
import { expectToWork, files, LONG, observe, owned, type TestRedis } from "./support.ts";

const isMissing = spawnSync("nginx", ["-v"], { env: { PATH: NGINX_PATH } }).status !== 0 && !process.env.CI;
const headers = { authorization: "Bearer the-token-of-this-test" };
const ODD = ["123", "a:b", "{x}", "wait", "__proto__", "a/b c%#", "a//b/../c", "?x=1&y;z+", "%2F", "😀".repeat(256)];

describe.skipIf(isMissing)("behind nginx (skipped if it is not installed)", () => {
  let redis: TestRedis;
  let daemons = [];
  let nginx: Awaited<ReturnType<typeof startNginx>>;
  let front: ReturnType<typeof apiAt> & { url: string; dir: string };

  beforeAll(async () => {
    redis = await startRedis();
    const auth = {
      users: [{ name: "ada", password: "secret", role: "admin" }],
      tokens: [{ name: "ci", token: "the-token-of-this-test", role: "admin" }],
    };
    const start = async (processes: number) => {
      const tcpPort = await freePort();
      const http = { processes, basePath: "/jobs", trustProxy: ["127.0.0.1"] };
      return Object.assign(
        await startDaemon({ redis, files, headers, config: { http, auth, tcp: { port: tcpPort } } }),
        { tcpPort },
      );
    };
    daemons = await Promise.all([start(1), start(2)]);
    nginx = await startNginx(shipped(daemons));
    front = { ...apiAt(`${nginx.origin}/jobs`, headers), url: `${nginx.origin}/jobs`, dir: daemons[0].dir };
  });
  afterAll(async () => {
    await Promise.all([nginx, ...daemons].map((one) => one?.close()));
    await redis?.close();
  });

  const curl = async (...args) =>
    (await promisify(execFile)("curl", ["-sS", ...args], { env: { PATH: process.env.PATH } })).stdout;

  test("work, cancels and events pass, under a path prefix", () => expectToWork(front, headers));

  test("odd ids, tags and names all work, and none collide", async () => {
    for (const odd of ODD) {
      const request = { worker: "act", id: odd, tags: [odd], unique: { name: odd }, input: { odd } };
      const { status, headers } = await front.request("POST", "/v1/work", request);
      expect([status, headers.get("location")]).toEqual([201, `/jobs/v1/work/${encodeURIComponent(odd)}`]);
    }
    for (const odd of ODD) {
      expect((await front.finished(odd)).output).toEqual({ odd });
      for (const by of ["tag", "name"]) {
        expect((await front.call("GET", `/v1/work?${by}=${encodeURIComponent(odd)}`)).work).toMatchObject([
          { id: odd },
        ]);
      }
    }
  });

  test("one Digest nonce serves both daemons, with an encoded path and a query, and no count twice", async () => {
    const uri = `/jobs/v1/work/${encodeURIComponent("digest a/b")}?data=false`;
    await front.enqueue({ worker: "act", id: "digest a/b" });
    const { challenges } = await send(nginx.ports.http, uri);
    const ask = async (count: number) =>
      (
        await send(nginx.ports.http, uri, {
          headers: digest(challenges[count % 2], { user: "ada", password: "secret", uri, count }),
        })
      ).status;
    expect(await Promise.all(Array.from({ length: 50 }, (_, n) => ask(50 - n)))).toEqual(Array(50).fill(200));
    expect([await ask(7), await ask(7)]).toEqual([401, 401]);
  });

  test("curl enqueues with Digest, and gets events, over TLS and HTTP/2", async () => {
    const url = `https://127.0.0.1:${nginx.ports.tls}/jobs/v1`;
    const secure = ["--cacert", join(nginx.dir, "tls/fullchain.pem"), "--http2", "--digest", "-u", "ada:secret"];
    const origin = ["-H", `Origin: https://127.0.0.1:${nginx.ports.tls}`];
    const body = JSON.stringify({ worker: "act", tags: ["h2"] });
    expect(await curl(...secure, ...origin, "-d", body, "-w", " %{http_version} %{http_code}", `${url}/work`)).toMatch(
      / 2 201$/,
    );
    expect((await front.call("GET", "/v1/work?tag=h2")).work).toHaveLength(1);

    const watcher = execFile("curl", ["-sN", ...secure, `${url}/events?tag=h2`], { env: { PATH: process.env.PATH } });
    let seen = "";
    watcher.stdout.on("data", (text) => {
      seen += text;
    });
    await expect
      .poll(() => seen)
      .toMatch(/event: work.*event: ready/s)
      .finally(() => watcher.kill());
  });

  test("the daemons see the client's own address, whatever it claims", async () => {
    await send(nginx.ports.http, "/jobs/whence", {
      localAddress: "127.0.0.7",
      headers: { "x-forwarded-for": "127.0.0.9" },
    });
    await expect
      .poll(() => daemons.flatMap(({ logs }) => logs).find(({ path }) => path === "/jobs/whence")?.ip)
      .toBe("127.0.0.7");
  });

  test("the body limits match, and nginx refuses in workd's form", async () => {
    const padded = (size: number) => '{"worker":"act"}'.padEnd(size);
    expect((await front.request("POST", "/v1/work", padded(16 * 1024 * 1024))).status).toBe(201);
    const tooLong = { "content-length": 16 * 1024 * 1024 + 1, ...headers };
    const { status, json } = await send(nginx.ports.http, "/jobs/v1/work", { method: "POST", headers: tooLong });
    expect([status, json.code]).toEqual([413, "too_large"]);
  });

  test("the job protocol passes, even for a client that closes its own side", async () => {
    const calls = [
      ["auth", { token: "the-token-of-this-test" }],
      ["enqueue", { worker: "act", id: "by-tcp", input: { ms: 100 } }],
      ["get", { id: "by-tcp", wait: "30s" }],
    ].map(([method, params], id) => `${JSON.stringify({ jsonrpc: "2.0", id, method, params })}\n`);
    const replies = (await talk(nginx.ports.tcp, calls.join("")))
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(replies.find(({ id }) => id === 2).result.state).toBe("SUCCEEDED");
  });

  test("a rolling restart under load fails no request, and stores none twice", { timeout: 600_000 }, async () => {
    const failures = [];
    let [isOver, stored] = [false, 0];
    const ask = async (expected: number, ...request) => {
      const reply = await front.request(...request).catch((error) => ({ status: 0, text: error.message }));
      if (reply.status !== expected) failures.push([request[0], reply.status, reply.text]);
      return reply.body;
    };
    const clients = Array.from({ length: 8 }, async (_, n) => {
      while (!isOver) {
        const receipt = await ask(201, "POST", "/v1/work", { worker: "act", queue: "rolling" });
        stored++;
        if (n < 2) await ask(200, "GET", `/v1/work/${receipt?.id}?wait=30s`);
        await sleep(LONG ? 2 : 30);
      }
    });
    try {
      for (let round = 0; round < (LONG ? 6 : 1); round++) {
        for (const daemon of daemons) {
          const before = stored;
          await expect.poll(() => stored).toBeGreaterThan(before + 100);
          expect(await daemon.stop()).toBe(0);
          await daemon.start();
        }
      }
    } finally {
      isOver = true;
      await Promise.all(clients);
    }
    expect(failures).toEqual([]);
    const states = async () =>
      (await front.call("GET", "/v1/queues")).queues.find(({ name }) => name === "rolling").states;
    await expect.poll(states).toMatchObject({ SUCCEEDED: stored, ENQUEUED: 0, RUNNING: 0 });
    if (LONG) console.log(`${stored} works were enqueued during the restarts`);
  });

  test("nginx-follow.sh reloads nginx when a name's addresses change, and until then nginx says 503", async () => {
    const nobody = { port: await freePort(), tcpPort: await freePort() };
    const resolveTo = (dir: string, address: string) =>
      writeFileSync(join(dir, "addresses"), `${address} STREAM api\n`);
    const configure = (place) => {
      mkdirSync(join(place.dir, "bin"));
      writeFileSync(join(place.dir, "bin/getent"), `#!/bin/sh\ncat '${place.dir}/addresses'\n`, { mode: 0o755 });
      resolveTo(place.dir, "127.0.0.2");
      return shipped([nobody])(place);
    };
    const follower = await owned(startNginx(configure, ["sh", "config/nginx-follow.sh", "api"]));
    const { request, readiness } = apiAt(`${follower.origin}/jobs`);
    const { status, body, headers } = await request("POST", "/v1/work", {});
    expect([status, body.code, headers.get("retry-after")]).toEqual([503, "unavailable", "1"]);
    follower.write(shipped(daemons));
    resolveTo(follower.dir, "127.0.0.1");
    await expect.poll(readiness).toBe(200);
  });

  test("behind a stock nginx an idle stream stays up, events come at once, and a stop is not held up", {
    timeout: 400_000,
  }, async () => {
    const [daemon] = daemons;
    const stock = await owned(
      startNginx(
        ({ dir, ports }) => `pid ${dir}/nginx.pid; events {}
http { access_log off; server { listen 127.0.0.1:${ports.http}; location / { proxy_pass http://127.0.0.1:${daemon.port}; } } }`,
      ),
    );
    const stream = await observe(`${stock.origin}/jobs`, "?tag=idle", headers);
    if (LONG) {
      await sleep(300_000);
      expect(stream.comments).toBeGreaterThanOrEqual(300 / 15);
    }
    // Far less than nginx would buffer.
    const id = await daemon.enqueue({ worker: "act", tags: ["idle"] });
    await expect.poll(() => stream.latest(id)?.state).toBe("SUCCEEDED");
    expect(await daemon.stop()).toBe(0);
    await expect.poll(() => stream.isOpen).toBe(false);
  });
});
