// All that the checker is given. The clients and the workers write it; only `Sighting`s come from the daemons.
import { readFileSync } from "node:fs";

/** In ms, on the system's monotonic clock, which all processes share. */
export const now = (): number => Number(process.hrtime.bigint()) / 1e6;

/** What a worker is to do: see workers/_act.mjs. */
export interface Plan {
  ms?: number;
  /** How long runs after the first take. */
  rerunMs?: number;
  /** Attempts up to this one ask for a retry. */
  retries?: number;
  ending?: "success" | "failure" | "exception" | "retry";
  /** It ignores its signal. */
  deaf?: boolean;
}

/** A request took effect after `sentAt`, its first try, and before `ackedAt`. */
export interface Exchange {
  sentAt: number;
  ackedAt: number;
}

/** Acknowledged work, as its client meant it. Prerequisites come before their dependents. */
export interface Work extends Exchange {
  id: string;
  input: { plan: Plan };
  after?: string[];
  merger?: "overwrite" | "array" | "none";
  maxAttempts?: number;
  delay?: number;
  periodic?: object;
  /** The input that replaced `input`. */
  update?: Exchange & { input: object };
  /** The only host that can meet its constraints. */
  host?: string;
  /** Its unique name, if the policy was `keep`. */
  kept?: string;
  /** Its key, queue and unique name, each with the most runs that may share it. */
  limits?: Record<string, number>;
}

/** It also reaches the descendants of `ids`. */
export interface Cancel extends Exchange {
  ids: string[];
  code: "cancelled" | "replaced";
}

export interface Run {
  id: string;
  runId: number;
  attempt: number;
  host: string;
  input: object;
  scheduledAt?: string;
  startedAt: number;
  /** Neither is there if the run was killed. */
  endedAt?: number;
  outcome?: Plan["ending"] | "stopped";
}

/** What a daemon said of a work. */
export interface Sighting {
  id: string;
  state: string;
  output: { runId: number } | null;
  code?: string;
}

export interface Journals {
  lease: number;
  works: Work[];
  cancels: Cancel[];
  runs: Run[];
  /** Of work that was finished, or that the same observer had seen finished. */
  sightings: Sighting[];
  /** Every stored work, once all has settled. */
  finals: Sighting[];
}

export function sightingOf({ id, state, output, error }): Sighting {
  return { id, state, output, code: error?.code };
}

export const isFinished = ({ state }: { state: string }): boolean => /^(SUCCEEDED|FAILED|CANCELLED)$/.test(state);

export function readRuns(file: string): Run[] {
  const runs: Run[] = [];
  const byRunId = new Map<number, Run>();
  for (const line of readFileSync(file, "utf8").split("\n")) {
    const { at, ...entry } = parseWhole(line) ?? {};
    if (entry.outcome) Object.assign(byRunId.get(entry.runId), { endedAt: at, outcome: entry.outcome });
    else if (entry.id) {
      runs.push({ ...entry, startedAt: at });
      byRunId.set(entry.runId, runs.at(-1));
    }
  }
  return runs;
}

/** A line that is cut short is of a run that was killed before it could act on it. */
function parseWhole(line: string) {
  try {
    return JSON.parse(line);
  } catch {
    return undefined;
  }
}
