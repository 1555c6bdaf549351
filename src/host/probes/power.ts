import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { battery } from "systeminformation/battery";
import type { Figures } from "../../work/conditions.ts";

type Battery = Pick<
  Awaited<ReturnType<typeof battery>>[number],
  "percent" | "maxCapacity" | "isCharging" | "acConnected"
>;

export async function readPower(folder = "/sys/class/power_supply"): Promise<Figures["power"]> {
  // On Linux the library reads one battery only, and only if it is named BAT0 or BAT1.
  const bays = await batteriesIn(folder);
  const isUsual = bays.length === 0 || (bays.length === 1 && /^BAT[01]$/.test(bays.join()));
  const batteries = await (isUsual ? battery() : Promise.all(bays.map((bay) => readBay(folder, bay))));
  return powerFigures(batteries, batteries.length > 0 && (await hasSupplyOnline(folder)));
}

export function powerFigures(batteries: Battery[], isSupplyOnline: boolean): Figures["power"] {
  // An empty bay, or a virtual machine's stand-in, is listed as a battery at 0% that is not charging.
  const fitted = batteries.filter(({ percent, maxCapacity }) => percent || maxCapacity);
  if (fitted.length === 0) return { mains: true, batteryPercent: null };
  return {
    mains: isSupplyOnline || fitted.some(({ acConnected, isCharging }) => acConnected || isCharging),
    batteryPercent: Math.round(fitted.reduce((sum, { percent }) => sum + (percent ?? 0), 0) / fitted.length),
  };
}

/**
 * On Linux the library knows only adapters named AC and AC0. With any other (ADP1, ACAD, USB-C), a laptop would seem
 * to be unplugged as soon as its battery is full.
 */
export async function hasSupplyOnline(folder: string): Promise<boolean> {
  for (const supply of await suppliesIn(folder)) {
    const facts = await factsOf(folder, supply);
    // A wireless mouse's battery is "online" too.
    const isSource = !/^POWER_SUPPLY_(TYPE=Battery|SCOPE=Device)$/m.test(facts);
    if (isSource && /^POWER_SUPPLY_ONLINE=[1-9]/m.test(facts)) return true;
  }
  return false;
}

/** The machine's own: those of a mouse or a headset have the scope Device. Old kernels leave the type out of `uevent`. */
async function batteriesIn(folder: string): Promise<string[]> {
  const bays: string[] = [];
  for (const supply of await suppliesIn(folder)) {
    const facts = await factsOf(folder, supply);
    const type = await readFile(join(folder, supply, "type"), "utf8").catch(() => "");
    const isBattery = type.trim() === "Battery" || /^POWER_SUPPLY_TYPE=Battery$/m.test(facts) || /^BAT\d$/.test(supply);
    if (isBattery && !/^POWER_SUPPLY_SCOPE=Device$/m.test(facts)) bays.push(supply);
  }
  return bays;
}

async function readBay(folder: string, bay: string): Promise<Battery> {
  const facts = await factsOf(folder, bay);
  const number = (name: string): number =>
    Number(new RegExp(`^POWER_SUPPLY_${name}=(\\d+)$`, "m").exec(facts)?.[1] ?? 0);
  const maxCapacity = number("ENERGY_FULL") || number("CHARGE_FULL");
  const left = number("ENERGY_NOW") || number("CHARGE_NOW");
  return {
    percent: number("CAPACITY") || (maxCapacity && (100 * left) / maxCapacity),
    maxCapacity,
    isCharging: /^POWER_SUPPLY_STATUS=Charging$/m.test(facts),
    acConnected: false,
  };
}

function suppliesIn(folder: string): Promise<string[]> {
  return readdir(folder).catch(() => []);
}

function factsOf(folder: string, supply: string): Promise<string> {
  return readFile(join(folder, supply, "uevent"), "utf8").catch(() => "");
}
