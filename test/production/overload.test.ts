import { pino } from "pino";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { Observer } from "../../src/api/service/observer.ts";
import { MOST_BACKLOG, MOST_OBSERVERS, Observers } from "../../src/api/service/observers.ts";
import { Ledger } from "../../src/ledger/ledger.ts";
import { createApp } from "../../src/server/http/app.ts";
import { retire } from "../../src/server/http/retire.ts";
import { dial, latch } from "../server/support.ts";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { startRedis } from "../support/redis.ts";
import { command, observe, type TestRedis } from "./support.ts";

const MiB = 1024 * 1024;
let redis: TestRedis;
beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis?.close());

describe("a daemon", () => {
  let daemon: Daemon;
  beforeAll(async () => {
    daemon = await startDaemon({ redis, config: { role: "api", http: { maxPending: 12 } } });
  });
  afterAll(() => daemon?.close());

  /** A request whose body never ends. */
  async function upload(bytes: number) {
    const connection = await dial(daemon.port);
    connection.socket.write(`POST /v1/work HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${bytes + 1}\r\n\r\n`);
    connection.socket.write(Buffer.alloc(bytes, " "));
    return connection;
  }
  const probe = async () => {
    const { status, headers, body } = await daemon.request("GET", "/v1/stats");
    return [status, body.code, headers.get("retry-after")];
  };

  test("refuses requests past http.maxPending, but stays healthy and observable", async () => {
    const uploads = await Promise.all(Array.from({ length: 14 }, () => upload(1)));
    await expect.poll(probe).toEqual([503, "unavailable", "1"]);
    expect(await daemon.readiness()).toBe(200);
    await observe(daemon.url);
    for (const { socket } of uploads) socket.destroy();
    await expect.poll(probe).toEqual([200, undefined, null]);
  });

  test("holds no more than 128 MiB of bodies, and has room again when their senders leave", async () => {
    for (let round = 0; round < 2; round++) {
      const uploads = await Promise.all(Array.from({ length: 10 }, () => upload(15 * MiB)));
      const refused = () => uploads.filter(({ received }) => /^HTTP\/1.1 503.*retry-after: 1/s.test(received()));
      await expect.poll(() => refused().length).toBeGreaterThanOrEqual(2);
      expect(refused().length).toBeLessThan(10);
      for (const { socket } of uploads) socket.destroy();
      await expect.poll(async () => (await daemon.request("POST", "/v1/work", " ".repeat(15 * MiB))).status).toBe(400);
    }
  });
});

describe("observers", () => {
  function open() {
    const ledger = new Ledger({ url: redis.url, namespace: "observers" }, "test");
    const observers = new Observers(ledger);
    const joined = [];
    onTestFinished(() => {
      observers.close();
      for (const observer of joined) observers.leave(observer);
      ledger.close();
    });
    const join = (filter) => {
      joined.push(new Observer(filter, {}));
      return observers.join(joined.at(-1));
    };
    return { observers, joined, join };
  }

  test("are refused past their bound, until some leave", async () => {
    const { observers, joined, join } = open();
    await Promise.all(Array.from({ length: MOST_OBSERVERS }, (_, n) => join({ id: [`${n}`] })));
    await expect(join({})).rejects.toMatchObject({
      code: "unavailable",
      message: expect.stringContaining("streams and waits"),
    });
    observers.leave(joined[0]);
    await expect(join({})).resolves.toBeDefined();
  });

  test("that never look share a bounded backlog, at no cost to one that has little", async () => {
    const { joined, join } = open();
    const { position } = await join({ tag: ["rare"] });
    await Promise.all(Array.from({ length: 100 }, () => join({})));
    const changes = Array.from({ length: MOST_BACKLOG / 100 + 1 }, (_, n) => ({ id: `${n}`, worker: "w" }));
    changes[0].tags = ["rare"];
    const id = `${position.epoch}-${position.count + 1}`;
    const append =
      "redis.call('HINCRBY', KEYS[1], 'count', 1) redis.call('XADD', KEYS[2], ARGV[1], 'changes', ARGV[2])";
    await command(
      redis,
      "EVAL",
      append,
      2,
      "workd:{observers}:feed",
      "workd:{observers}:events",
      id,
      JSON.stringify(changes),
    );
    const [rare, ...rest] = joined;
    await expect.poll(() => rest.every(({ isLost, changed }) => isLost && changed.size === 0)).toBe(true);
    expect([rare.isLost, ...rare.changed.keys()]).toEqual([false, "0"]);
  });
});

describe("a server", () => {
  async function serve(options = {}) {
    const app = createApp({ log: pino({ level: "silent" }), ...options });
    const [released, cut] = [latch(), latch()];
    app.get("/now", () => "now");
    app.get("/held", () => released.opened.then(() => "held"));
    app.get("/large", (request) => {
      request.socket.once("close", cut.open);
      return Buffer.alloc(32 * MiB);
    });
    await app.listen({ host: "127.0.0.1", port: 0 });
    onTestFinished(() => app.close());
    return { app, port: app.server.address().port, release: released.open, cut: cut.opened };
  }
  const ask = (path: string) => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`;

  test("hangs up on a client that does not read its reply, but not on one whose reply is long in coming", async () => {
    const { port, release, cut } = await serve({ stallTimeout: 200 });
    const [waiting, deaf] = [await dial(port), await dial(port)];
    waiting.socket.write(ask("/held"));
    deaf.socket.pause().write(ask("/large"));
    await cut;
    release();
    await expect.poll(waiting.received).toMatch(/held$/);
  });

  test("hangs up on a client that says nothing", async () => {
    const { port } = await serve({ headersTimeout: 200 });
    expect(await (await dial(port)).closed).toMatch(/^(HTTP\/1.1 408|$)/);
  });

  test("that retires refuses new connections, and answers once more on those that are idle", async () => {
    const { app, port } = await serve();
    const kept = await dial(port);
    kept.socket.write(ask("/now"));
    await expect.poll(kept.received).toMatch(/now$/);
    await retire(app.server, () => kept.socket.write(ask("/now")));
    await expect(dial(port)).rejects.toMatchObject({ code: "ECONNREFUSED" });
    expect(await kept.closed).toMatch(/nowHTTP\/1.1 200.*connection: close.*now$/is);
  });
});
