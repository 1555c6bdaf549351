import { spawn } from "node:child_process";
import { once } from "node:events";
import {
  appendFileSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pino } from "pino";
import { afterAll, describe, expect, onTestFinished, test } from "vitest";
import { findRedisServer } from "../../src/daemon/redis/binary.ts";
import { isListening, lockFolder } from "../../src/daemon/redis/lock.ts";
import { startPrivateRedis } from "../../src/daemon/redis/private.ts";
import { StartupError } from "../../src/daemon/startup-error.ts";
import { connectRedis } from "../../src/ledger/redis/connect.ts";
import { guard } from "../../src/process/watchdog.ts";

const root = mkdtempSync(join(tmpdir(), "wd-"));
afterAll(() => rmSync(root, { recursive: true }));
const newFolder = () => mkdtempSync(join(root, "d"));
const log = pino({ enabled: false });
const appendOnlyFile = (dataDir: string) => join(dataDir, "redis/appendonlydir/appendonly.aof.1.incr.aof");

async function connected(socket: string) {
  const client = connectRedis({ socket, namespace: "default" }, "test");
  onTestFinished(() => client.disconnect());
  await expect.poll(() => client.ping()).toBe("PONG");
  return client;
}

async function start(dataDir: string, fsync: "always" | null = "always") {
  const redis = await startPrivateRedis({ dataDir, fsync, download: false, log });
  onTestFinished(async () => void (await redis.stop()));
  await redis.up;
  return { ...redis, client: await connected(redis.socket) };
}

describe("the private Redis", () => {
  test("is durable, never evicts, has no TCP port, and is for its user alone", async () => {
    const dataDir = newFolder();
    const { client } = await start(dataDir);
    const settings = ["appendonly", "appendfsync", "maxmemory-policy", "port"].map((name) =>
      client.config("GET", name),
    );
    expect((await Promise.all(settings)).map(([, value]) => value)).toEqual(["yes", "always", "noeviction", "0"]);
    expect(statSync(join(dataDir, "redis")).mode & 0o777).toBe(0o700);
  });

  test("comes back with its data when it is killed, even in a folder too deep for a socket's path", async () => {
    const { client, socket, stop } = await start(join(newFolder(), "é with space ".repeat(12)));
    await client.set("kept", "yes");
    const pid = async () => Number(/process_id:(\d+)/.exec(await client.info("server"))[1]);
    const first = await pid();
    process.kill(first, "SIGKILL");
    await expect.poll(pid).not.toBe(first);
    expect(await client.get("kept")).toBe("yes");
    expect(await stop()).toBe(true);
    expect(existsSync(join(socket, "../.."))).toBe(false);
  });

  test.each([
    ["half a command", "*3\r\n$3\r\nSET\r\n$4\r\nke"],
    ["half a transaction", "*1\r\n$5\r\nMULTI\r\n*2\r\n$3\r\nDEL\r\n$4\r\nkept\r\n"],
    ["zeros", "\0".repeat(100_000)],
  ])("loads a file that ends in %s", async (_, tail) => {
    const dataDir = newFolder();
    const first = await start(dataDir);
    await first.client.set("kept", "yes");
    await first.stop();
    appendFileSync(appendOnlyFile(dataDir), tail);
    expect(await (await start(dataDir)).client.get("kept")).toBe("yes");
  });

  test("refuses a file that is damaged, and says how to mend it", async () => {
    const dataDir = newFolder();
    await (await start(dataDir)).stop();
    appendFileSync(appendOnlyFile(dataDir), "rubbish\r\n");
    await expect(start(dataDir)).rejects.toMatchObject({
      name: "StartupError",
      message: expect.stringMatching(/(redis|valkey)-check-aof/),
    });
  });

  test("keeps nothing when it is a throwaway", async () => {
    const dataDir = newFolder();
    const { client, stop } = await start(dataDir, null);
    await client.set("lost", "yes");
    await stop();
    expect(readdirSync(join(dataDir, "redis"))).toEqual([".gitignore"]);
  });

  test("ends the server that a killed daemon left behind, before it opens the same files", async () => {
    const dataDir = newFolder();
    const folder = join(dataDir, "redis");
    mkdirSync(folder);
    const args = ["--port", "0", "--unixsocket", "redis.sock", "--appendonly", "yes", "--save", ""];
    const orphan = spawn("redis-server", args, { cwd: folder, stdio: "ignore" });
    guard(orphan);
    const exit = once(orphan, "exit");
    await (await connected(join(folder, "redis.sock"))).set("kept", "yes");
    expect(await (await start(dataDir)).client.get("kept")).toBe("yes");
    expect(await exit).toEqual([0, null]);
  });

  test("names a dataDir that it cannot use", async () => {
    const file = join(newFolder(), "file");
    writeFileSync(file, "");
    await expect(start(file)).rejects.toThrow(`cannot keep data in ${file}`);
  });
});

describe("the lock on a dataDir", () => {
  test("goes to one of several that ask together, and the others learn who has it", async () => {
    const folder = newFolder();
    const results = await Promise.allSettled([1, 2, 3].map(() => lockFolder(folder, "data")));
    const winners = results.filter(({ status }) => status === "fulfilled");
    expect(winners).toHaveLength(1);
    expect(results.find(({ reason }) => reason).reason.message).toContain(
      `data is in use by another workd (process ${process.pid})`,
    );
    await winners[0].value();
    expect(readdirSync(folder)).toEqual([]);
  });

  test("ends with a holder that is killed", async () => {
    const folder = newFolder();
    const module = new URL("../../dist/daemon/redis/lock.js", import.meta.url);
    const code = `await (await import("${module}")).lockFolder(process.argv[1]); process.kill(process.pid, "SIGKILL")`;
    await once(spawn(process.execPath, ["--input-type=module", "-e", code, folder]), "exit");
    const [stale] = readdirSync(folder);
    expect(await isListening(join(folder, stale))).toBe(false);
    await (await lockFolder(folder, "data"))();
    expect(readdirSync(folder)).toEqual([]);
  });
});

describe("finding a server", () => {
  /** A PATH that holds only these shell scripts. */
  function machine(scripts: Record<string, string>) {
    const env = { PATH: newFolder(), XDG_CACHE_HOME: newFolder() };
    for (const [name, script] of Object.entries(scripts)) {
      writeFileSync(join(env.PATH, name), `#!/bin/sh\nPATH=/usr/bin:/bin\n${script}\n`, { mode: 0o755 });
    }
    return { env, find: (download = true) => findRedisServer({ download, log, env }) };
  }
  const version = (number: string) => `echo "Redis server v=${number} sha=0"`;

  test("passes over one that is too old", async () => {
    const { env, find } = machine({ "redis-server": version("6.2.1"), "valkey-server": version("10.0.0") });
    expect(await find()).toBe(join(env.PATH, "valkey-server"));
  });

  test("says what it found and what to do, and fetches nothing if that is forbidden", async () => {
    const error = await machine({ "redis-server": version("6.2.1"), "apt-get": "exit 1" })
      .find(false)
      .catch((error) => error);
    expect(error).toBeInstanceOf(StartupError);
    expect(error.message).toMatch(/is version 6\.2\.1, and redis\.download is false\. Install one.*--redis URL/);
  });

  test("unpacks the system's package with the libraries that it lacks, once", async () => {
    const { env, find } = machine({
      "apt-get": `case "$*" in
        *--simulate*) echo "Inst libc6 [2.1] (2.2 Debian)"; echo "Inst liblzf1 (3.6 Debian)" ;;
        *" download "*) echo "$*" | sed 's/.* download //' > all.deb ;;
      esac`,
      "dpkg-deb": `mkdir -p "$3/usr/bin"; cp "$2" "$3/../fetched"; cd "$3/usr/bin"
        printf '#!/bin/sh\\n%s' '${version("7.0.15")}' > redis-server; chmod +x redis-server`,
    });
    const [program, same] = await Promise.all([find(), find()]);
    expect(same).toBe(program);
    expect(readFileSync(join(program, "../fetched"), "utf8")).toBe("redis-server redis-tools liblzf1\n");
    expect(readdirSync(join(env.XDG_CACHE_HOME, "workd"))).toHaveLength(1);
    expect(await find(false)).toBe(program);
  });

  test("leaves nothing behind when the package cannot be fetched", async () => {
    const { env, find } = machine({ "apt-get": "echo 'E: no route to the mirror' >&2; exit 100" });
    await expect(find()).rejects.toThrow("unpacking one failed: apt-get: E: no route to the mirror");
    expect(readdirSync(join(env.XDG_CACHE_HOME, "workd"))).toEqual([]);
  });
});
