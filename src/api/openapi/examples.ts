// Examples for the OpenAPI document. The requests work as they are on a daemon with the stock handlers.
import { infoOf } from "../../work/info.ts";
import type { ProblemCode } from "../../work/problem.ts";
import type { ChainReceipt, Page, Receipt, Updated } from "../../work/replies.ts";
import type { ChainRequest, WorkRequest } from "../../work/request.ts";
import { HOUR } from "../../work/time.ts";

const echo = { worker: "echo", input: { hello: "world" } } satisfies WorkRequest;

/** By operation, then by title. */
export const REQUEST_EXAMPLES: Record<string, Record<string, unknown>> = {
  enqueue: {
    "At once": echo,
    "Later, with retries": { ...echo, delay: "10m", maxAttempts: 5, backoff: { policy: "linear", delay: "1m" } },
    "Every night, when idle": {
      ...echo,
      periodic: { cron: "0 3 * * *", timezone: "Europe/Berlin" },
      constraints: ["idle"],
      unique: { name: "nightly", policy: "update" },
    },
  } satisfies Record<string, WorkRequest>,
  enqueueChain: {
    Steps: { steps: [[echo, { worker: "sleep", input: { ms: 500 } }], { worker: "echo" }] },
    Graph: {
      work: [
        { ref: "first", ...echo },
        { worker: "echo", after: ["first"] },
      ],
    },
  } satisfies Record<string, ChainRequest>,
  updateWork: { "New input and delay": { ...echo, delay: "20m" } satisfies WorkRequest },
  patchWork: { "Raise the priority, drop the tags": { priority: 10, tags: null } },
  reportChanges: { "One file": { uris: ["uploads/photos/cat.jpg"] } },
  overrideCondition: { Unmet: { met: false } },
};

const id = "report-42";
const createdAt = Date.UTC(2026, 0, 5, 9);
const work = infoOf({
  work: {
    id,
    seq: 1,
    state: "ENQUEUED",
    createdAt,
    spec: { worker: "echo", constraints: ["idle"], keepFor: 24 * HOUR },
  },
  input: JSON.stringify(echo.input),
  waitingFor: ["constraint:idle"],
  nextRunAt: createdAt,
});

/** By the name of their schema. */
export const REPLY_EXAMPLES: Record<string, unknown> = {
  Receipt: { id, state: "ENQUEUED", created: true } satisfies Receipt,
  ChainReceipt: {
    chain: "c7",
    created: true,
    work: [
      { id: "w1", ref: "first", state: "ENQUEUED" },
      { id: "w2", ref: null, state: "BLOCKED" },
    ],
  } satisfies ChainReceipt,
  WorkInfo: work,
  Page: { work: [work], next: null } satisfies Page,
  Updated: { result: "APPLIED_IMMEDIATELY", work: { ...work, generation: 1 } } satisfies Updated,
};

export const EVENTS_EXAMPLE: string = `event: work\nid: 0-0\ndata: ${JSON.stringify(work)}\n\nevent: ready\nid: 1-7\ndata: {}\n\n`;

export const PROBLEM_EXAMPLES: Record<ProblemCode, string> = {
  invalid_request: 'unknown field "dely"; did you mean "delay"?',
  unauthorized: "the credentials were not accepted",
  forbidden: 'this needs the role admin, and "ci" has the role producer',
  not_found: `there is no work "${id}"; finished work expires after its keepFor`,
  method_not_allowed: '"/v1/stats" takes GET, HEAD, not POST',
  id_conflict: `id: "${id}" belongs to a different request`,
  wrong_state: `work "${id}" cannot be retried: it is RUNNING, not FAILED or CANCELLED`,
  kind_mismatch: `unique.name: it is held by "${id}", periodic work, which nothing can follow; use replace`,
  generation_mismatch: "the work is at generation 4, not 3; read it again",
  too_large: "the body is larger than the limit of 16777216 bytes",
  unknown_worker: 'unknown worker "ecko"; did you mean "echo"?',
  unknown_condition: 'constraints: unknown condition "idel"; did you mean "idle"?',
  unknown_prerequisite: `after: there is no work "${id}"; it may have expired`,
  invalid_input: "input.ms must be a number",
  too_many_attempts: "too many failed logins from this address; try again in 60 s",
  internal: "the request failed; the server's log says why",
  unavailable: "Redis is not available (connection refused); try again",
  storage_full: "Redis is out of memory, so nothing was stored; prune, or make room",
};
