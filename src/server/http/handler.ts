// An HTTP handler is a list of endpoints. Chains join lists, and authentication adds a guard to each member.
import type { IncomingHttpHeaders } from "node:http";
import type { FastifyReply, FastifyRequest } from "fastify";
import type { DigestStore } from "../auth/nonces.ts";
import type { Awaitable } from "../awaitable.ts";
import type { AmbientClient, HasContext, Services } from "../contexts.ts";
import { checkCount, checkFunction, checkOption, handlersIn } from "../options.ts";
import type { Route } from "./route.ts";

/** A repeated parameter is a list. */
export type Query = Record<string, string | string[] | undefined>;
export type HttpRequest = FastifyRequest<{ Querystring: Query }>;

/** What is known of a request before its body is read. */
export interface RequestHead<Params, Context, Client = AmbientClient> extends Services<Client> {
  method: string;
  /** The path and query as they were sent. */
  url: string;
  query: Query;
  headers: IncomingHttpHeaders;
  params: Params;
  context: Context;
  /** The name that an authentication wrapper established. */
  user: string | undefined;
  request: HttpRequest;
}

export interface Exchange<Params, Acceptance, Context, Client = AmbientClient>
  extends RequestHead<Params, Context, Client> {
  acceptance: Acceptance;
  /** Parsed JSON, text or a Buffer, by content type; undefined if there is none. */
  body: unknown;
  /** The bytes behind `body`, for checking a signature. */
  rawBody: Buffer;
  reply: FastifyReply;
}

export interface HttpHandlerOptions<Params, Acceptance, Context, Client = AmbientClient>
  extends HasContext<Context, Client> {
  route: Route<Params>;
  /** Null or undefined passes the request on to the next handler; any other value takes it. */
  accept?(head: RequestHead<Params, Context, Client>): Awaitable<Acceptance | null | undefined>;
  handle(exchange: Exchange<Params, Acceptance, Context, Client>): unknown;
}

/** Gives the caller's name if it asks for one, or sets the challenge on `reply` and throws. */
export type Guard = (request: HttpRequest, reply: FastifyReply, store: DigestStore) => Promise<string | undefined>;

export interface Endpoint {
  readonly definition: HttpHandlerOptions<unknown, unknown, unknown, unknown>;
  /** Outermost first. */
  readonly guards: readonly Guard[];
}

export interface HttpHandler {
  readonly kind: "http";
  readonly endpoints: readonly Endpoint[];
}

/** Leaves out `false`, which would take the request although whoever returns it means to decline. */
type Accepted = object | string | number | bigint | true | undefined;

export function httpHandler<Params, Acceptance extends Accepted = undefined, Context = undefined>(
  definition: HttpHandlerOptions<Params, Acceptance, Context>,
): HttpHandler {
  const { route, context, accept, handle } = definition;
  // A string has a `match` too.
  checkOption(
    typeof route === "object" && typeof route?.match === "function",
    "httpHandler: route",
    'a route, such as fixedRoute("/ping")',
    route,
  );
  checkCount("httpHandler: route.maxRequestSize", route.maxRequestSize, "bytes");
  checkFunction("httpHandler: handle", handle);
  if (accept !== undefined) checkFunction("httpHandler: accept", accept);
  if (context !== undefined) checkFunction("httpHandler: context", context);
  return { kind: "http", endpoints: [{ definition, guards: [] }] };
}

/** The endpoints of a handler or a list of them. `name` says in an error what `handlers` is. */
export function endpointsOf(handlers: unknown, name: string): Endpoint[] {
  return handlersIn<HttpHandler>(handlers, "http", name).flatMap(({ endpoints }) => endpoints);
}

export interface RoutesBuilder {
  handler(handler: HttpHandler | readonly HttpHandler[]): RoutesBuilder;
  route<Params>(route: Route<Params>): {
    to(handle: (exchange: Exchange<Params, undefined, undefined>) => unknown): RoutesBuilder;
  };
  build(): HttpHandler;
}

/** Builds one handler out of many, in which the first to take a request wins. */
export function routes(): RoutesBuilder {
  const endpoints: Endpoint[] = [];
  const builder: RoutesBuilder = {
    handler(handler) {
      endpoints.push(...endpointsOf(handler, "routes().handler: the argument"));
      return builder;
    },
    route: (route) => ({ to: (handle) => builder.handler(httpHandler({ route, handle })) }),
    build: () => ({ kind: "http", endpoints: [...endpoints] }),
  };
  return builder;
}
