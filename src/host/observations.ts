// What the probes have last said, and how long each is still believed.
import type { Reading, Readings, Verdict } from "../work/conditions.ts";
import { formatTime } from "../work/time.ts";
import type { AnyFigures, ProbeFigures, ProbeId } from "./plan.ts";

export interface Observation<F = AnyFigures> {
  last?: { figures: F; at: number };
  /** What has been wrong since the last answer; or, with no `since`, what was wrong with that answer. */
  fault?: { message: string; since?: number };
}

export type Observations = { [P in ProbeId]?: Observation<ProbeFigures[P]> };

/** Keeps the last figures, and the time at which the trouble began. */
export function withFault(before: Observation | undefined, message: string, now: number): Observation {
  return { last: before?.last, fault: { message, since: Math.min(before?.fault?.since ?? now, now) } };
}

/** The figures to act on: none if there have been none, or the probe has been failing for `staleAfter`. */
export function believed<F>(observation: Observation<F> | undefined, staleAfter: number, now: number): F | undefined {
  const { last, fault } = observation ?? {};
  return fault?.since !== undefined && now - fault.since >= staleAfter ? undefined : last?.figures;
}

export function readingsOf(observations: Observations): Readings {
  const readings: Record<string, Reading<object>> = {};
  const conditions: Record<string, Reading<Verdict>> = {};
  for (const [id, observation] of Object.entries(observations)) {
    const { last, fault } = observation ?? {};
    const reading = { ...last?.figures, at: last ? formatTime(last.at) : null, error: fault?.message ?? null };
    if (id.startsWith("condition:")) conditions[id.slice("condition:".length)] = reading;
    else readings[id] = reading;
  }
  return { ...readings, conditions };
}
