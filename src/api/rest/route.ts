// What the table of routes says about each. It drives the router, the checks of roles and parameters, and OpenAPI.
import type { FastifyReply, FastifyRequest } from "fastify";
import type { TObject, TSchema } from "typebox";
import type { JsonObject } from "../../work/json.ts";
import type { ProblemCode } from "../../work/problem.ts";
import type { Caller, Role } from "../access/roles.ts";
import type { Service } from "../service/service.ts";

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

export type RequestHeader = "Idempotency-Key" | "If-Match" | "Last-Event-ID";
export type ReplyHeader = "Location" | "ETag";

export interface ApiRoute {
  /** Generated clients name their methods by it, so it never changes. */
  operation: string;
  summary: string;
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** With parameters in braces. */
  path: string;
  role: Role;
  query?: TObject;
  headers?: RequestHeader[];
  body?: TSchema;
  /** Answers 400 to a body. For routes that act on many works, where ignoring a filter sent as a body would do harm. */
  refusesBody?: boolean;
  /** Without it, the route writes its own reply: a stream of events. */
  reply?: TSchema;
  replyHeaders?: ReplyHeader[];
  /** What each status of success means, where there is more to say than 200. */
  statuses?: Record<number, string>;
  /** Its own refusals, beyond those that any route may give. */
  problems?: ProblemCode[];
  /** It may stay open for long without doing anything, and so is no sign of overload or slowness. */
  lingers?(query: JsonObject): boolean;
  handle(call: Call): Promise<unknown>;
}
