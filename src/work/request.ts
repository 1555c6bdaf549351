// What callers send. These schemas drive validation, the TypeScript types and the OpenAPI document.
import Type, { type Static, type TSchema } from "typebox";
import { Closed, Data, DurationValue, Label, Name, Uri } from "./values.ts";

function optional<S extends TSchema>(schema: S, description: string): ReturnType<typeof Type.Optional<S>> {
  return Type.Optional<S>({ ...schema, description });
}

export const BackoffPolicy = Type.Enum(["exponential", "linear"]);
export const Merger = Type.Enum(["overwrite", "array", "none"]);
export type Merger = Static<typeof Merger>;

export const Unique = Closed({
  name: Label,
  policy: optional(
    Type.Enum(["keep", "replace", "append", "appendOrReplace", "update", "join", "cancelAndReenqueue"]),
    "What to do about work already under the name; keep by default",
  ),
});
export type Unique = Static<typeof Unique>;

const settings = {
  tags: optional(Type.Array(Label), "Labels to query, observe and cancel by"),
  queue: optional(Name, 'The queue whose limits apply; "default" by default'),
  constraints: optional(Type.Array(Name), "Host conditions that must all be met"),
  delay: optional(DurationValue, "How long after becoming ENQUEUED the work falls due"),
  backoff: optional(
    Closed({
      policy: Type.Optional(BackoffPolicy),
      delay: optional(DurationValue, "The first wait; 30s by default"),
      max: optional(DurationValue, "The longest wait; 5h by default, or delay if that is longer"),
      jitter: optional(Type.Number({ minimum: 0, maximum: 1 }), "The largest share to take off at random"),
    }),
    "The wait before a retry",
  ),
  maxAttempts: optional(Type.Integer({ minimum: 1, maximum: 1e9 }), "The work fails at this many retries and timeouts"),
  retryOnError: optional(Type.Boolean(), "Whether an exception is a retry; true by default if maxAttempts is given"),
  timeout: optional(DurationValue, "The longest that one run may take; 10m by default"),
  priority: optional(Type.Integer({ minimum: -100, maximum: 100 }), "Higher starts first; 0 by default"),
  expedited: optional(Type.Boolean(), "Priority 100"),
  merger: optional(Merger, "How the outputs of prerequisites join the input"),
  concurrency: optional(
    Closed({ key: Label, limit: Type.Optional(Type.Integer({ minimum: 1, maximum: 1e9 })) }),
    "Starts only while fewer than limit (1 by default) runs share the key",
  ),
  keepFor: optional(DurationValue, "How long the finished record is kept; the daemon's retention by default"),
};

/** The fields that a worker may fill in for requests that leave them out. */
export const WorkDefaults = Closed(settings);
export type WorkDefaults = Static<typeof WorkDefaults>;

const member = {
  worker: Name,
  id: optional(Label, "The caller's own id, which makes the request safe to repeat"),
  input: optional(Data, "What the worker is given"),
  ...settings,
  runAt: optional(Type.String({ format: "date-time" }), "When the work falls due; not together with delay"),
  after: optional(Type.Array(Label), "Ids of prerequisites; in a chain, refs too"),
  periodic: optional(
    Closed({
      every: optional(DurationValue, "The period; at least 100ms"),
      flex: optional(DurationValue, "How long before the end of each period the run falls due"),
      cron: optional(Type.String({ maxLength: 256 }), "5 fields, 6 with seconds first, or @daily and the like"),
      timezone: optional(Type.String({ maxLength: 64 }), "An IANA name; UTC by default"),
    }),
    "Repeats the work, by every or by cron",
  ),
  trigger: optional(
    Closed({
      uris: Type.Array(Uri, { minItems: 1, description: 'One that ends in "/" covers everything below it' }),
      updateDelay: optional(DurationValue, "The quiet time after the last change; 10s by default"),
      maxDelay: optional(DurationValue, "The longest wait after the first change; 2m by default"),
    }),
    "Waits for a change to one of the URIs",
  ),
};

export const WorkRequest = Closed({ ...member, unique: Type.Optional(Unique) });
export type WorkRequest = Static<typeof WorkRequest>;

export const ChainMember = Closed({ ref: optional(Label, "What other members call this one in after"), ...member });
export type ChainMember = Static<typeof ChainMember>;

export const ChainRequest = Closed({
  unique: Type.Optional(Unique),
  work: optional(Type.Array(ChainMember, { minItems: 1 }), "Any acyclic graph, in any order"),
  steps: optional(
    Type.Array(Type.Union([ChainMember, Type.Array(ChainMember, { minItems: 1 })]), { minItems: 1 }),
    "Each step follows all of the step before",
  ),
});
export type ChainRequest = Static<typeof ChainRequest>;

export const ChangesRequest = Closed({ uris: Type.Array(Uri, { minItems: 1 }) });
export const OverrideRequest = Closed({ met: Type.Boolean() });
