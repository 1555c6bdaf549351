// When work falls due: the times of periodic work, and the backoff before a retry.
import { nextCronTime } from "./cron/times.ts";
import type { Backoff, Periodic, Spec } from "./spec.ts";
import type { Work } from "./work.ts";

export function anchorOf(work: Work): number {
  return work.unblockedAt ?? work.createdAt;
}

/** The first time of a periodic schedule that is later than `after`. `start` is its anchor plus its delay. */
export function nextPeriod(periodic: Periodic, start: number, after: number): number {
  if ("cron" in periodic) return nextCronTime(periodic, Math.max(after, start - 1));
  const { every, flex = every } = periodic;
  const first = start + every - flex;
  return after < first ? first : first + (Math.floor((after - first) / every) + 1) * every;
}

/** How long after its anchor the first run falls due. A cron pattern has no such length: see `firstCronTime`. */
export function leadTime({ delay = 0, periodic }: Spec): number {
  return periodic && "every" in periodic ? delay + periodic.every - (periodic.flex ?? periodic.every) : delay;
}

export function firstCronTime({ delay = 0, periodic }: Spec, anchor: number, now: number): number | undefined {
  return periodic && "cron" in periodic ? nextPeriod(periodic, anchor + delay, now) : undefined;
}

/** The wait after the n-th charge. `random` is in [0, 1). */
export function backoffAfter({ policy, delay, max, jitter }: Backoff, charges: number, random: number): number {
  // 2^60 is past any max, and keeps a zero delay from being multiplied by Infinity.
  const factor = policy === "linear" ? charges : 2 ** Math.min(charges - 1, 60);
  return Math.round(Math.min(delay * factor, max) * (1 - jitter * random));
}
