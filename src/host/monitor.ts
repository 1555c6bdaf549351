// Keeps a host's conditions up to date: a loop for each probe, and a new decision after everything that they learn.
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import type { Readings } from "../work/conditions.ts";
import { formatDuration, SECOND } from "../work/time.ts";
import { decide } from "./decide.ts";
import { type Observation, type Observations, readingsOf, withFault } from "./observations.ts";
import { type Probe, type ProbeId, planProbes } from "./plan.ts";
import { type Prober, startProber } from "./prober.ts";
import type { HostSettings } from "./settings.ts";

export interface HostStatus {
  conditions: Record<string, boolean>;
  readings: Readings;
}

export interface MonitorOptions {
  log: Pick<Logger, "info" | "warn">;
  /** The CPU time of this process and its descendants is workd's own, and does not count against `idle`. */
  rootPid: number;
  /** Called when a condition flips, from the moment that `startMonitor` has resolved. */
  onChange(status: HostStatus): void;
}

export interface Monitor {
  current(): HostStatus;
  close(): Promise<void>;
}

/** The longest that a daemon's start waits for first readings. */
const START_WAIT = SECOND;

export async function startMonitor(
  settings: HostSettings,
  { log, rootPid, onChange }: MonitorOptions,
): Promise<Monitor> {
  const prober = startProber({ settings, rootPid });
  const closing = new AbortController();
  const seen: Observations = {};
  let decision = decide(settings, seen, undefined, Date.now());
  let started = false;
  const current = (): HostStatus => ({ conditions: decision.conditions, readings: readingsOf(seen) });

  function reconsider(): void {
    const before = decision.conditions;
    decision = decide(settings, seen, decision, Date.now());
    const flipped = Object.entries(decision.conditions).filter(([name, met]) => met !== before[name]);
    if (!started || flipped.length === 0) return;
    log.info({ conditions: Object.fromEntries(flipped) }, "host conditions changed");
    onChange(current());
  }

  function record(id: ProbeId, observation: Observation): void {
    if (closing.signal.aborted) return;
    const { fault } = observation;
    if (fault && !seen[id]?.fault) log.warn({ probe: id, error: fault.message }, "a host probe is failing");
    if (!fault && seen[id]?.fault) log.info({ probe: id }, "a host probe has recovered");
    Object.assign(seen, { [id]: observation });
    reconsider();
  }

  async function keepReading(probe: Probe, first: Promise<void>): Promise<void> {
    await first;
    while (!closing.signal.aborted) {
      // After a failure, even a rarely run command is tried again before its last answer goes stale.
      const pause = seen[probe.id]?.fault
        ? Math.min(probe.every, Math.max(settings.pollInterval, SECOND))
        : probe.every;
      await sleep(untilBeat(pause), undefined, { signal: closing.signal }).catch(() => {});
      if (!closing.signal.aborted) await readProbe(prober, probe, seen, record);
    }
  }

  const awaited: Promise<void>[] = [];
  for (const probe of planProbes(settings)) {
    seen[probe.id] = {};
    const first = readProbe(prober, probe, seen, record);
    // CPU use takes a while to measure, and `idle` longer still to be met.
    if (probe.id !== "cpu") awaited.push(first);
    void keepReading(probe, first);
  }
  await Promise.race([Promise.all(awaited), sleep(START_WAIT, undefined, { ref: false })]);
  // Windows open and readings go stale without any probe answering.
  const clock = setInterval(reconsider, settings.pollInterval);
  started = true;
  return {
    current,
    close(): Promise<void> {
      closing.abort();
      clearInterval(clock);
      return prober.close();
    },
  };
}

/** One reading of everything, for `workd doctor`. It cannot wait out `idleFor`, so `idle` tells of this moment alone. */
export async function readHost(settings: HostSettings): Promise<HostStatus> {
  const prober = startProber({ settings, rootPid: process.pid });
  const seen: Observations = {};
  const readUntilRecorded = (probe: Probe): Promise<void> =>
    new Promise((done) => {
      void readProbe(prober, probe, seen, (id, observation) => {
        if (!seen[id]) Object.assign(seen, { [id]: observation });
        done();
      });
    });
  await Promise.all(planProbes(settings).map(readUntilRecorded));
  const atOnce = { ...settings, thresholds: { ...settings.thresholds, idleFor: 0 } };
  const status = { conditions: decide(atOnce, seen, undefined, Date.now()).conditions, readings: readingsOf(seen) };
  await prober.close();
  return status;
}

/** About `interval`, but ending on a multiple of it: probes that wake together cost less than probes that drift apart. */
function untilBeat(interval: number): number {
  const now = performance.now();
  return (Math.round(now / interval) + 1) * interval - now;
}

/** Asks once. Records that the probe hangs as soon as it is overdue, and then whatever comes of it. */
async function readProbe(
  prober: Prober,
  { id, timeout }: Probe,
  seen: Observations,
  record: (id: ProbeId, observation: Observation) => void,
): Promise<void> {
  let isLate = false;
  const overdue = setTimeout(() => {
    isLate = true;
    record(id, withFault(seen[id], `hangs: no answer within ${formatDuration(timeout)}`, Date.now()));
  }, timeout);
  const answer = await prober.ask(id);
  clearTimeout(overdue);
  const now = Date.now();
  if ("error" in answer) return record(id, withFault(seen[id], answer.error, now));
  // A late answer is believed, but a probe that is always late should not be reported as recovering each time.
  const fault = isLate ? { message: `slow: took more than ${formatDuration(timeout)}` } : undefined;
  record(id, { last: { figures: answer.figures, at: now }, fault });
}
