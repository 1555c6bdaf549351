// The ledger's operations as TypeScript sees them. Each is lua/ops/NAME.lua, whose header says what it means.
// Lua cannot tell an empty list from an empty object, so a result leaves an empty list out.
import type { StateCounts } from "../work/overview.ts";
import type { Spec } from "../work/spec.ts";
import type { State } from "../work/states.ts";
import type { Timing } from "../work/update.ts";
import type { Verdict } from "../work/verdict.ts";
import type { Work, WorkView } from "../work/work.ts";
import type { ScriptKind } from "./script.ts";

type Empty = Record<never, never>;
type Missing = { missing: true };
type Refused<Why extends string> = { refused: Why; id?: string; state?: State };

export interface Member {
  id: string;
  ownId?: boolean;
  ref?: string;
  spec: Spec;
  input: string;
  after?: string[];
  /** No other member is its prerequisite. */
  root?: boolean;
  /** For periodic work: see `leadTime` and `firstCronTime`. */
  lead?: number;
  dueAt?: number;
}

export interface Update {
  seen: Pick<Work, "seq" | "generation" | "state" | "dueAt">;
  spec: Spec;
  input: string;
  timing: Timing;
}

export type Policy = "keep" | "replace" | "append" | "appendOrReplace" | "update";

export interface Enqueue {
  members: Member[];
  order?: number[];
  outside?: string[];
  chain?: string;
  unique?: { name: string; policy: Policy; maxEdges: number; maxMembers: number };
  update?: Update;
  key?: { name: string; fingerprint: string };
  fingerprint?: string;
  registry: string;
  maxQueues: number;
}

export interface Add extends Pick<Enqueue, "chain" | "registry" | "maxQueues"> {
  spec: Spec;
  ids: string[];
  inputs: string[];
}

export interface Stored {
  chain?: string;
  created: boolean;
  work: { id: string; ref?: string; state: State }[];
}

export type EnqueueRefusal = Refused<
  | "stale_registry"
  | "key_conflict"
  | "id_conflict"
  | "kind_mismatch"
  | "unknown_prerequisite"
  | "periodic_prerequisite"
  | "too_many_edges"
  | "too_many_queues"
>;

export type ListFilter = { [Field in "id" | "tag" | "name" | "chain" | "worker" | "queue"]?: string[] } & {
  state?: State[];
  periodic?: boolean;
};

export interface Claimed {
  work: Work & Required<Pick<Work, "run" | "dueAt" | "attempts">>;
  input: string;
  after?: string[];
  /** Those of `after`, unless they are many. */
  outputs?: string[];
  changes?: string[];
}

export interface Slots {
  all: number;
  cpu: number;
  alone: number;
}

export interface Lease {
  runId: number;
  owner: string;
  id: string;
}

export interface Offer {
  name: string;
  workers: Record<string, "io" | "cpu">;
  queues?: Record<string, true>;
  conditions: Record<string, boolean>;
}

export interface Declaration {
  workers: Record<string, string>;
  conditions: string[];
  registry: string;
  predecessors: string;
  again?: boolean;
}

export interface QueueLimits {
  concurrency?: number;
  rateLimit?: { max: number; per: number };
}

export type LiveHost = Offer & { overrides: Record<string, boolean>; seenAt: number; report: string; running: number };
export type QueueStatus = QueueLimits & { paused: boolean; states: Partial<StateCounts>; oldestDueAt?: number };

/** By name: the arguments and the result. */
export interface Ops {
  enqueue: [Enqueue, Stored | EnqueueRefusal | { current: Work }];
  add: [Add, { stored: true } | Refused<"stale_registry" | "too_many_queues">];
  update: [
    { id: string; update: Update; maxQueues: number; registry: string },
    WorkView | Refused<"stale_registry" | "too_many_queues" | "moved_on">,
  ];
  changes: [{ uris: string[] }, Empty];

  cancel: [{ id: string }, WorkView | Missing];
  sweep: [{ id: string; filter?: ListFilter; all?: boolean }, { cancelled: number; done: boolean }];
  retry: [
    { id: string },
    WorkView | Missing | Refused<"not_broken" | "left_name" | "expired_prerequisite" | "pending_prerequisite">,
  ];
  hasten: [
    { id: string; schedule?: boolean; trigger?: boolean; constraints?: boolean },
    WorkView | Missing | Refused<"not_enqueued">,
  ];
  expire: [{ prune?: boolean }, { removed: number; more?: boolean }];
  pause: [{ queue: string; paused: boolean }, Empty];
  override: [{ host: string; condition: string; met?: boolean }, Empty];

  claim: [
    { owner: string; lease: number; slots: Slots; after: string },
    { runs?: Claimed[]; after?: string; wakeAt?: number; more?: boolean; unknown?: boolean },
  ];
  report: [{ id: string; seq: number; runId: number; progress?: string; foreground?: object; lines?: string[] }, Empty];
  finish: [
    { id: string; runId: number; generation?: number; verdict?: Verdict; lapsed?: string },
    { applied?: boolean; current?: Work },
  ];
  renew: [{ owner: string; lease: number; runs: Omit<Lease, "owner">[] }, { lost?: number[]; cancelled?: number[] }];
  announce: [
    { owner: string; offer?: Offer; report?: string; life?: number; declare?: Declaration },
    { overrides?: Record<string, boolean>; overruled?: string[]; unknown?: boolean },
  ];
  tidy: [
    { daemon: string; life: number; limits: Record<string, QueueLimits>; starting?: boolean },
    { overruled?: string[]; abandoned?: string[] },
  ];
  observe: [{ life: number }, { epoch: number; count: number }];
  nonce: [{ secret: string } | { key: string; life: number }, { secret?: string; first?: boolean }];
  clock: [{ advance?: number }, { nextDueAt?: number }];

  get: [{ id: string; data: boolean }, WorkView | Missing];
  query: [{ filter: ListFilter; below?: number; limit: number; data: boolean }, { views?: WorkView[]; below?: number }];
  history: [{ id: string; of: "runs" | "logs" }, { entries?: string[] } | Missing];
  outputs: [{ ids: string[] }, { outputs: string[] }];
  leases: [{ all?: boolean }, { leases?: Lease[] }];
  registry: [{ known?: string }, { version: string; workers?: Record<string, string>; conditions?: string[] }];
  hosts: [Empty, { hosts?: LiveHost[] }];
  queues: [{ oldest?: boolean }, { queues: Record<string, QueueStatus>; lastCancelAllAt?: number }];
  throughput: [Empty, { counts: Record<string, number>; now: number; interval: number; span: number }];
}

export type OpName = keyof Ops;

const STORING: OpName[] = ["enqueue", "add", "update", "changes"];
const READING: OpName[] = ["get", "query", "history", "outputs", "leases", "registry", "hosts", "queues", "throughput"];

export function scriptOf(op: OpName): ScriptKind {
  return STORING.includes(op) ? "store" : READING.includes(op) ? "read" : "settle";
}
