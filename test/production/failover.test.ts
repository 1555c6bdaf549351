// Sentinel and Cluster, with daemons that connect as the manual's ACL user.
import { spawn } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { Ledger } from "../../src/ledger/ledger.ts";
import { guard } from "../../src/process/watchdog.ts";
import { startDaemon } from "../support/daemon.ts";
import { freePort } from "../support/net.ts";
import { signalAll } from "../support/processes.ts";
import { startRedis } from "../support/redis.ts";
import { aclRules, command, expectToWork, files, makeCertificate, observe, owned } from "./support.ts";

const user = { username: "workd", password: "PASSWORD" };
const slowly = { timeout: 40_000, interval: 100 };

async function startNode(...args: string[]) {
  const node = await owned(startRedis("--repl-diskless-sync-delay", "0", ...args));
  await command(node, "ACL", "SETUSER", ...aclRules());
  return node;
}

function startSentinel(dir: string, settings: string[]) {
  const file = join(dir, "sentinel.conf");
  writeFileSync(file, ["bind 127.0.0.1", ...settings].join("\n"));
  const child = spawn("redis-server", [file, "--sentinel"], { stdio: "ignore" });
  guard(child);
  onTestFinished(() => void child.kill("SIGKILL"));
}

/** Work that is waiting, a run, a wait and a stream all outlast `fail`, and new work runs afterwards. */
async function expectToOutlast(daemon, replica, fail: () => unknown) {
  const stream = await observe(daemon.url, "?worker=act");
  const held = await daemon.enqueue({ worker: "act", delay: "1h" });
  const running = await daemon.enqueue({ worker: "act", input: { ms: 1500 } });
  await daemon.running(running);
  const waiting = daemon.work(held, "?wait=5m");
  await expect.poll(() => command(replica, "KEYS", `*:work:${running}`), slowly).toHaveLength(1);

  await fail();
  await expect.poll(async () => (await command(replica, "ROLE"))[0], slowly).toBe("master");
  await expect
    .poll(async () => (await daemon.request("POST", `/v1/work/${held}/run`)).status, slowly)
    .toBeOneOf([200, 409]);
  expect((await waiting).state).toBe("SUCCEEDED");
  for (const id of [held, running]) await expect.poll(() => stream.latest(id).state, slowly).toBe("SUCCEEDED");
  await expect.poll(daemon.readiness).toBe(200);
  await expectToWork(daemon);
}

test("Sentinel: a daemon follows a failover from a primary that hangs", { timeout: 120_000 }, async () => {
  const primary = await startNode();
  const replica = await startNode("--replicaof", "127.0.0.1", String(primary.port));
  await expect.poll(() => command(primary, "INFO", "replication")).toContain("state=online");
  const port = await freePort();
  startSentinel(primary.dir, [
    `port ${port}`,
    "requirepass watch",
    `sentinel monitor main 127.0.0.1 ${primary.port} 1`,
    "sentinel down-after-milliseconds main 1500",
    "sentinel failover-timeout main 5000",
  ]);

  const sentinel = { name: "main", nodes: [`127.0.0.1:${port}`], password: "watch" };
  const daemon = await owned(startDaemon({ files, config: { redis: { sentinel, ...user } } }));
  await expectToWork(daemon);
  await expectToOutlast(daemon, replica, () => signalAll([primary.pid], "SIGSTOP"));
});

test("Cluster: a daemon waits out a move of its slot, and follows a failover", { timeout: 120_000 }, async () => {
  const start = async () => {
    const bus = await freePort();
    const node = await startNode(
      "--cluster-enabled",
      "yes",
      "--cluster-port",
      String(bus),
      "--cluster-node-timeout",
      "3000",
    );
    return { ...node, bus, id: await command(node, "CLUSTER", "MYID") };
  };
  const nodes = [await start(), await start(), await start()];
  const [source, target, replica] = nodes;
  await command(source, "CLUSTER", "ADDSLOTSRANGE", 1, 16_383);
  await command(target, "CLUSTER", "ADDSLOTS", 0);
  for (const [n, node] of nodes.entries()) {
    await command(node, "CLUSTER", "SET-CONFIG-EPOCH", n + 1);
  }
  for (const [from, to] of [
    [source, target],
    [source, replica],
    [replica, target],
  ]) {
    await command(from, "CLUSTER", "MEET", "127.0.0.1", to.port, to.bus);
  }
  await expect.poll(() => command(replica, "CLUSTER", "REPLICATE", target.id)).toBe("OK");
  const cluster = { nodes: [`127.0.0.1:${source.port}`] };
  const daemon = await owned(startDaemon({ files, config: { redis: { cluster, ...user } } }));
  for (const node of nodes) await expect.poll(() => command(node, "CLUSTER", "INFO")).toContain("cluster_state:ok");
  await expectToWork(daemon);

  const kept = await daemon.enqueue({ worker: "act", delay: "1h" });
  const slot = await command(source, "CLUSTER", "KEYSLOT", "{default}");
  const move = async (count: number) => {
    const keys = await command(source, "CLUSTER", "GETKEYSINSLOT", slot, count);
    await command(source, "MIGRATE", "127.0.0.1", target.port, "", 0, 5000, "KEYS", ...keys);
  };
  await command(target, "CLUSTER", "SETSLOT", slot, "IMPORTING", source.id);
  await command(source, "CLUSTER", "SETSLOT", slot, "MIGRATING", target.id);
  await move(3);
  // On either node's part of the ledger, this would be a 404 or a second work of one id.
  const replies = [
    daemon.request("GET", `/v1/work/${kept}`),
    daemon.request("POST", "/v1/work", { worker: "act", id: kept }),
  ];
  expect((await Promise.all(replies)).map(({ status }) => status)).toEqual([503, 503]);
  await move(10_000);
  for (const node of [target, source]) await command(node, "CLUSTER", "SETSLOT", slot, "NODE", target.id);
  await expect.poll(daemon.readiness).toBe(200);
  expect((await daemon.work(kept)).state).toBe("ENQUEUED");
  await expectToWork(daemon);

  await expect
    .poll(async () => (await command(replica, "CLUSTER", "NODES")).match(new RegExp(`^${target.id}.* ${slot}$`, "m")))
    .toBeTruthy();
  await expectToOutlast(daemon, replica, async () => {
    await target.kill();
    // Two primaries are too few to elect another.
    await command(replica, "CLUSTER", "FAILOVER", "TAKEOVER");
  });
});

test("Sentinel and Cluster can be reached over TLS, and only with a certificate that is trusted", async () => {
  const server = await startNode();
  const { cert, key } = makeCertificate(server.dir);
  const secure = (port: number) => [
    "tls-cert-file",
    cert,
    "tls-key-file",
    key,
    "tls-ca-cert-file",
    cert,
    "tls-port",
    `${port}`,
  ];
  const [serverPort, nodePort, bus, sentinelPort] = [
    await freePort(),
    await freePort(),
    await freePort(),
    await freePort(),
  ];
  await command(server, "CONFIG", "SET", ...secure(serverPort));
  const clustered = `cluster-enabled yes tls-cluster yes cluster-port ${bus} cluster-announce-ip 127.0.0.1`.split(" ");
  const node = await startNode(...[...secure(nodePort), ...clustered].map((word, at) => (at % 2 ? word : `--${word}`)));
  await command(node, "CLUSTER", "ADDSLOTSRANGE", 0, 16_383);
  const pairs = secure(sentinelPort).flatMap((name, at, all) => (at % 2 ? [] : `${name} ${all[at + 1]}`));
  startSentinel(server.dir, [
    "port 0",
    "tls-replication yes",
    ...pairs,
    `sentinel monitor main 127.0.0.1 ${serverPort} 1`,
  ]);

  const sentinel = { name: "main", nodes: [{ host: "127.0.0.1", port: sentinelPort }] };
  for (const place of [{ sentinel }, { cluster: { nodes: [{ host: "127.0.0.1", port: nodePort }] } }]) {
    const ask = (tls) => {
      const ledger = new Ledger({ namespace: "default", ...user, ...place, tls }, "test");
      return ledger.call("clock", {}).finally(() => ledger.close());
    };
    await expect.poll(() => ask({ ca: cert, cert, key }), slowly).toBeDefined();
    await expect(ask({ cert, key })).rejects.toMatchObject({ code: "unavailable" });
  }
});
