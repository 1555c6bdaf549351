// What callers get back about the namespace as a whole: its counts, workers, queues and hosts.
import Type, { type Static } from "typebox";
import { Warnings } from "./replies.ts";
import { WorkDefaults } from "./request.ts";
import { Count, Data, Milliseconds, nullable, Time } from "./values.ts";

const Text = Type.String();
const Conditions = Type.Record(Text, Type.Boolean());

export const StateCounts = Type.Object({
  ENQUEUED: Count,
  BLOCKED: Count,
  RUNNING: Count,
  SUCCEEDED: Count,
  FAILED: Count,
  CANCELLED: Count,
});
export type StateCounts = Static<typeof StateCounts>;

export const Stats = Type.Object({ states: StateCounts, lastCancelAllAt: nullable(Time) });
export type Stats = Static<typeof Stats>;

export const Throughput = Type.Object({
  interval: Milliseconds,
  points: Type.Array(Type.Object({ at: Time, success: Count, failure: Count, retry: Count, stopped: Count }), {
    description: "Runs that ended in each interval of the last hour, oldest first; the last interval is still open",
  }),
});
export type Throughput = Static<typeof Throughput>;

export const WorkerInfo = Type.Object({
  name: Text,
  kind: Type.Enum(["module", "command", "webhook"]),
  dispatcher: Type.Enum(["io", "cpu"]),
  input: nullable(Data, "A JSON Schema"),
  defaults: WorkDefaults,
  aliases: Type.Array(Text),
  hosts: Type.Array(Text, { description: "The live hosts that have it" }),
});
export type WorkerInfo = Static<typeof WorkerInfo>;

export const QueueInfo = Type.Object({
  name: Text,
  paused: Type.Boolean(),
  concurrency: nullable(Count),
  rateLimit: nullable(Type.Object({ max: Count, per: Milliseconds })),
  states: StateCounts,
  oldestDueAt: nullable(Time, "When the work that has waited longest for a run fell due"),
  warnings: Warnings,
});
export type QueueInfo = Static<typeof QueueInfo>;

export const HostInfo = Type.Object({
  name: Text,
  conditions: { ...Conditions, description: "With the overrides applied" },
  overrides: Conditions,
  readings: Data,
  queues: Type.Union([Type.Literal("all"), Type.Array(Text)]),
  workers: Type.Array(Text),
  running: Count,
  concurrency: Count,
  seenAt: Time,
});
export type HostInfo = Static<typeof HostInfo>;

export const Workers = Type.Object({ workers: Type.Array(WorkerInfo) });
export type Workers = Static<typeof Workers>;

export const Queues = Type.Object({ queues: Type.Array(QueueInfo) });
export type Queues = Static<typeof Queues>;

export const Hosts = Type.Object({ hosts: Type.Array(HostInfo) });
export type Hosts = Static<typeof Hosts>;
