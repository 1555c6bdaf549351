// What the pool and a runner process say to each other. A `key` is the pool's number for a run.
import { parseJson } from "../work/json.ts";
import type { Assignment, Foreground, LogLine, Outcome, StopReason } from "../work/run.ts";
import type { Declaration } from "./worker.ts";

/** The first message, before any order. */
export interface Greeting<Settings> {
  settings: Settings;
}

/** From the pool. `worker` is never an alias. */
export type Order =
  | [type: "run", key: number, worker: string, assignment: Assignment]
  | [type: "stop", key: number, reason: StopReason, grace: number]
  | [type: "stored", key: number]
  | [type: "ping"]
  | [type: "close"];

/** From a runner. */
export type Report =
  | [type: "loading", file: string]
  | [type: "warning", sentence: string]
  /** The declarations, as JSON with exact integers. */
  | [type: "ready", declarations: string]
  | [type: "failed", loadError: string]
  /** The process is about to exit, and this is why. */
  | [type: "dying", message: string]
  /** Answers every batch of orders, with the share of recent time for which the event loop was busy. */
  | [type: "alive", load: number]
  | [type: "progress", key: number, json: string]
  | [type: "log", key: number, line: LogLine]
  | [type: "foreground", key: number, foreground: Foreground]
  /** An error escaped the run, whose code may still be going. */
  | [type: "faulted", key: number, outcome: Outcome]
  | [type: "ended", key: number, outcome: Outcome, ranFor: number];

/** Messages travel in batches, under a key that sets them apart from whatever a handler gives to `process.send`. */
export interface Batch<Message> {
  workd: Message[];
}

export function readDeclarations(json: string): Declaration[] {
  const list = parseJson(json);
  return Array.isArray(list) ? list : [];
}
