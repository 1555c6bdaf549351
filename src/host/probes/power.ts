import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { battery } from "systeminformation/battery";
import type { Figures } from "../../work/conditions.ts";

type Battery = Awaited<ReturnType<typeof battery>>[number];

export async function readPower(): Promise<Figures["power"]> {
  const batteries = await battery();
  return powerFigures(batteries, batteries.length > 0 && (await hasSupplyOnline("/sys/class/power_supply")));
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
  for (const supply of await readdir(folder).catch(() => [])) {
    const facts = await readFile(join(folder, supply, "uevent"), "utf8").catch(() => "");
    // A wireless mouse's battery is "online" too.
    const isSource = !/^POWER_SUPPLY_(TYPE=Battery|SCOPE=Device)$/m.test(facts);
    if (isSource && /^POWER_SUPPLY_ONLINE=[1-9]/m.test(facts)) return true;
  }
  return false;
}
