// Readings of real machines, as their owners published them, cut down to the fields in use. The laptops' files go through
// systeminformation itself.
import fs from "node:fs/promises";
import { afterEach, expect, test, vi } from "vitest";
import { decide } from "../../src/host/decide.ts";
import { findCgroups, memoryLimits } from "../../src/host/probes/cgroup.ts";
import { memoryFigures } from "../../src/host/probes/memory.ts";
import { readPower } from "../../src/host/probes/power.ts";
import { containerV1, server } from "./machines.ts";
import { folderWith, settingsOf } from "./support.ts";

afterEach(() => vi.restoreAllMocks());

const conditionsOf = (probe, figures) =>
  decide(settingsOf({}), { [probe]: { last: { figures, at: 0 } } }, undefined, 0).conditions;

function powerOf(supplies) {
  const uevents = Object.entries(supplies).map(([name, facts]) => [
    `${name}/uevent`,
    Object.entries(facts).reduce((text, [key, value]) => `${text}POWER_SUPPLY_${key}=${value}\n`, ""),
  ]);
  const folder = folderWith(Object.fromEntries(uevents));
  // The library takes no folder.
  for (const method of ["access", "readFile"]) {
    const real = fs[method];
    vi.spyOn(fs, method).mockImplementation((path, ...rest) =>
      real(typeof path === "string" ? path.replace("/sys/class/power_supply", folder) : path, ...rest),
    );
  }
  return readPower(folder);
}

// By waynr, in https://github.com/jaor/xmobar/issues/276
const TWO_THIRDS = {
  STATUS: "Discharging",
  PRESENT: 1,
  VOLTAGE_NOW: 11558000,
  ENERGY_FULL_DESIGN: 99460000,
  ENERGY_FULL: 67490000,
  ENERGY_NOW: 46410000,
  CAPACITY: 68,
};
// By 0xdefaced, in https://github.com/jaor/xmobar/issues/315
const NEARLY_EMPTY = {
  STATUS: "Discharging",
  PRESENT: 1,
  VOLTAGE_NOW: 10459000,
  ENERGY_FULL_DESIGN: 23510000,
  ENERGY_FULL: 25860000,
  ENERGY_NOW: 2420000,
  CAPACITY: 9,
};
// By arpadmuller, from the acpi command, in https://github.com/fastfetch-cli/fastfetch/issues/2263
const PAIR = { BAT0: { STATUS: "Discharging", CAPACITY: 79 }, BAT1: { STATUS: "Not charging", CAPACITY: 5 } };

test.runIf(process.platform === "linux").for([
  ["two thirds full", { BAT0: TWO_THIRDS }, 68, true],
  ["nearly empty", { BAT0: NEARLY_EMPTY }, 9, false],
  ["with one full and one spent battery", PAIR, 42, true],
  ["beside an empty bay, which is made up", { BAT0: NEARLY_EMPTY, BAT1: { PRESENT: 0 } }, 9, false],
])("a laptop on battery, %s", async ([, supplies, batteryPercent, batteryNotLow]) => {
  const figures = await powerOf(supplies);
  expect(figures).toEqual({ mains: false, batteryPercent });
  expect(conditionsOf("power", figures)).toMatchObject({ charging: false, batteryNotLow });
});

// The kernel's counters as Docker relayed them. Where they are mounted was not published, and is composed.
test.for([
  // By rwmajor2, in https://github.com/docker-java/docker-java/issues/1864
  { limit: 4294967296, usage: 144052224, inactive: 13197312, active: 28385280, available: 4192497664 },
  // By upccup, in https://github.com/shirou/gopsutil/issues/107
  { limit: 67108864, usage: 6537216, inactive: 0, active: 0, available: 60571648 },
])("a container of $limit bytes has what its limit leaves", ({ limit, usage, inactive, active, available }) => {
  const root = folderWith({
    ...containerV1.files,
    "sys/fs/cgroup/memory/memory.limit_in_bytes": `${limit}\n`,
    "sys/fs/cgroup/memory/memory.usage_in_bytes": `${usage}\n`,
    "sys/fs/cgroup/memory/memory.stat": `total_inactive_file ${inactive}\ntotal_active_file ${active}\n`,
  });
  const figures = memoryFigures(server.memory, memoryLimits(findCgroups(root)));
  expect(figures).toEqual({ total: limit, available, limit });
  expect(conditionsOf("memory", figures).memoryNotLow).toBe(true);
});
