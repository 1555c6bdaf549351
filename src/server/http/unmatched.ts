import { METHODS } from "node:http";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { isPending } from "../awaitable.ts";
import { HttpError } from "./error.ts";
import { pathOf } from "./path.ts";
import type { Route } from "./route.ts";

/** Rejects with 405, having set `Allow`, if only the method of a request that nobody took was wrong; else with 404. */
export async function refuseUnmatched(
  app: FastifyInstance,
  routes: readonly Route[],
  path: string,
  request: FastifyRequest,
  reply: FastifyReply,
): Promise<never> {
  const url = pathOf(request.url);
  const allowed = new Set(app.supportedMethods.filter((method) => app.findRoute({ method, url })));
  for (const route of routes) {
    const methods = await methodsOf(route, path);
    // A route that takes every method, and then declined, says nothing about which one is right.
    if (methods.length < METHODS.length) for (const method of methods) allowed.add(method);
  }
  const shown = JSON.stringify(url.length > 200 ? `${url.slice(0, 200)}…` : url);
  if (url.endsWith("/") && app.findRoute({ method: request.method, url: url.slice(0, -1) })) {
    throw new HttpError(404, `there is nothing at ${shown}; remove the last "/"`);
  }
  if (allowed.size === 0 || allowed.has(request.method)) throw new HttpError(404, `there is nothing at ${shown}`);
  const allow = [...allowed].sort().join(", ");
  reply.header("allow", allow);
  throw new HttpError(405, `${shown} takes ${allow}, not ${request.method}`);
}

/** A route is only a function, so the one way to learn its methods is to try them. */
async function methodsOf(route: Route, path: string): Promise<string[]> {
  const methods: string[] = [];
  for (const method of METHODS) {
    const match = route.match(method, path);
    const params = isPending(match) ? await match : match;
    if (params !== null && params !== undefined) methods.push(method);
  }
  return methods;
}
