import { once } from "node:events";
import { createServer } from "node:net";
import { afterEach, describe, expect, test, vi } from "vitest";
import { decide } from "../../src/host/decide.ts";
import { cpuLimit, findCgroups, memoryLimits } from "../../src/host/probes/cgroup.ts";
import { checkCommand, checkReachable } from "../../src/host/probes/checks.ts";
import { linkProbe, readLink } from "../../src/host/probes/link.ts";
import { memoryFigures } from "../../src/host/probes/memory.ts";
import { defaultRoute, leadsOutside } from "../../src/host/probes/network.ts";
import { hasSupplyOnline, powerFigures, readPower } from "../../src/host/probes/power.ts";
import { containerV1, containerV2, laptop, server } from "./machines.ts";
import { folderWith, settingsOf } from "./support.ts";

const MiB = 2 ** 20;

afterEach(() => vi.unstubAllEnvs());

function inspect(machine) {
  const cgroups = findCgroups(folderWith(machine.files));
  const figures = {
    power: powerFigures(machine.batteries, false),
    memory: memoryFigures(machine.memory, memoryLimits(cgroups)),
    network: defaultRoute(machine.routes, machine.up),
  };
  const seen = Object.fromEntries(Object.entries(figures).map(([id, figures]) => [id, { last: { figures, at: 0 } }]));
  return { ...figures, cpu: cpuLimit(cgroups), conditions: decide(settingsOf({}), seen, undefined, 0).conditions };
}

describe("whole machines", () => {
  test("a server without a battery is charging, and its battery is not low", () => {
    expect(inspect(server)).toMatchObject({
      power: { mains: true, batteryPercent: null },
      memory: { ...server.memory, limit: null },
      network: { interface: "eth0", gateway: "192.0.2.1" },
      cpu: undefined,
      conditions: { charging: true, batteryNotLow: true, memoryNotLow: true, network: true },
    });
  });

  test("so is one whose missing battery is read as 0% and not charging", () => {
    const batteries = [{ percent: 0, maxCapacity: 0, isCharging: false, acConnected: false }];
    expect(inspect({ ...server, batteries }).conditions).toMatchObject({ charging: true, batteryNotLow: true });
  });

  test("a laptop on a low battery meets neither, and uses the best route whose link is up", () => {
    expect(inspect(laptop)).toMatchObject({
      power: { mains: false, batteryPercent: 12 },
      network: { interface: "wlp2s0", gateway: "192.168.1.1" },
      conditions: { charging: false, batteryNotLow: false, memoryNotLow: true, network: true },
    });
    expect(inspect({ ...laptop, up: ["wwan0"] }).network.interface).toBe("wwan0");
    expect(inspect({ ...laptop, up: ["docker0"] }).conditions.network).toBe(false);
  });

  test.each([
    ["v1", containerV1],
    ["v2", containerV2],
  ])("a cgroup %s container near its limit on an empty host is low on memory", (_version, container) => {
    expect(inspect(container)).toMatchObject({
      memory: { total: 512 * MiB, available: 30 * MiB, limit: 512 * MiB },
      cpu: { cores: 0.5, used: 7000 },
      conditions: { memoryNotLow: false, network: false, charging: true },
    });
  });

  test("a limit on a service's slice binds the service, and a full machine binds both", () => {
    const files = {
      "proc/self/cgroup": "0::/batch.slice/workd.service\n",
      "proc/self/mountinfo": containerV2.files["proc/self/mountinfo"],
      "sys/fs/cgroup/batch.slice/memory.max": "max\n",
      "sys/fs/cgroup/batch.slice/memory.high": "2000\n",
      "sys/fs/cgroup/batch.slice/memory.current": "1950\n",
      "sys/fs/cgroup/batch.slice/cpu.max": "200000 100000\n",
      "sys/fs/cgroup/batch.slice/workd.service/memory.max": "1000\n",
      "sys/fs/cgroup/batch.slice/workd.service/memory.current": "100\n",
      "sys/fs/cgroup/batch.slice/workd.service/cpu.max": "max 100000\n",
    };
    expect(inspect({ ...server, files })).toMatchObject({ memory: { total: 1000, available: 50 }, cpu: { cores: 2 } });
    expect(inspect({ ...server, files, memory: { total: 9000, available: 7 } }).memory.available).toBe(7);
  });
});

test("a full battery on an adapter that the library does not know is on mains; a mouse is no adapter", async () => {
  const supplies = (online: number) =>
    folderWith({
      "ADP1/uevent": `POWER_SUPPLY_TYPE=Mains\nPOWER_SUPPLY_ONLINE=${online}\n`,
      "hidpp_battery_0/uevent": "POWER_SUPPLY_ONLINE=1\nPOWER_SUPPLY_SCOPE=Device\n",
    });
  const full = [{ ...laptop.batteries[0], percent: 100 }];
  expect(powerFigures(full, await hasSupplyOnline(supplies(1))).mains).toBe(true);
  expect(powerFigures(full, await hasSupplyOnline(supplies(0))).mains).toBe(false);
});

test.each(["CMB0", "macsmc-battery"])("a battery named %s is read, and a mouse's is not", async (name) => {
  const facts = (...lines: string[]) => lines.map((line) => `POWER_SUPPLY_${line}\n`).join("");
  const folder = folderWith({
    [`${name}/uevent`]: facts("TYPE=Battery", "STATUS=Discharging", "CAPACITY=12"),
    "hidpp_battery_0/uevent": facts("TYPE=Battery", "SCOPE=Device", "CAPACITY=90"),
    "ADP1/uevent": facts("TYPE=Mains", "ONLINE=0"),
  });
  expect(await readPower(folder)).toEqual({ mains: false, batteryPercent: 12 });
});

test("an interface with only link-local addresses, as macOS's utun has, leads nowhere", () => {
  const addresses = ["fe80::1c2f:9aff:fe3b:1", "169.254.7.1", "192.0.2.7", "2001:db8::7"];
  expect(addresses.map((address) => leadsOutside({ address, internal: false }))).toEqual([false, false, true, true]);
});

describe("the link", () => {
  const install = (programs: Record<string, string>) => {
    const scripts = Object.entries(programs).map(([name, body]) => [name, `#!/bin/sh\n${body}`]);
    vi.stubEnv("PATH", folderWith(Object.fromEntries(scripts)));
  };
  const nmcli = (type: string, metered: string) => `echo "GENERAL.TYPE:${type}"; echo "GENERAL.METERED:${metered}"`;
  const mmcli = (state: string) => `echo "modem.3gpp.registration-state   : ${state}"`;

  test.each([
    ["home Wi-Fi", { nmcli: nmcli("wifi", "no (guessed)") }, { metered: false, roaming: false }],
    ["a hotspot", { nmcli: nmcli("wifi", "yes (guessed)") }, { metered: true, roaming: false }],
    ["a link of unknown cost", { nmcli: nmcli("ethernet", "unknown") }, { metered: null, roaming: false }],
    ["a modem at home", { nmcli: nmcli("gsm", "yes"), mmcli: mmcli("home") }, { metered: true, roaming: false }],
    ["a modem abroad", { nmcli: nmcli("gsm", "yes"), mmcli: mmcli("roaming") }, { metered: true, roaming: true }],
    ["a modem without mmcli", { nmcli: nmcli("gsm", "yes") }, { roaming: null, note: "mmcli was not found" }],
    ["a stopped service", { nmcli: "exit 8" }, { metered: null, note: "NetworkManager is not running" }],
    ["a system without nmcli", {}, { metered: null, roaming: null, note: "nmcli was not found" }],
  ])("is read for %s", async (_name, programs, expected) => {
    install(programs);
    expect(await readLink("net0", 30_000)).toMatchObject(expected);
  });

  test("is a failure that says so when nmcli hangs", async () => {
    install({ nmcli: "exec /bin/sleep 600" });
    await expect(readLink("net0", 50)).rejects.toThrow("nmcli hangs: killed after 50ms");
  });

  test("is not asked about again until the route changes", async () => {
    let gateway = "192.168.1.1";
    const read = linkProbe(async () => ({ interface: "wlan0", gateway }), 30_000);
    install({ nmcli: nmcli("wifi", "no") });
    await read();
    install({ nmcli: nmcli("wifi", "yes") });
    expect((await read()).metered).toBe(false);
    gateway = "172.20.10.1";
    expect((await read()).metered).toBe(true);
  });
});

test("a TCP probe is met while its port accepts connections", async () => {
  const listener = createServer((socket) => socket.destroy()).listen(0, "127.0.0.1");
  await once(listener, "listening");
  const url = new URL(`tcp://127.0.0.1:${listener.address().port}`);
  expect(await checkReachable(url, 30_000)).toEqual({ met: true, detail: "connected" });
  await new Promise((done) => listener.close(done));
  expect(await checkReachable(url, 30_000)).toEqual({ met: false, detail: expect.stringContaining("ECONNREFUSED") });
});

test("an HTTP probe that gets no answer is tried twice, and is then unmet", async () => {
  let connections = 0;
  const silent = createServer((socket) => {
    connections++;
    socket.resume();
  }).listen(0, "127.0.0.1");
  await once(silent, "listening");
  const verdict = await checkReachable(new URL(`http://127.0.0.1:${silent.address().port}/`), 250);
  expect(verdict).toEqual({ met: false, detail: "no answer within 250ms" });
  await expect.poll(() => connections).toBe(2);
  silent.close();
});

test("a command that is killed has given no verdict", async () => {
  const check = { command: ["sh", "-c", "kill -KILL $$"], cwd: folderWith(), timeout: 30_000 };
  await expect(checkCommand(check)).rejects.toThrow("sh was ended by SIGKILL");
});
