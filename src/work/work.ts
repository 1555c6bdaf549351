// A work as the ledger stores it. Fields that are absent are zero, false or unset. This is part of the stored format.
import type { WorkError } from "./replies.ts";
import type { StopReason } from "./run.ts";
import type { Spec } from "./spec.ts";
import type { State } from "./states.ts";

export interface EndedRun {
  attempt: number;
  host: string;
  startedAt: number;
  finishedAt: number;
  outcome: "success" | "failure" | "retry" | "stopped";
  stopReason?: StopReason;
  error?: WorkError;
  /** The JSON that the worker was given, if that was not the work's own input, and not too large to keep. */
  input?: string;
}

export interface LiveRun {
  /** The fencing token: only a result that carries it counts. */
  id: number;
  host: string;
  startedAt: number;
  foreground?: { title?: string; timeout?: number };
}

/** The ledger keeps further fields for itself; ledger/records/works.lua lists them. */
export interface Work {
  id: string;
  /** Its place in the order of creation. An id may be used again once its record is gone, but a seq never is. */
  seq: number;
  spec: Spec;
  state: State;
  createdAt: number;
  /** When its last prerequisite succeeded. `delay` and periods count from here, or else from `createdAt`. */
  unblockedAt?: number;
  /** When the schedule lets the next run start; while RUNNING, when this one fell due. */
  dueAt?: number;
  finishedAt?: number;
  name?: string;
  policy?: string;
  /** Newer work has taken its name. */
  superseded?: boolean;
  chain?: string;
  ref?: string;
  /** How many prerequisites it has. */
  prerequisites?: number;
  /** How many of them it named itself; the rest are the leaves that it was appended to. */
  named?: number;
  generation?: number;
  attempts?: number;
  charges?: number;
  interruptions?: number;
  /** How often it has been retried by hand. */
  resets?: number;
  /** Periods completed. */
  period?: number;
  /** `dueAt` is the end of a backoff. */
  backingOff?: boolean;
  /** An update set `runAt` during the run, so it governs the run after. */
  runAtPending?: boolean;
  /** It was in a process that died, and so runs in one of its own. */
  isolated?: boolean;
  /** The test kit has waived its constraints, until its next period. */
  unconstrained?: boolean;
  run?: LiveRun;
  /** Of the last run, if that was stopped and no other has started. */
  stopReason?: StopReason;
  lastRun?: EndedRun;
  error?: WorkError;
}

/** A work with what is stored beside it. Users' data is JSON text. */
export interface WorkView {
  work: Work;
  /** A JSON list of ids. */
  after?: string;
  waitingFor?: string[];
  /** `dueAt`, or later if a trigger says so. */
  nextRunAt?: number;
  input?: string;
  /** Of the last run that ended. */
  output?: string;
  progress?: string;
  /** Its input and output were asked for up to a size, and are larger. */
  isAbridged?: boolean;
}

export function prerequisitesOf({ after }: WorkView): string[] {
  return after === undefined ? [] : JSON.parse(after);
}
