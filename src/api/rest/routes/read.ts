// Routes that read work, at once or as it changes.
import type { FastifyReply } from "fastify";
import Type from "typebox";
import { Logs, Page, Runs, WorkInfo } from "../../../work/replies.ts";
import { reader } from "../../../work/validate.ts";
import { Closed, DurationValue } from "../../../work/values.ts";
import { DataParam, QueryParams, WatchParams } from "../../service/filter.ts";
import { streamEvents } from "../event-stream.ts";
import type { ApiRoute } from "../route.ts";

const GetParams = Closed({
  wait: Type.Optional({ ...DurationValue, description: "How long to wait for the work to finish" }),
  data: DataParam,
});
const readGet = reader(GetParams, "the query");

export const READ_ROUTES: ApiRoute[] = [
  {
    operation: "getWork",
    summary: "Get a work, or wait for it to finish",
    method: "GET",
    path: "/v1/work/{id}",
    role: "viewer",
    query: GetParams,
    reply: WorkInfo,
    replyHeaders: ["ETag"],
    problems: ["not_found"],
    lingers: ({ wait }) => wait !== undefined,
    async handle({ service, params, query, reply }) {
      const signal = query.wait === undefined ? undefined : signalOnClose(reply);
      const work = await service.get(params.id, { ...readGet(query), signal });
      reply.header("etag", `"${work.generation}"`);
      return work;
    },
  },
  {
    operation: "queryWork",
    summary: "Query work, newest first",
    method: "GET",
    path: "/v1/work",
    role: "viewer",
    query: QueryParams,
    reply: Page,
    handle: ({ service, query }) => service.query(query),
  },
  {
    operation: "listRuns",
    summary: "List the last 20 runs that ended",
    method: "GET",
    path: "/v1/work/{id}/runs",
    role: "viewer",
    reply: Runs,
    problems: ["not_found"],
    handle: ({ service, params }) => service.runs(params.id),
  },
  {
    operation: "getLogs",
    summary: "Get the last 200 log lines",
    method: "GET",
    path: "/v1/work/{id}/logs",
    role: "viewer",
    reply: Logs,
    problems: ["not_found"],
    handle: ({ service, params }) => service.logs(params.id),
  },
  {
    operation: "observeWork",
    summary: "Observe work as server-sent events",
    method: "GET",
    path: "/v1/events",
    role: "viewer",
    query: WatchParams,
    headers: ["Last-Event-ID"],
    statuses: { 200: "An endless stream of the events `work` (a WorkInfo), `removed` (`{ id }`), `ready` and `reset`" },
    lingers: () => true,
    handle({ service, query, request, reply }) {
      const after = request.headers["last-event-id"]?.toString() || undefined;
      return streamEvents(service.events(query, { after, signal: signalOnClose(reply) }), reply);
    },
  },
];

function signalOnClose(reply: FastifyReply): AbortSignal {
  const closed = new AbortController();
  // With a reason of our own, no DOMException and its stack are made for each request.
  if (reply.raw.destroyed) closed.abort("closed");
  else reply.raw.once("close", () => closed.abort("closed"));
  return closed.signal;
}
