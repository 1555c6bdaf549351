// Takes a request through the handlers: route, credentials, accept, size, body, handle.
import type { FastifyInstance, FastifyReply } from "fastify";
import { type DigestStore, memoryDigestStore } from "../auth/nonces.ts";
import { type Awaitable, isPending } from "../awaitable.ts";
import { Contexts, type Services } from "../contexts.ts";
import { hasBody, parseBody, readBody } from "./body.ts";
import {
  type Endpoint,
  type Exchange,
  endpointsOf,
  type Guard,
  type HttpHandler,
  type HttpRequest,
  type Query,
} from "./handler.ts";
import { pathOf } from "./path.ts";
import { refuseUnmatched } from "./unmatched.ts";

export interface MountOptions extends Services<unknown> {
  /** A prefix, such as `/jobs`, that every path must have and that routes do not see. */
  basePath?: string;
  /** A ceiling over every route's own limit, and the limit of routes that have none. */
  maxRequestSize?: number;
  digestStore?: DigestStore;
  /** Contexts shared with other servers of this process. Whoever passes them disposes of them. */
  contexts?: Contexts;
  parseJson?(text: string): unknown;
}

interface Mounted extends Endpoint {
  context: unknown;
  limit: number;
}

/** One request on its way through the endpoints. */
interface Visit {
  request: HttpRequest;
  reply: FastifyReply;
  path: string;
  /** A guard around a chain is asked once, however many of the chain's members decline. */
  users?: Map<Guard, string | undefined>;
}

const DEFAULT_LIMIT = 1024 * 1024;
const NO_BYTES = Buffer.alloc(0);

/** Gives `handlers` every request that no route of `app` takes, and answers 404 or 405 if they do not take it either. */
export async function mountHandlers(
  app: FastifyInstance,
  handlers: readonly HttpHandler[],
  options: MountOptions,
): Promise<void> {
  const { basePath = "", maxRequestSize, client, log, digestStore = memoryDigestStore(), parseJson } = options;
  const contexts = options.contexts ?? new Contexts();
  if (!options.contexts) app.addHook("onClose", () => contexts.dispose(log));
  const endpoints: Mounted[] = [];
  for (const { definition, guards } of endpointsOf(handlers, "each HTTP handler")) {
    const own = definition.route.maxRequestSize ?? maxRequestSize ?? DEFAULT_LIMIT;
    const context = await contexts.open(definition, { client, log });
    endpoints.push({ definition, guards, context, limit: Math.min(own, maxRequestSize ?? own) });
  }
  const routes = endpoints.map(({ definition }) => definition.route);

  function dispatch(visit: Visit, from: number): unknown {
    for (let at = from, endpoint = endpoints[at]; endpoint; endpoint = endpoints[++at]) {
      const { definition, guards } = endpoint;
      const params = definition.route.match(visit.request.method, visit.path);
      if (params === null || params === undefined) continue;
      const mustWait = guards.length > 0 || definition.accept || isPending(params) || hasBody(visit.request.headers);
      return mustWait
        ? offer(visit, endpoint, params, at + 1)
        : definition.handle(exchangeFor(visit, endpoint, params));
    }
    return refuseUnmatched(app, routes, visit.path, visit.request, visit.reply);
  }

  async function offer(visit: Visit, endpoint: Mounted, match: Awaitable<unknown>, next: number): Promise<unknown> {
    const { request, reply } = visit;
    const { definition, guards, limit } = endpoint;
    // As in fastify, a function that returns no promise and no value will call reply.send() in its own time.
    const orReply = (result: unknown): unknown => (result === undefined ? reply : result);
    const params = isPending(match) ? await match : match;
    if (params === null || params === undefined) return orReply(dispatch(visit, next));
    const exchange = exchangeFor(visit, endpoint, params);
    for (const guard of guards) {
      visit.users ??= new Map();
      if (!visit.users.has(guard)) visit.users.set(guard, await guard(request, reply, digestStore));
      exchange.user = visit.users.get(guard) ?? exchange.user;
    }
    if (definition.accept) {
      exchange.acceptance = await definition.accept(exchange);
      if (exchange.acceptance === null || exchange.acceptance === undefined) return orReply(dispatch(visit, next));
    }
    if (hasBody(request.headers)) {
      exchange.rawBody = await readBody(request, reply, limit);
      exchange.body = parseBody(exchange.rawBody, request.headers["content-type"], parseJson);
      request.body = exchange.body;
    }
    return orReply(definition.handle(exchange));
  }

  function exchangeFor(
    visit: Visit,
    { context }: Mounted,
    params: unknown,
  ): Exchange<unknown, unknown, unknown, unknown> {
    const { request, reply } = visit;
    const { method, url, query, headers } = request;
    request.params = params;
    return {
      method,
      url,
      query,
      headers,
      params,
      context,
      user: undefined,
      acceptance: undefined,
      body: undefined,
      rawBody: NO_BYTES,
      client,
      log,
      request,
      reply,
    };
  }

  app.setNotFoundHandler<{ Querystring: Query }>((request, reply) => {
    const path = within(basePath, pathOf(request.url));
    return path === null
      ? refuseUnmatched(app, [], "", request, reply)
      : dispatch({ request, reply, path, users: undefined }, 0);
  });
}

function within(basePath: string, path: string): string | null {
  if (basePath === "") return path;
  if (path === basePath) return "/";
  return path.startsWith(basePath) && path[basePath.length] === "/" ? path.slice(basePath.length) : null;
}
