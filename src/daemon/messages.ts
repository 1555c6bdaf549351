// What the supervisor and its children say to each other. The `workd` field tells these from whatever a handler's
// own libraries may send on the same channel.
import type { Config } from "./config/config.ts";

export type ChildKind = "http" | "dispatcher";

export interface Assignment {
  kind: ChildKind;
  config: Config;
  daemonId: string;
  supervisorPid: number;
}

export type ToChild =
  | ({ workd: "start" } & Assignment)
  | { workd: "state"; ready: boolean; draining: boolean }
  | { workd: "ask"; id: number; topic: string }
  | { workd: "gathered"; id: number; answers: unknown[] }
  | { workd: "stop" }
  | { workd: "hurry" };

export type ToSupervisor =
  | { workd: "hello" }
  | { workd: "up" }
  /** `expected`: it was a StartupError. */
  | { workd: "failed"; message: string; expected: boolean }
  | { workd: "ready"; ready: boolean }
  | { workd: "gather"; id: number; topic: string; deadline: number }
  | { workd: "answer"; id: number; answer?: unknown };

/** Both ends are this program, so the tag is all that is checked. */
export function isMessage<Message extends ToChild | ToSupervisor>(value: unknown): value is Message {
  return typeof value === "object" && value !== null && "workd" in value;
}
