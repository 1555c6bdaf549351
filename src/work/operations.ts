// Everything that can be asked of workd. The service implements it on the ledger, and the client over HTTP.
import type { HostInfo, Hosts, QueueInfo, Queues, Stats, Throughput, Workers } from "./overview.ts";
import type {
  Accepted,
  Cancelled,
  ChainReceipt,
  Logs,
  Page,
  Pruned,
  Receipt,
  Runs,
  Updated,
  WorkInfo,
} from "./replies.ts";
import type { ChainMember, ChainRequest, WorkRequest } from "./request.ts";
import type { State } from "./states.ts";
import type { Duration } from "./time.ts";

/** A request as a program gives it, before it is JSON: the input may be of any interface, and a time may be a Date. */
export type Sent<Request> = Omit<Request, "input" | "runAt"> & { input?: object; runAt?: string | Date };

export interface SentChain extends Omit<ChainRequest, "work" | "steps"> {
  work?: Sent<ChainMember>[];
  steps?: (Sent<ChainMember> | Sent<ChainMember>[])[];
}

/** Several values of one field are ORed; different fields are ANDed. */
export interface Filter {
  id?: string | string[];
  tag?: string | string[];
  name?: string | string[];
  chain?: string | string[];
  worker?: string | string[];
  queue?: string | string[];
  state?: State | State[];
  /** Only periodic work, or only one-time work. */
  periodic?: boolean;
}

export interface Query extends Filter {
  limit?: number;
  cursor?: string;
  /** With false, inputs and outputs are left out. */
  data?: boolean;
}

export interface Watch extends Omit<Filter, "state" | "periodic"> {
  data?: boolean;
}

/**
 * `position` is what `Last-Event-ID` takes. `reset` says that catching up was not possible: a snapshot follows, and
 * work that is not in it is gone or no longer matches.
 */
export type WorkEvent = { position: string } & (
  | { type: "work"; work: WorkInfo }
  | { type: "removed"; id: string }
  | { type: "ready" | "reset" }
);

export interface Abortable {
  signal?: AbortSignal;
}

export interface EnqueueOptions {
  idempotencyKey?: string;
  /** Whose key it is. */
  caller?: string;
}

export interface UpdateOptions {
  /** Refuses with `generation_mismatch` if the work has moved on. */
  generation?: number;
}

/** Each method resolves to what REST replies, and rejects with a Problem. */
export interface Operations {
  enqueue(request: Sent<WorkRequest>, options?: EnqueueOptions): Promise<Receipt>;
  chain(request: SentChain, options?: EnqueueOptions): Promise<ChainReceipt>;
  get(id: string, options?: Abortable & { wait?: Duration; data?: boolean }): Promise<WorkInfo>;
  query(query?: Query): Promise<Page>;
  events(watch?: Watch, options?: Abortable & { after?: string }): AsyncIterable<WorkEvent>;
  update(id: string, request: Sent<WorkRequest>, options?: UpdateOptions): Promise<Updated>;
  patch(id: string, patch: object, options?: UpdateOptions): Promise<Updated>;
  cancel(id: string): Promise<WorkInfo>;
  cancelMatching(filter: Filter | { all: true }): Promise<Cancelled>;
  retry(id: string): Promise<WorkInfo>;
  runNow(id: string): Promise<WorkInfo>;
  runs(id: string): Promise<Runs>;
  logs(id: string): Promise<Logs>;
  reportChanges(uris: string[]): Promise<Accepted>;
  prune(): Promise<Pruned>;
  stats(): Promise<Stats>;
  throughput(): Promise<Throughput>;
  workers(): Promise<Workers>;
  queues(): Promise<Queues>;
  hosts(): Promise<Hosts>;
  pause(queue: string): Promise<QueueInfo>;
  resume(queue: string): Promise<QueueInfo>;
  /** Null lifts the override. */
  override(host: string, condition: string, met: boolean | null): Promise<HostInfo>;
}
