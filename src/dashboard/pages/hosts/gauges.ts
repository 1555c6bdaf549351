// A host's readings, in words.
import type { Reading, Readings } from "../../../work/conditions.ts";
import { bytes, count } from "../../words/format.ts";

export interface Gauge {
  name: string;
  text: string;
  /** How full it is. */
  percent?: number;
  /** Why its probe is failing. */
  error?: string | null;
}

type Figure = Pick<Gauge, "text" | "percent">;

export function gaugesOf({ cpu, memory, storage, power, network, reachability }: Readings): Gauge[] {
  return [
    ...gauge("CPU", cpu, ({ ownPercent: own = 0, othersPercent: others = 0, cores = 0 }) => ({
      text: `${Math.round(own)}% workd, ${Math.round(others)}% others, of ${count(cores, "core")}`,
      percent: own + others,
    })),
    ...gauge("Memory", memory, space),
    ...(storage?.paths?.map((disk) => ({ name: `Storage at ${disk.path}`, ...space(disk), error: storage.error })) ??
      gauge("Storage", storage, space)),
    ...gauge("Power", power, ({ mains, batteryPercent }) => ({
      text: `${mains ? "On mains" : "On battery"}, ${typeof batteryPercent === "number" ? `${batteryPercent}% charged` : "no battery"}`,
      percent: batteryPercent ?? undefined,
    })),
    ...gauge("Network", network, (route) => ({
      text: route.interface
        ? `${route.interface}${route.gateway ? ` via ${route.gateway}` : ""}`
        : (route.note ?? "No default route"),
    })),
    ...gauge("Reachability", reachability, ({ detail = "" }) => ({ text: detail })),
  ];
}

function gauge<F>(name: string, reading: Reading<F> | undefined, read: (figures: Reading<F>) => Figure): Gauge[] {
  if (!reading) return [];
  return [{ name, ...(reading.at === null ? { text: "Not read yet" } : read(reading)), error: reading.error }];
}

function space({ total = 0, available = 0 }: { total?: number; available?: number; at?: unknown }): Figure {
  return {
    text: `${bytes(available)} free of ${bytes(total)}`,
    percent: total > 0 ? 100 * (1 - available / total) : 0,
  };
}
