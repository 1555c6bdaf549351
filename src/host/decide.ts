// From observations to conditions. Pure: what must be remembered from one decision to the next is in the decision.
import type { BuiltInCondition } from "../work/conditions.ts";
import { offsetAt } from "../work/cron/zone.ts";
import { DAY } from "../work/time.ts";
import { believed, type Observation, type Observations } from "./observations.ts";
import type { Condition, HostSettings, Reserve } from "./settings.ts";

export interface Decision {
  conditions: Record<string, boolean>;
  /** What has fallen to its threshold and not yet climbed clear of it: `battery`, `memory` and storage paths. */
  low: ReadonlySet<string>;
  /** The time of the first in an unbroken series of quiet CPU readings. */
  quietSince: number | undefined;
}

export function decide(
  settings: HostSettings,
  seen: Observations,
  before: Decision | undefined,
  now: number,
): Decision {
  const { thresholds } = settings;
  const figures = <F>(observation?: Observation<F>): F | undefined => believed(observation, settings.staleAfter, now);

  const low = new Set(before?.low);
  const isAmple = (what: string, level: Level, reserve: Reserve): boolean => {
    if (isAbove(level, reserve, low.has(what))) low.delete(what);
    else low.add(what);
    return !low.has(what);
  };
  const [power, memory, cpu] = [figures(seen.power), figures(seen.memory), figures(seen.cpu)];
  const battery = { available: power?.batteryPercent ?? 100, total: 100 };
  const paths = figures(seen.storage)?.paths.map((level) => isAmple(level.path, level, thresholds.storageLow));

  // Counted between readings, not up to now: a host does not become idle while its probe hangs.
  const readAt = seen.cpu?.last?.at ?? now;
  const isQuiet = cpu !== undefined && cpu.othersPercent <= thresholds.idleCpu;
  const quietSince = isQuiet ? Math.min(before?.quietSince ?? readAt, readAt) : undefined;

  const configured = new Map<string, boolean>();
  for (const [name, condition] of Object.entries(settings.conditions)) {
    if (condition.kind === "fixed") configured.set(name, condition.met);
    else if (condition.kind === "window") configured.set(name, isWithin(condition, now));
    else configured.set(name, figures(seen[`condition:${name}`])?.met ?? false);
  }

  const isRouted = Boolean(figures(seen.network)?.interface);
  const isReachable = settings.network.probe === null || figures(seen.reachability)?.met === true;
  const network = configured.get("network") ?? (isRouted && isReachable);
  // Undefined while the system's answer is wanted and missing; a system that answers "unknown" means no.
  const link = figures(seen.link);
  const metered = settings.network.metered ?? (link && link.metered === true);
  const roaming = settings.network.roaming ?? (link && link.roaming === true);

  const builtIn: Record<BuiltInCondition, boolean> = {
    network,
    unmetered: network && metered === false,
    metered: network && metered === true,
    notRoaming: network && roaming === false,
    charging: power?.mains ?? false,
    batteryNotLow:
      power !== undefined && (isAmple("battery", battery, { percent: thresholds.batteryLow }) || power.mains),
    storageNotLow: paths?.every(Boolean) ?? false,
    memoryNotLow: memory !== undefined && isAmple("memory", memory, thresholds.memoryLow),
    idle: quietSince !== undefined && readAt - quietSince >= thresholds.idleFor,
  };
  return { conditions: { ...builtIn, ...Object.fromEntries(configured) }, low, quietSince };
}

interface Level {
  available: number;
  total: number;
}

/** A level that was low must clear its threshold by a fifth: of the threshold, or of the room above it if that is less. */
function isAbove({ available, total }: Level, reserve: Reserve, wasLow: boolean): boolean {
  const threshold = "bytes" in reserve ? reserve.bytes : (total * reserve.percent) / 100;
  const margin = wasLow ? Math.min(threshold, total - threshold) / 5 : 0;
  return available > threshold + margin;
}

function isWithin({ from, to, timezone }: Extract<Condition, { kind: "window" }>, now: number): boolean {
  const clock = (now + offsetAt(timezone, now)) % DAY;
  return from < to ? clock >= from && clock < to : clock >= from || clock < to;
}
