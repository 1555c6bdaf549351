// Routes about the namespace as a whole: the caller, counts, workers, queues and hosts.
import Type from "typebox";
import { HostInfo, Hosts, QueueInfo, Queues, Stats, Throughput, Workers } from "../../../work/overview.ts";
import { OverrideRequest } from "../../../work/request.ts";
import { reader } from "../../../work/validate.ts";
import { ROLES } from "../../access/roles.ts";
import type { ApiRoute } from "../route.ts";

export const Me = Type.Object({ name: Type.String(), role: Type.Enum(ROLES) });

const readOverride = reader(OverrideRequest, "the request");

export const OVERVIEW_ROUTES: ApiRoute[] = [
  {
    operation: "getMe",
    summary: "Say who the caller is",
    method: "GET",
    path: "/v1/me",
    role: "viewer",
    reply: Me,
    handle: async ({ caller: { name, role } }) => ({ name, role }),
  },
  {
    operation: "getStats",
    summary: "Count work by state",
    method: "GET",
    path: "/v1/stats",
    role: "viewer",
    reply: Stats,
    handle: ({ service }) => service.stats(),
  },
  {
    operation: "getThroughput",
    summary: "Count the runs of the last hour",
    method: "GET",
    path: "/v1/throughput",
    role: "viewer",
    reply: Throughput,
    handle: ({ service }) => service.throughput(),
  },
  {
    operation: "listWorkers",
    summary: "List workers",
    method: "GET",
    path: "/v1/workers",
    role: "viewer",
    reply: Workers,
    handle: ({ service }) => service.workers(),
  },
  {
    operation: "listQueues",
    summary: "List queues",
    method: "GET",
    path: "/v1/queues",
    role: "viewer",
    reply: Queues,
    handle: ({ service }) => service.queues(),
  },
  {
    operation: "pauseQueue",
    summary: "Pause a queue on all hosts",
    method: "POST",
    path: "/v1/queues/{name}/pause",
    role: "admin",
    reply: QueueInfo,
    handle: ({ service, params }) => service.pause(params.name),
  },
  {
    operation: "resumeQueue",
    summary: "Resume a queue",
    method: "POST",
    path: "/v1/queues/{name}/resume",
    role: "admin",
    reply: QueueInfo,
    handle: ({ service, params }) => service.resume(params.name),
  },
  {
    operation: "listHosts",
    summary: "List live hosts",
    method: "GET",
    path: "/v1/hosts",
    role: "viewer",
    reply: Hosts,
    handle: ({ service }) => service.hosts(),
  },
  {
    operation: "overrideCondition",
    summary: "Override a host's condition",
    method: "PUT",
    path: "/v1/hosts/{name}/conditions/{condition}",
    role: "admin",
    body: OverrideRequest,
    reply: HostInfo,
    problems: ["not_found", "unknown_condition"],
    handle: ({ service, params, body }) => service.override(params.name, params.condition, readOverride(body).met),
  },
  {
    operation: "liftOverride",
    summary: "Lift an override",
    method: "DELETE",
    path: "/v1/hosts/{name}/conditions/{condition}",
    role: "admin",
    reply: HostInfo,
    problems: ["not_found", "unknown_condition"],
    handle: ({ service, params }) => service.override(params.name, params.condition, null),
  },
];
