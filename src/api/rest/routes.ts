// The REST API, as a table. It drives the router, the check of roles and parameters, and the OpenAPI document.
import type { FastifyReply, FastifyRequest } from "fastify";
import Type, { type TObject, type TSchema } from "typebox";
import type { JsonObject } from "../../work/json.ts";
import type { EnqueueOptions, UpdateOptions } from "../../work/operations.ts";
import { HostInfo, Hosts, QueueInfo, Queues, Stats, Throughput, Workers } from "../../work/overview.ts";
import { invalid } from "../../work/problem.ts";
import {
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
} from "../../work/replies.ts";
import { ChainRequest, ChangesRequest, OverrideRequest, WorkRequest } from "../../work/request.ts";
import { reader } from "../../work/validate.ts";
import { Closed, Data, DurationValue } from "../../work/values.ts";
import { type Caller, ROLES, type Role, requireRole, roleToCancel } from "../access/roles.ts";
import { CancelParams, DataParam, QueryParams, WatchParams } from "../service/filter.ts";
import type { Service } from "../service/service.ts";
import { streamEvents } from "./event-stream.ts";

export interface Call {
  service: Service;
  caller: Caller;
  params: Record<"id" | "name" | "condition", string>;
  query: JsonObject;
  body: unknown;
  basePath: string;
  request: FastifyRequest;
  reply: FastifyReply;
}

export interface ApiRoute {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** With parameters in braces. */
  path: string;
  role: Role;
  summary: string;
  query?: TObject;
  body?: TSchema;
  /** Without it, the route writes its own reply. */
  reply?: TSchema;
  /** It may stay open for long without doing anything, and so is no sign of overload. */
  lingers?(query: JsonObject): boolean;
  handle(call: Call): Promise<unknown>;
}

const GetParams = Closed({
  wait: Type.Optional({ ...DurationValue, description: "How long to wait for the work to finish" }),
  data: DataParam,
});
const readGet = reader(GetParams, "the query");
const readChanges = reader(ChangesRequest, "the request");
const readOverride = reader(OverrideRequest, "the request");

export const ROUTES: ApiRoute[] = [
  {
    method: "POST",
    path: "/v1/work",
    role: "producer",
    summary: "Enqueue work",
    body: WorkRequest,
    reply: Receipt,
    async handle(call) {
      const receipt = await call.service.enqueue(call.body, idempotencyOf(call));
      call.reply.header("location", `${call.basePath}/v1/work/${encodeURIComponent(receipt.id)}`);
      call.reply.code(receipt.created ? 201 : 200);
      return receipt;
    },
  },
  {
    method: "POST",
    path: "/v1/chains",
    role: "producer",
    summary: "Enqueue a chain or a batch, whole or not at all",
    body: ChainRequest,
    reply: ChainReceipt,
    async handle(call) {
      const receipt = await call.service.chain(call.body, idempotencyOf(call));
      call.reply.code(receipt.created ? 201 : 200);
      return receipt;
    },
  },
  {
    method: "GET",
    path: "/v1/work",
    role: "viewer",
    summary: "Query work, newest first",
    query: QueryParams,
    reply: Page,
    handle: ({ service, query }) => service.query(query),
  },
  {
    method: "DELETE",
    path: "/v1/work",
    role: "producer",
    summary: "Cancel all work that matches; only an admin may leave out id, tag and name",
    query: CancelParams,
    reply: Cancelled,
    handle({ service, query, caller }) {
      requireRole(caller, roleToCancel(query));
      return service.cancelMatching(query);
    },
  },
  {
    method: "GET",
    path: "/v1/work/{id}",
    role: "viewer",
    summary: "Get a work, or wait for it to finish",
    query: GetParams,
    reply: WorkInfo,
    lingers: ({ wait }) => wait !== undefined,
    async handle({ service, params, query, reply }) {
      const signal = query.wait === undefined ? undefined : signalOnClose(reply);
      const work = await service.get(params.id, { ...readGet(query), signal });
      reply.header("etag", `"${work.generation}"`);
      return work;
    },
  },
  {
    method: "PUT",
    path: "/v1/work/{id}",
    role: "producer",
    summary: "Update a work with a whole request",
    body: WorkRequest,
    reply: Updated,
    handle: (call) => call.service.update(call.params.id, call.body, preconditionOf(call)),
  },
  {
    method: "PATCH",
    path: "/v1/work/{id}",
    role: "producer",
    summary: "Update a work with a JSON merge patch of its request",
    body: Data,
    reply: Updated,
    handle: (call) => call.service.patch(call.params.id, call.body, preconditionOf(call)),
  },
  plain("DELETE /v1/work/{id}", "producer", "Cancel a work and its descendants", WorkInfo, (s, { id }) => s.cancel(id)),
  plain("POST /v1/work/{id}/retry", "producer", "Retry failed or cancelled work", WorkInfo, (s, { id }) => s.retry(id)),
  plain("POST /v1/work/{id}/run", "producer", "Make waiting work due at once", WorkInfo, (s, { id }) => s.runNow(id)),
  plain("GET /v1/work/{id}/runs", "viewer", "List the last 20 runs that ended", Runs, (s, { id }) => s.runs(id)),
  plain("GET /v1/work/{id}/logs", "viewer", "Get the last 200 log lines", Logs, (s, { id }) => s.logs(id)),
  {
    method: "GET",
    path: "/v1/events",
    role: "viewer",
    summary: "Observe work as server-sent events",
    query: WatchParams,
    lingers: () => true,
    handle({ service, query, request, reply }) {
      const after = request.headers["last-event-id"]?.toString() || undefined;
      return streamEvents(service.events(query, { after, signal: signalOnClose(reply) }), reply);
    },
  },
  {
    method: "POST",
    path: "/v1/changes",
    role: "producer",
    summary: "Report changes to work with a trigger",
    body: ChangesRequest,
    reply: Accepted,
    async handle({ service, body, reply }) {
      const accepted = await service.reportChanges(readChanges(body).uris);
      reply.code(202);
      return accepted;
    },
  },
  {
    method: "GET",
    path: "/v1/me",
    role: "viewer",
    summary: "Say who the caller is",
    reply: Type.Object({ name: Type.String(), role: Type.Enum(ROLES) }),
    handle: async ({ caller: { name, role } }) => ({ name, role }),
  },
  plain("POST /v1/prune", "admin", "Remove finished work now", Pruned, (s) => s.prune()),
  plain("GET /v1/stats", "viewer", "Count work by state", Stats, (s) => s.stats()),
  plain("GET /v1/throughput", "viewer", "Count the runs of the last hour", Throughput, (s) => s.throughput()),
  plain("GET /v1/workers", "viewer", "List workers", Workers, (s) => s.workers()),
  plain("GET /v1/queues", "viewer", "List queues", Queues, (s) => s.queues()),
  plain("POST /v1/queues/{name}/pause", "admin", "Pause a queue", QueueInfo, (s, { name }) => s.pause(name)),
  plain("POST /v1/queues/{name}/resume", "admin", "Resume a queue", QueueInfo, (s, { name }) => s.resume(name)),
  plain("GET /v1/hosts", "viewer", "List live hosts", Hosts, (s) => s.hosts()),
  {
    method: "PUT",
    path: "/v1/hosts/{name}/conditions/{condition}",
    role: "admin",
    summary: "Override a host's condition",
    body: OverrideRequest,
    reply: HostInfo,
    handle: ({ service, params, body }) => service.override(params.name, params.condition, readOverride(body).met),
  },
  plain("DELETE /v1/hosts/{name}/conditions/{condition}", "admin", "Lift an override", HostInfo, (s, params) =>
    s.override(params.name, params.condition, null),
  ),
];

/** A route that takes nothing but its path. */
function plain(
  line: `${"GET" | "POST" | "DELETE"} /${string}`,
  role: Role,
  summary: string,
  reply: TSchema,
  ask: (service: Service, params: Call["params"]) => Promise<unknown>,
): ApiRoute {
  const method = line.startsWith("GET") ? "GET" : line.startsWith("POST") ? "POST" : "DELETE";
  return {
    method,
    path: line.slice(method.length + 1),
    role,
    summary,
    reply,
    handle: (call) => ask(call.service, call.params),
  };
}

function idempotencyOf({ request, caller }: Call): EnqueueOptions {
  return { idempotencyKey: request.headers["idempotency-key"]?.toString(), caller: caller.name };
}

function preconditionOf({ request }: Call): UpdateOptions {
  const header = request.headers["if-match"];
  if (header === undefined || header === "*") return {};
  // A proxy that compresses a reply makes its ETag weak.
  const generation = /^(?:W\/)?"?(\d{1,15})"?$/.exec(header)?.[1];
  if (generation === undefined) throw invalid('If-Match must be one generation in quotes, such as "3"');
  return { generation: Number(generation) };
}

function signalOnClose(reply: FastifyReply): AbortSignal {
  const closed = new AbortController();
  // With a reason of our own, no DOMException and its stack are made for each request.
  if (reply.raw.destroyed) closed.abort("closed");
  else reply.raw.once("close", () => closed.abort("closed"));
  return closed.signal;
}
