// The `workd/client` package entry. It runs wherever fetch does.
export type { JsonObject } from "../work/json.ts";
export type { Filter, Query, UpdateOptions, Watch, WorkEvent } from "../work/operations.ts";
export type { HostInfo, Hosts, QueueInfo, Queues, Stats, Throughput, Workers } from "../work/overview.ts";
export type { ProblemCode } from "../work/problem.ts";
export type {
  Accepted,
  Cancelled,
  ChainReceipt,
  Logs,
  Page,
  Pruned,
  Receipt,
  Run,
  Runs,
  Updated,
  WorkError,
  WorkInfo,
} from "../work/replies.ts";
export type { ChainMember, ChainRequest, WorkRequest } from "../work/request.ts";
export { isFinished, type State } from "../work/states.ts";
export type { Duration } from "../work/time.ts";
export type { Chain, EnqueueOptions, Step } from "./chain.ts";
export type { Client, UniquePolicy } from "./client.ts";
export { type ConnectOptions, connect, type RemoteClient } from "./connect.ts";
export { type ProblemDetails, WorkdError } from "./error.ts";
export type { ObserveOptions, WaitOptions } from "./follow.ts";
