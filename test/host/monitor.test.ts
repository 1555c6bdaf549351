// The real probe process, on this machine.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterEach, expect, onTestFinished, test, vi } from "vitest";
import { readHost, startMonitor } from "../../src/host/monitor.ts";
import { BUILT_IN_CONDITIONS } from "../../src/work/conditions.ts";
import { descendantsOf, stillRunning } from "../support/processes.ts";
import { folderWith, recordingLog, settingsOf } from "./support.ts";

afterEach(() => vi.unstubAllEnvs());

async function monitoring(config, folder: string) {
  const log = recordingLog();
  const changes: Record<string, boolean>[] = [];
  const monitor = await startMonitor(settingsOf({ pollInterval: "20ms", ...config }, folder), {
    log,
    rootPid: process.pid,
    onChange: ({ conditions }) => changes.push(conditions),
  });
  onTestFinished(() => monitor.close());
  const shows = (status) => expect.poll(() => monitor.current()).toMatchObject(status);
  return { monitor, log, changes, shows };
}

const childrenOf = (pid: number, name: RegExp) =>
  descendantsOf(pid).flatMap((child) => (child.parent === pid && name.test(child.command) ? child.pid : []));
const probeProcesses = (parent = process.pid) => childrenOf(parent, /workd probes/);
const pidIn = (file: string) => (existsSync(file) ? Number.parseInt(readFileSync(file, "utf8"), 10) : 0);

test("one reading covers every built-in condition, and its storage figures are those of df", async () => {
  const folder = folderWith();
  const { conditions, readings } = await readHost(
    settingsOf({ probeTimeout: "30s", thresholds: { storageLow: "1B", memoryLow: "100%", idleCpu: "100%" } }, folder),
  );
  expect(Object.keys(conditions)).toEqual([...BUILT_IN_CONDITIONS]);
  expect(conditions).toMatchObject({ storageNotLow: true, memoryNotLow: false, idle: true });
  for (const probe of ["power", "storage", "memory", "cpu", "network", "link"]) {
    expect(readings[probe]).toMatchObject({ at: expect.any(String), error: null });
  }
  const [used, available] = execFileSync("df", ["-kP", folder], { encoding: "utf8" })
    .match(/(\d+) +(\d+) +\d+%/)
    .slice(1)
    .map(Number);
  const [level] = readings.storage.paths;
  expect(level.path).toBe(join(folder, ".workd"));
  expect(level.total / 1024 / (used + available)).toBeCloseTo(1, 1);
  expect(level.available / level.total).toBeCloseTo(available / (used + available), 1);
  expect(probeProcesses()).toEqual([]);
});

test("file, command and network-probe conditions follow the world, and each flip is announced", async () => {
  let status = 204;
  const server = createServer((_request, response) => response.writeHead(status).end()).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => void server.close());
  const folder = folderWith();
  const { shows, changes } = await monitoring(
    {
      network: { probe: `http://127.0.0.1:${server.address().port}/` },
      conditions: { docked: { file: "dock" }, charging: { command: ["test", "-e", "dock"] } },
    },
    folder,
  );
  await shows({ readings: { reachability: { met: true }, conditions: { charging: { detail: "exit status 1" } } } });
  writeFileSync(join(folder, "dock"), "");
  await expect.poll(() => changes.at(-1)).toMatchObject({ docked: true, charging: true });
  rmSync(join(folder, "dock"));
  status = 302;
  await expect.poll(() => changes.at(-1)).toMatchObject({ docked: false, charging: false, network: false });
  await shows({ readings: { reachability: { met: false, detail: "HTTP status 302" } } });
  for (const [index, change] of changes.entries()) expect(change).not.toEqual(changes[index - 1]);
});

test("a command that hangs is killed with its children, keeps its answer for a while, and is then unmet", async () => {
  const folder = folderWith({ check: "#!/bin/sh\nif [ -e stuck ]; then sleep 600 & echo $! >> pid; wait; fi" });
  const { shows, monitor, log } = await monitoring(
    { staleAfter: "1s", conditions: { vpn: { command: ["./check"], timeout: "500ms" } } },
    folder,
  );
  await shows({ conditions: { vpn: true } });
  writeFileSync(join(folder, "stuck"), "");
  await shows({ conditions: { vpn: false } });
  expect(monitor.current().readings.conditions.vpn).toMatchObject({
    met: true,
    error: "./check hangs: killed after 500ms",
  });
  const about = () =>
    log.lines.filter(({ probe, conditions }) => probe === "condition:vpn" || conditions?.vpn === false);
  expect(about().slice(-2)).toMatchObject([{ level: "warn" }, { conditions: { vpn: false } }]);
  await expect.poll(() => stillRunning([pidIn(join(folder, "pid"))])).toEqual([]);
  rmSync(join(folder, "stuck"));
  await shows({ conditions: { vpn: true }, readings: { conditions: { vpn: { error: null } } } });
});

test.runIf(process.platform === "linux")(
  "a hanging ip is reported, holds up no other probe, and is ended",
  async () => {
    const folder = folderWith({
      "bin/ip": '#!/bin/sh\ntrap "" TERM\n[ "$2" = route ] && echo $$ > "$0.pid"\nexec sleep 600',
      "bin/df": "#!/bin/sh\nexec sleep 600",
    });
    vi.stubEnv("PATH", `${folder}/bin:${process.env.PATH}`);
    const { shows } = await monitoring(
      { probeTimeout: "200ms", thresholds: { storageLow: "1B" }, conditions: { docked: { file: "dock" } } },
      folder,
    );
    await expect.poll(() => pidIn(join(folder, "bin/ip.pid"))).toBeGreaterThan(0);
    const stuck = pidIn(join(folder, "bin/ip.pid"));
    writeFileSync(join(folder, "dock"), "");
    await shows({
      conditions: { network: false, unmetered: false, docked: true, storageNotLow: true },
      readings: { network: { at: null, error: expect.stringMatching(/^hangs: no answer/) } },
    });
    rmSync(join(folder, "bin/ip"));
    await shows({ readings: { network: { at: expect.any(String), error: null } } });
    expect(stillRunning([stuck])).toEqual([]);
  },
);

test.runIf(process.platform === "linux")("with df, ip and nmcli all missing, the readings say so", async () => {
  const folder = folderWith();
  vi.stubEnv("PATH", folder);
  const { conditions, readings } = await readHost(
    settingsOf(
      { probeTimeout: "30s", thresholds: { storageLow: "1B" }, conditions: { vpn: { command: ["vpn"] } } },
      folder,
    ),
  );
  expect(conditions).toMatchObject({ storageNotLow: true, unmetered: conditions.network, vpn: false });
  expect(readings).toMatchObject({
    network: { error: null, note: "ip was not found, so only IPv4 routes are seen" },
    link: { error: null, note: conditions.network ? "nmcli was not found" : "there is no default route" },
    conditions: { vpn: { error: "vpn was not found" } },
  });
});

test("a probe process that dies is replaced, and no condition is lost meanwhile", async () => {
  const folder = folderWith({ a: "" });
  const { shows, changes } = await monitoring({ conditions: { a: { file: "a" }, b: { file: "b" } } }, folder);
  await shows({ conditions: { a: true } });
  process.kill(probeProcesses()[0], "SIGKILL");
  writeFileSync(join(folder, "b"), "");
  await shows({ conditions: { a: true, b: true } });
  expect(changes.map(({ a }) => a).join()).not.toContain("true,false");
  expect(probeProcesses()).toHaveLength(1);
});

test("a frozen probe process and its commands do not outlive a parent that is killed", async () => {
  const folder = folderWith({ check: "#!/bin/sh\necho $$ > pid; exec sleep 600" });
  const settings = settingsOf({ conditions: { slow: { command: ["./check"], timeout: "10m" } } }, folder);
  const script = `import { createJiti } from "jiti";
    const { startMonitor } = await createJiti(import.meta.url).import("./src/host/monitor.ts");
    await startMonitor(${JSON.stringify(settings)}, { log: console, rootPid: process.pid, onChange() {} });`;
  const parent = spawn(process.execPath, ["--input-type=module", "-e", script]);
  onTestFinished(() => void parent.kill("SIGKILL"));
  await expect.poll(() => pidIn(join(folder, "pid"))).toBeGreaterThan(0);
  const [probes] = probeProcesses(parent.pid);
  await expect.poll(() => childrenOf(probes, /workd-watchdog/)).toHaveLength(1);
  process.kill(probes, "SIGSTOP");
  parent.kill("SIGKILL");
  await expect.poll(() => stillRunning([probes, pidIn(join(folder, "pid"))])).toEqual([]);
});
