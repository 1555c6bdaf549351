// Which probes a host needs, and how often.
import type { Figures, Verdict } from "../work/conditions.ts";
import { SECOND } from "../work/time.ts";
import type { HostSettings } from "./settings.ts";

/** What each probe answers: the built-in ones, and one for each command or file condition. */
export type ProbeFigures = Figures & Record<`condition:${string}`, Verdict>;
export type ProbeId = keyof ProbeFigures;
export type AnyFigures = ProbeFigures[ProbeId];

export interface Probe {
  id: ProbeId;
  every: number;
  /** A probe that has not answered by then is hanging. */
  timeout: number;
}

export function planProbes({ pollInterval, probeTimeout, network, conditions }: HostSettings): Probe[] {
  // The floor is for probes that start programs, and for CPU time, which is counted in steps of 10 ms.
  const slowly = Math.max(pollInterval, SECOND);
  const probes: Probe[] = [
    { id: "power", every: slowly, timeout: probeTimeout },
    { id: "storage", every: pollInterval, timeout: probeTimeout },
    { id: "memory", every: pollInterval, timeout: probeTimeout },
    { id: "cpu", every: slowly, timeout: probeTimeout + SECOND },
    { id: "network", every: slowly, timeout: probeTimeout },
  ];
  // The rest keep deadlines of their own, and are given the time to report in their own words that one was missed.
  if (network.metered === null || network.roaming === null) {
    probes.push({ id: "link", every: slowly, timeout: 2 * probeTimeout });
  }
  if (network.probe !== null) probes.push({ id: "reachability", every: slowly, timeout: 3 * probeTimeout });
  for (const [name, condition] of Object.entries(conditions)) {
    const id = `condition:${name}` as const;
    if (condition.kind === "file") probes.push({ id, every: pollInterval, timeout: probeTimeout });
    if (condition.kind === "command") {
      probes.push({ id, every: condition.every, timeout: condition.timeout + probeTimeout });
    }
  }
  return probes;
}
