// The throughput's points, as the chart's bars.
import type { Throughput } from "../../../work/overview.ts";

/** From the bottom of a bar to its top: the rare ones share a baseline, where they are easiest to see. */
export const OUTCOMES = ["failure", "stopped", "retry", "success"] as const;

export type Totals = Record<(typeof OUTCOMES)[number], number>;
export type Bar = Totals & { at: number };

const BARS = 60;

/** The last 60 bars of `width` milliseconds. They start at round times, so that a bar keeps its height as it ages. */
export function barsOf({ points }: Throughput, width: number): Bar[] {
  const groups = new Map<number, Totals[]>();
  for (const point of points) {
    const at = Math.floor(Date.parse(point.at) / width) * width;
    groups.set(at, [...(groups.get(at) ?? []), point]);
  }
  return [...groups].slice(-BARS).map(([at, group]) => ({ at, ...totalsOf(group) }));
}

export function totalsOf(parts: Totals[]): Totals {
  const totals = { failure: 0, stopped: 0, retry: 0, success: 0 };
  for (const part of parts) for (const outcome of OUTCOMES) totals[outcome] += part[outcome];
  return totals;
}
