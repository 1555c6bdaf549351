// The methods of the job protocol, but for `auth`, which needs no role.
import Type from "typebox";
import { isJsonObject } from "../../work/json.ts";
import { invalid } from "../../work/problem.ts";
import type { WorkInfo } from "../../work/replies.ts";
import { isFinished } from "../../work/states.ts";
import { parseDuration } from "../../work/time.ts";
import { reader } from "../../work/validate.ts";
import { Closed, Count, Data, DurationValue, Label } from "../../work/values.ts";
import { type Caller, type Role, requireRole, roleToCancel } from "../access/roles.ts";
import type { StoreOptions } from "../service/enqueue.ts";
import { DataParam } from "../service/filter.ts";
import type { Sequence } from "../service/sequence.ts";
import type { Service } from "../service/service.ts";
import type { Subscriptions } from "./subscriptions.ts";

export interface Invocation {
  service: Service;
  caller: Caller;
  params: unknown;
  /** Aborted when the connection is gone. */
  signal: AbortSignal;
  subscriptions: Subscriptions;
  sequence: Sequence;
  /** Resolves once the reply has been sent. */
  answered: Promise<void>;
  /** Lets later requests proceed while this one goes on waiting. */
  tookEffect(): void;
  /** Makes one read at a time, and only while the client keeps up with what it is sent. */
  paced<Result>(read: () => Promise<Result>): Promise<Result>;
}

export interface Method {
  role: Role;
  /** Several in a row may be under way at once, since their `sequence` keeps them in order. */
  batches?: boolean;
  call(invocation: Invocation): Promise<unknown>;
}

const readGet = reader(Closed({ id: Label, wait: Type.Optional(DurationValue), data: DataParam }), "params");
const readUpdate = reader(
  Closed({ id: Label, request: Type.Optional(Data), patch: Type.Optional(Data), generation: Type.Optional(Count) }),
  "params",
);
const readUnwatch = reader(Closed({ subscription: Type.String() }), "params");
const readId = reader(Closed({ id: Label }), "params");

export const METHODS: Record<string, Method> = {
  enqueue: { role: "producer", batches: true, call: (call) => call.service.enqueue(...withKey(call)) },
  chain: { role: "producer", batches: true, call: (call) => call.service.chain(...withKey(call)) },
  get: { role: "viewer", call: get },
  query: { role: "viewer", call: ({ service, params }) => service.query(params) },
  cancel: {
    role: "producer",
    call({ service, params, caller }) {
      requireRole(caller, roleToCancel(isJsonObject(params) ? params : {}));
      return service.cancelMatching(params);
    },
  },
  update: {
    role: "producer",
    call({ service, params }) {
      const { id, request, patch, generation } = readUpdate(params);
      if (!request === !patch) throw invalid("update takes exactly one of request and patch");
      return request ? service.update(id, request, { generation }) : service.patch(id, patch, { generation });
    },
  },
  retry: { role: "producer", call: ({ service, params }) => service.retry(readId(params).id) },
  run: { role: "producer", call: ({ service, params }) => service.runNow(readId(params).id) },
  watch: { role: "viewer", call: (call) => call.subscriptions.watch(call) },
  unwatch: { role: "viewer", call: async (call) => call.subscriptions.unwatch(readUnwatch(call.params).subscription) },
};

export function methodNamed(name: string): Method | undefined {
  return Object.hasOwn(METHODS, name) ? METHODS[name] : undefined;
}

async function get({ service, params, signal, tookEffect, paced }: Invocation): Promise<WorkInfo> {
  const { id, wait = 0, data = true } = readGet(params);
  const patience = parseDuration(wait, "wait");
  const atOnce = await service.get(id, { data }).then((work) => (patience === 0 || isFinished(work.state)) && work);
  if (atOnce) return atOnce;
  tookEffect();
  // Thousands of waits can end at once, and their data must not pile up for a client that does not read.
  const bare = await service.get(id, { wait, data: false, signal });
  return data ? paced(() => service.get(id)) : bare;
}

/** There are no headers here, so the idempotency key travels beside the request's own fields. */
function withKey({ params, caller, sequence }: Invocation): [unknown, StoreOptions] {
  if (!isJsonObject(params) || params.idempotencyKey === undefined) return [params, { sequence }];
  const { idempotencyKey, ...request } = params;
  if (typeof idempotencyKey !== "string" && idempotencyKey !== null) throw invalid("idempotencyKey must be a string");
  return [request, { idempotencyKey: idempotencyKey ?? undefined, caller: caller.name, sequence }];
}
