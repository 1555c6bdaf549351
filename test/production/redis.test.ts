// One Redis server, as operators set it up.
import { expect, test } from "vitest";
import { Ledger } from "../../src/ledger/ledger.ts";
import { preflight } from "../../src/ledger/redis/preflight.ts";
import { prepareDaemon, startDaemon } from "../support/daemon.ts";
import { freePort } from "../support/net.ts";
import { signalAll } from "../support/processes.ts";
import { startRedis } from "../support/redis.ts";
import { aclRules, command, expectToWork, files, makeCertificate, observe, owned } from "./support.ts";

async function faultOf(settings): Promise<string | null> {
  const ledger = new Ledger({ namespace: "default", ...settings }, "test");
  await expect.poll(() => ledger.redis.status).toBe("ready");
  return preflight(ledger).finally(() => ledger.close());
}

test("an eviction policy is refused by name, even with CONFIG disabled, unless it is accepted", async () => {
  const redis = await owned(startRedis("--maxmemory-policy", "allkeys-lru", "--rename-command", "CONFIG", ""));
  const daemon = await owned(prepareDaemon({ redis, config: { role: "api" } }));
  daemon.launch();
  await expect.poll(() => daemon.output).toMatch(/maxmemory-policy allkeys-lru.*redis\.allowEviction/);
  expect(await daemon.exited()).toBe(2);
  expect(await faultOf({ url: redis.url, allowEviction: true })).toBe(null);
});

test("a namespace in a newer format is refused, and left as it is", async () => {
  const redis = await owned(startRedis());
  await command(redis, "HSET", "workd:{default}:meta", "format", 3);
  const daemon = await owned(prepareDaemon({ redis, config: { role: "api" } }));
  daemon.launch();
  expect(await daemon.exited()).toBe(2);
  expect(daemon.stderr).toMatch(/in format 3, and this workd reads only up to format 2; upgrade workd/);
  expect(await command(redis, "KEYS", "*")).toEqual(["workd:{default}:meta"]);
});

test("an ACL that lacks the keys or the channel is found before anything is stored", async () => {
  const redis = await owned(startRedis());
  const as = async (username: string, ...rules: string[]) => {
    await command(redis, "ACL", "SETUSER", username, "on", ">pw", "+@all", ...rules);
    return faultOf({ url: redis.url, username, password: "pw" });
  };
  expect(await as("keyless", "~other:*", "&*")).toMatch(/may not run scripts on workd:\{default\}:\*/);
  expect(await as("mute", "~*")).toMatch(/may not publish; add .*&workd:\{default\}:\*/);
});

test("a small call that gives up does not take with it a large one that still has time", async () => {
  const redis = await owned(startRedis());
  const ledger = await owned(Promise.resolve(new Ledger({ url: redis.url, namespace: "default" }, "test", 300)));
  await expect.poll(() => ledger.call("clock", {})).toBeDefined();
  signalAll([redis.pid], "SIGSTOP");
  const large = ledger.call("clock", { padding: "x".repeat(10_000_000) });
  await expect(ledger.call("hosts", {})).rejects.toThrow("no answer in time");
  signalAll([redis.pid], "SIGCONT");
  await expect(large).resolves.toBeDefined();
});

test("all works over TLS with a client certificate, as a user with the manual's ACL", async () => {
  const redis = await owned(startRedis());
  const [{ cert, key }, port] = [makeCertificate(redis.dir), await freePort()];
  await command(
    redis,
    "CONFIG",
    "SET",
    "tls-cert-file",
    cert,
    "tls-key-file",
    key,
    "tls-ca-cert-file",
    cert,
    "tls-port",
    port,
  );
  await command(redis, "ACL", "SETUSER", ...aclRules());
  const settings = { url: `rediss://workd:PASSWORD@127.0.0.1:${port}/3`, tls: { ca: cert, cert, key } };
  const queues = { default: { concurrency: 9, rateLimit: { max: 1000, per: "1s" } } };
  const daemon = await owned(startDaemon({ files, config: { redis: settings, queues } }));
  await expectToWork(daemon);
  const request = {
    worker: "act",
    unique: { name: "n" },
    concurrency: { key: "k" },
    trigger: { uris: ["a"], updateDelay: 1 },
  };
  const { id } = await daemon.call("POST", "/v1/work", request, { "idempotency-key": "k" });
  await daemon.call("POST", "/v1/changes", { uris: ["a"] });
  expect((await daemon.finished(id)).state).toBe("SUCCEEDED");
  for (const path of ["stats", "hosts", "queues", "work", `work/${id}/runs`]) await daemon.call("GET", `/v1/${path}`);
  await daemon.call("DELETE", "/v1/work?all=true");
  await daemon.call("POST", "/v1/prune");
  expect(await command(redis, "ACL", "LOG")).toEqual([]);
  expect(await command(redis, "ACL", "DRYRUN", "workd", "FLUSHALL")).toMatch(/no permissions/);
  expect(await command(redis, "ACL", "DRYRUN", "workd", "GET", "workd:{other}:meta")).toMatch(/no permissions/);
});

test("two namespaces, and two databases, never see each other", async () => {
  const redis = await owned(startRedis());
  const places = [{}, { namespace: "other" }, { url: `${redis.url}/1` }];
  const daemons = await Promise.all(
    places.map((place, n) => owned(startDaemon({ redis, files, config: { redis: place, host: { name: `h${n}` } } }))),
  );
  const streams = await Promise.all(daemons.map(({ url }) => observe(url)));
  for (const [n, daemon] of daemons.entries()) {
    const request = { worker: "act", id: "same", unique: { name: "same" }, input: { n, ms: 600_000 } };
    expect(await daemon.call("POST", "/v1/work", request, { "idempotency-key": "same" })).toMatchObject({
      created: true,
    });
    expect((await daemon.running("same")).host).toBe(`h${n}`);
  }
  await daemons[0].call("POST", "/v1/queues/default/pause");
  expect(await daemons[0].call("DELETE", "/v1/work?all=true")).toEqual({ cancelled: 1 });

  for (const n of [1, 2]) {
    const id = await daemons[n].enqueue({ worker: "act", input: { n } });
    await expect.poll(() => streams[n].latest(id)?.state).toBe("SUCCEEDED");
    expect(await daemons[n].work("same")).toMatchObject({ state: "RUNNING", attempts: 1 });
    expect(new Set(streams[n].works().map(({ input }) => input.n))).toEqual(new Set([n]));
    expect((await daemons[n].call("GET", "/v1/hosts")).hosts).toMatchObject([{ name: `h${n}` }]);
  }
  const channels = await command(redis, "PUBSUB", "CHANNELS");
  expect(channels).toHaveLength(3);
});
