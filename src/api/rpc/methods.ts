// The methods of the job protocol, but for `auth`, `watch` and `unwatch`, which belong to a connection.
import Type from "typebox";
import { isJsonObject } from "../../work/json.ts";
import type { EnqueueOptions } from "../../work/operations.ts";
import { invalid } from "../../work/problem.ts";
import { reader } from "../../work/validate.ts";
import { Closed, Count, Data, DurationValue, Label } from "../../work/values.ts";
import { type Caller, type Role, requireRole, roleToCancel } from "../access/roles.ts";
import { DataParam } from "../service/filter.ts";
import type { Service } from "../service/service.ts";

export interface Invocation {
  service: Service;
  caller: Caller;
  params: unknown;
  /** Aborted when the connection is gone. */
  signal: AbortSignal;
}

export interface Method {
  role: Role;
  /** Several in a row may be under way at once, since the ledger keeps their order. */
  batches?: boolean;
  /** Once its effect is done, it may go on waiting while later requests proceed. */
  call(invocation: Invocation, lingering: () => void): Promise<unknown>;
}

const readGet = reader(Closed({ id: Label, wait: Type.Optional(DurationValue), data: DataParam }), "params");
const readUpdate = reader(
  Closed({ id: Label, request: Type.Optional(Data), patch: Type.Optional(Data), generation: Type.Optional(Count) }),
  "params",
);
const readId = reader(Closed({ id: Label }), "params");

export const METHODS: Record<string, Method> = {
  enqueue: { role: "producer", batches: true, call: (call) => call.service.enqueue(...withKey(call)) },
  chain: { role: "producer", batches: true, call: (call) => call.service.chain(...withKey(call)) },
  get: {
    role: "viewer",
    async call({ service, params, signal }, lingering) {
      const { id, wait, data } = readGet(params);
      const work = await service.get(id, { data });
      if (wait === undefined) return work;
      lingering();
      return service.get(id, { wait, data, signal });
    },
  },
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
};

/** There are no headers here, so the idempotency key travels beside the request's own fields. */
function withKey({ params, caller }: Invocation): [unknown, EnqueueOptions] {
  if (!isJsonObject(params) || params.idempotencyKey === undefined) return [params, {}];
  const { idempotencyKey, ...request } = params;
  if (typeof idempotencyKey !== "string" && idempotencyKey !== null) throw invalid("idempotencyKey must be a string");
  return [request, { idempotencyKey: idempotencyKey ?? undefined, caller: caller.name }];
}
