// Routes that change stored work.
import type { UpdateOptions } from "../../../work/operations.ts";
import { invalid, type ProblemCode } from "../../../work/problem.ts";
import { Accepted, Cancelled, Pruned, Updated, WorkInfo } from "../../../work/replies.ts";
import { ChangesRequest, WorkRequest } from "../../../work/request.ts";
import { reader } from "../../../work/validate.ts";
import { Data } from "../../../work/values.ts";
import { requireRole, roleToCancel } from "../../access/roles.ts";
import { CancelParams } from "../../service/filter.ts";
import type { ApiRoute, Call } from "../route.ts";

export const WorkPatch = {
  ...Data,
  description: "A JSON merge patch (RFC 7386) of a WorkRequest; null removes a field",
};

const readChanges = reader(ChangesRequest, "the request");
const UPDATE_PROBLEMS: ProblemCode[] = [
  "not_found",
  "kind_mismatch",
  "generation_mismatch",
  "unknown_worker",
  "unknown_condition",
  "invalid_input",
];

export const CONTROL_ROUTES: ApiRoute[] = [
  {
    operation: "updateWork",
    summary: "Update a work with a whole request",
    method: "PUT",
    path: "/v1/work/{id}",
    role: "producer",
    headers: ["If-Match"],
    body: WorkRequest,
    reply: Updated,
    problems: UPDATE_PROBLEMS,
    handle: (call) => call.service.update(call.params.id, call.body, preconditionOf(call)),
  },
  {
    operation: "patchWork",
    summary: "Update a work with a JSON merge patch of its request",
    method: "PATCH",
    path: "/v1/work/{id}",
    role: "producer",
    headers: ["If-Match"],
    body: WorkPatch,
    reply: Updated,
    problems: UPDATE_PROBLEMS,
    handle: (call) => call.service.patch(call.params.id, call.body, preconditionOf(call)),
  },
  {
    operation: "cancelWork",
    summary: "Cancel a work and its descendants",
    method: "DELETE",
    path: "/v1/work/{id}",
    role: "producer",
    reply: WorkInfo,
    problems: ["not_found"],
    handle: ({ service, params }) => service.cancel(params.id),
  },
  {
    operation: "cancelMatching",
    summary: "Cancel all work that matches; only an admin may leave out id, tag and name",
    method: "DELETE",
    path: "/v1/work",
    refusesBody: true,
    role: "producer",
    query: CancelParams,
    reply: Cancelled,
    handle({ service, query, caller }) {
      requireRole(caller, roleToCancel(query));
      return service.cancelMatching(query);
    },
  },
  {
    operation: "retryWork",
    summary: "Retry failed or cancelled work",
    method: "POST",
    path: "/v1/work/{id}/retry",
    role: "producer",
    reply: WorkInfo,
    problems: ["not_found", "wrong_state"],
    handle: ({ service, params }) => service.retry(params.id),
  },
  {
    operation: "runWork",
    summary: "Make waiting work due at once",
    method: "POST",
    path: "/v1/work/{id}/run",
    role: "producer",
    reply: WorkInfo,
    problems: ["not_found", "wrong_state"],
    handle: ({ service, params }) => service.runNow(params.id),
  },
  {
    operation: "reportChanges",
    summary: "Report changes to work with a trigger",
    method: "POST",
    path: "/v1/changes",
    role: "producer",
    body: ChangesRequest,
    reply: Accepted,
    statuses: { 202: "The triggers have the changes" },
    async handle({ service, body, reply }) {
      const accepted = await service.reportChanges(readChanges(body).uris);
      reply.code(202);
      return accepted;
    },
  },
  {
    operation: "prune",
    summary: "Remove finished work now",
    method: "POST",
    path: "/v1/prune",
    refusesBody: true,
    role: "admin",
    reply: Pruned,
    handle: ({ service }) => service.prune(),
  },
];

function preconditionOf({ request }: Call): UpdateOptions {
  const header = request.headers["if-match"];
  if (header === undefined || header === "*") return {};
  // A proxy that compresses a reply makes its ETag weak.
  const generation = /^(?:W\/)?"?(\d{1,15})"?$/.exec(header)?.[1];
  if (generation === undefined) throw invalid('If-Match must be one generation in quotes, such as "3"');
  return { generation: Number(generation) };
}
