// What callers get back about work. These schemas drive the TypeScript types and the OpenAPI document.
import Type, { type Static } from "typebox";
import { BackoffPolicy, Merger } from "./request.ts";
import { STATES } from "./states.ts";
import { Count, Data, Milliseconds, nullable, Time } from "./values.ts";

const State = Type.Enum([...STATES]);
const Text = Type.String();

export const WorkError = Type.Object({
  code: Type.Enum([
    "failure",
    "exception",
    "attempts_exhausted",
    "timeout",
    "crashed",
    "invalid_input",
    "too_large",
    "prerequisite_failed",
    "prerequisite_cancelled",
    "cancelled",
    "replaced",
  ]),
  message: Text,
  stack: Type.Optional(Text),
  cause: Type.Optional(Type.String({ description: "The id of the work where the failure or cancellation began" })),
});
export type WorkError = Static<typeof WorkError>;

const StopReason = nullable(Text, "cancelled, timeout, shutdown, lease_lost, preempted, crashed or constraint:NAME");

export const Run = Type.Object({
  attempt: Count,
  host: Text,
  startedAt: Time,
  finishedAt: Time,
  outcome: Type.Enum(["success", "failure", "retry", "stopped"]),
  stopReason: StopReason,
  input: Type.Optional({ ...Data, description: "What the worker was given, if merging or defaults changed the input" }),
  output: nullable(Data),
  error: nullable(WorkError),
});
export type Run = Static<typeof Run>;

export const WorkInfo = Type.Object({
  id: Text,
  worker: Text,
  queue: Text,
  state: State,
  name: nullable(Text, "The unique name, until the work leaves it"),
  chain: nullable(Text),
  ref: nullable(Text),
  tags: Type.Array(Text),
  after: Type.Array(Text, { description: "Ids of the prerequisites" }),
  input: Type.Optional({ ...Data, description: "The work's own input, before merging; left out with data=false" }),
  output: Type.Optional(nullable(Data, "Left out with data=false")),
  error: nullable(WorkError),
  progress: Type.Unknown({ description: "What the run last reported, or null" }),
  constraints: Type.Array(Text),
  waitingFor: Type.Array(Text, {
    description:
      "What holds the work back now: prerequisites, schedule, trigger, constraint:NAME, host, paused, concurrency, rate_limit, previous_run, storage",
  }),
  attempts: Type.Integer({ description: "Runs started" }),
  charges: Type.Integer({ description: "Retries and timeouts, which count towards maxAttempts" }),
  generation: Type.Integer({ description: "Updates applied" }),
  stopReason: StopReason,
  lastRun: nullable(Run, "The newest run that has ended"),
  foreground: nullable(Type.Object({ title: nullable(Text), timeout: nullable(Milliseconds) })),
  createdAt: Time,
  nextRunAt: nullable(Time, "Null unless ENQUEUED"),
  startedAt: nullable(Time, "Of the latest run"),
  finishedAt: nullable(Time),
  host: nullable(Text, "Of the latest run"),
  delay: nullable(Milliseconds),
  runAt: nullable(Time),
  backoff: Type.Object({ policy: BackoffPolicy, delay: Milliseconds, max: Milliseconds, jitter: Type.Number() }),
  maxAttempts: nullable(Count),
  retryOnError: Type.Boolean(),
  timeout: Milliseconds,
  priority: Type.Integer(),
  expedited: Type.Boolean(),
  merger: Merger,
  unique: nullable(Type.Object({ name: Text, policy: Text })),
  periodic: nullable(
    Type.Union([Type.Object({ every: Milliseconds, flex: Milliseconds }), Type.Object({ cron: Text, timezone: Text })]),
  ),
  trigger: nullable(Type.Object({ uris: Type.Array(Text), updateDelay: Milliseconds, maxDelay: Milliseconds })),
  concurrency: nullable(Type.Object({ key: Text, limit: Count })),
  keepFor: Milliseconds,
});
export type WorkInfo = Static<typeof WorkInfo>;

const Created = Type.Boolean({ description: "False when nothing new was stored: keep, update, or a replay" });

export const Warnings = Type.Optional(
  Type.Array(Text, { description: "What was accepted, but is probably a mistake; left out if there is nothing" }),
);

export const Receipt = Type.Object({ id: Text, state: State, created: Created, warnings: Warnings });
export type Receipt = Static<typeof Receipt>;

export const ChainReceipt = Type.Object({
  chain: nullable(Text, "Null only when keep finds work that is in no chain"),
  created: Created,
  work: Type.Array(Type.Object({ id: Text, ref: nullable(Text), state: State })),
  warnings: Warnings,
});
export type ChainReceipt = Static<typeof ChainReceipt>;

export const Page = Type.Object({
  work: Type.Array(WorkInfo),
  next: nullable(Text, "The cursor of the next page, or null at the end"),
});
export type Page = Static<typeof Page>;

export const Updated = Type.Object({
  result: Type.Enum(["APPLIED_IMMEDIATELY", "APPLIED_FOR_NEXT_RUN", "NOT_APPLIED"]),
  work: WorkInfo,
  warnings: Warnings,
});
export type Updated = Static<typeof Updated>;

export const Runs = Type.Object({ runs: Type.Array(Run) });
export type Runs = Static<typeof Runs>;

export const Logs = Type.Object({ lines: Type.Array(Type.Object({ at: Time, level: Text, message: Text })) });
export type Logs = Static<typeof Logs>;

export const Cancelled = Type.Object({ cancelled: Count, warnings: Warnings });
export type Cancelled = Static<typeof Cancelled>;

export const Pruned = Type.Object({ pruned: Count });
export type Pruned = Static<typeof Pruned>;

export const Accepted = Type.Object({
  accepted: Type.Integer({ description: "How many distinct URIs were reported" }),
});
export type Accepted = Static<typeof Accepted>;
