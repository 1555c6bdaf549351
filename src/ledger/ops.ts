// The ledger's operations as TypeScript sees them. Each is ops/NAME.lua in some folder, whose header says what it means.
// Lua cannot tell an empty list from an empty object, so a result leaves an empty list out.
import type { StateCounts } from "../work/overview.ts";
import type { State } from "../work/states.ts";
import type { Timing } from "../work/update.ts";
import type { Verdict } from "../work/verdict.ts";
import type { Work, WorkView } from "../work/work.ts";
import type { ScriptKind } from "./redis/script.ts";

type Empty = Record<never, never>;
type Missing = { missing: true };
type Refused<Why extends string> = { refused: Why; id?: string; state?: State };

export interface Member {
  id: string;
  ownId?: boolean;
  ref?: string;
  /** Where it stands in the request. */
  place?: number;
  /** The JSON of a Spec. */
  spec: string;
  input: string;
  after?: string[];
  /** No other member is its prerequisite, and the request is appended to a name. */
  root?: boolean;
  /** For periodic work: see `leadTime` and `firstCronTime`. */
  lead?: number;
  dueAt?: number;
}

export interface Update {
  seen: Pick<Work, "seq" | "generation" | "state" | "dueAt">;
  spec: string;
  input: string;
  timing: Timing;
}

export type Policy = "keep" | "replace" | "append" | "appendOrReplace" | "update" | "join";

export interface Enqueue {
  /** Prerequisites come first. This list and the next two may have further `pages` in an `upload`. */
  members: Member[];
  /** The ids that the caller has chosen. */
  ownIds?: string[];
  /** The prerequisites that are not members. */
  outside?: string[];
  upload?: string;
  pages?: number;
  /** How many members there are, and how many are a `root`. */
  size: number;
  roots?: number;
  /** The budget that creating them takes. */
  weight: number;
  /** The distinct queues of the members. */
  queues: string[];
  maxQueues: number;
  chain?: string;
  unique?: { name: string; policy: Policy; maxEdges: number; maxMembers: number };
  /** For the policy `update`, once the ledger has shown the `current` work. */
  update?: Update;
  /** A digest of the Idempotency-Key and its caller, and one of the request. */
  key?: string;
  fingerprint?: string;
  /** The version of the declared workers that the request was checked against. */
  registry: string;
}

/** Nothing, for work that is gone. */
export interface Described {
  state?: State;
  ref?: string;
}

/** `states` has the first letter of each member's state. `work` describes the first of `ids`, or all. */
export type Enqueued =
  { created: true; states: string } | { created: false; chain?: string; ids: string[]; work: Described[] };

export type EnqueueRefusal = Refused<
  | "stale_registry"
  | "out_of_turn"
  | "upload_lost"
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
  /** A JSON list of ids. */
  after?: string;
  /** Those of `after`, unless they are many. */
  outputs?: string[];
  changes?: string[];
}

export interface Slots {
  all: number;
  cpu: number;
  isolated: number;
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
  enqueue: [Enqueue, Enqueued | EnqueueRefusal | WorkView];
  upload: [{ upload: string; name: string; json: string }, { stored: boolean }];
  update: [
    { id: string; update: Update; maxQueues: number; registry: string },
    WorkView | Refused<"stale_registry" | "too_many_queues" | "moved_on">,
  ];
  changes: [{ uris: string[] }, Empty];

  cancel: [{ id: string }, WorkView | Missing];
  bulkCancel: [{ filter: ListFilter; all?: boolean }, { cancelled: number }];
  retry: [
    { id: string },
    WorkView | Missing | Refused<"not_broken" | "superseded" | "expired_prerequisite" | "pending_prerequisite">,
  ];
  runNow: [
    { id: string; schedule?: boolean; trigger?: boolean; constraints?: boolean },
    WorkView | Missing | Refused<"not_enqueued">,
  ];
  expire: [{ prune?: boolean }, { removed: number; more?: boolean; wasFull?: boolean }];
  dropReceipts: [Empty, Empty];
  pause: [{ queue: string; paused: boolean }, Empty];
  override: [{ host: string; condition: string; met?: boolean }, Empty];

  claim: [
    { owner: string; lease: number; slots: Slots },
    { views?: Claimed[]; wakeAt?: number; more?: boolean; unknown?: boolean },
  ];
  report: [{ id: string; seq: number; runId: number; progress?: string; foreground?: object; lines?: string[] }, Empty];
  finish: [
    { id: string; runId: number; generation?: number; verdict?: Verdict; lapsed?: string },
    { applied?: boolean; work?: Work },
  ];
  renew: [{ owner: string; lease: number; runs: Omit<Lease, "owner">[] }, { lost?: number[]; cancelled?: number[] }];
  heartbeat: [
    { owner: string; offer?: Offer; report?: string; life?: number; declare?: Declaration },
    { overrides?: Record<string, boolean>; overruled?: string[]; unknown?: boolean },
  ];
  maintain: [
    { daemon: string; life: number; limits: Record<string, QueueLimits>; starting?: boolean },
    { overruled?: string[] },
  ];
  resume: [{ task: number; adopted?: boolean }, { done: boolean; result?: string }];
  migrate: [Empty, { left?: number }];
  observe: [{ life: number }, { epoch: number; count: number }];
  nonce: [{ secret: string } | { key: string; life: number }, { secret?: string; first?: boolean }];
  clock: [{ advance?: number }, Empty];

  get: [{ id: string; data: boolean | number }, WorkView | Missing];
  query: [
    { filter: ListFilter; below?: number; limit: number; data: boolean | number },
    { views: WorkView[]; below?: number },
  ];
  history: [{ id: string; of: "runs" | "logs"; skip?: number }, { entries?: string[]; more?: boolean } | Missing];
  describe: [{ ids: string[] }, { work: Described[] }];
  abandoned: [Empty, { tasks?: number[] }];
  outputs: [{ ids: string[] }, { outputs: string[] }];
  leases: [{ all?: boolean }, { leases?: Lease[] }];
  registry: [{ known?: string }, { version: string; workers?: Record<string, string>; conditions?: string[] }];
  hosts: [Empty, { hosts?: LiveHost[] }];
  queues: [Empty, { queues: Record<string, QueueStatus>; lastCancelAllAt?: number }];
  throughput: [Empty, { counts: Record<string, number>; now: number; interval: number; span: number }];
}

export type OpName = keyof Ops;

const READING: ReadonlySet<string> = new Set(
  "get query history describe abandoned outputs leases registry hosts queues throughput".split(" "),
);

export function scriptOf(op: OpName): ScriptKind {
  return READING.has(op) ? "read" : "write";
}
