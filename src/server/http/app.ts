// A fastify instance that leaves bodies unread, bounds slow clients and closes in bounded time.
import Fastify, { type FastifyInstance, type FastifyReply, type FastifyRequest, LogController } from "fastify";
import type { Logger } from "pino";
import { abandonBody } from "./body.ts";
import { Connections } from "./connections.ts";
import { HttpError, sendProblem } from "./error.ts";
import { pathOf } from "./path.ts";

export interface AppOptions {
  log: Logger;
  /** One line for each request, at level info. */
  logRequests?: boolean;
  /** Whose X-Forwarded-* headers count: everybody's, or those of the listed addresses and CIDR ranges. */
  trustProxy?: boolean | string | string[];
  /** Answers whatever a route throws, and the toolkit's own HttpErrors. The default is `sendProblem`. */
  renderError?(error: unknown, request: FastifyRequest, reply: FastifyReply): void;
  /** Milliseconds that a client has to send its headers. */
  headersTimeout?: number;
  /** Milliseconds that a client has to send its whole request. The reply may take any time. */
  requestTimeout?: number;
  /** Milliseconds for which a client may leave a reply unread. */
  stallTimeout?: number;
  /** Milliseconds that `close()` gives to requests under way. */
  closeGrace?: number;
  /** Further connections are closed at once. */
  maxConnections?: number;
}

/** 256 characters of four bytes each, with every byte percent-encoded. */
const MAX_PARAM_LENGTH = 256 * 4 * 3;

/** Routes read their own bodies, with `readBody`; so a route's `schema` cannot have a `body`. */
export function createApp(options: AppOptions): FastifyInstance {
  const { renderError = sendProblem, requestTimeout = 300_000, stallTimeout = 60_000, closeGrace = 5000 } = options;
  const headersTimeout = Math.min(options.headersTimeout ?? 30_000, requestTimeout || Number.POSITIVE_INFINITY);
  const log = options.log.child({}, { serializers: { req: describeRequest, res: describeReply } });

  let requests = 0;

  function refuse(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
    abandonBody(request);
    if (reply.raw.headersSent) {
      log.error({ err: error, req: request }, "a request failed after its reply had begun");
      reply.raw.destroy();
      return;
    }
    // The handler may have set the cache policy of the reply that it meant to send.
    renderError(error, request, reply.header("cache-control", "no-store"));
  }

  const app = Fastify({
    // Fastify's own logging makes a child logger and two listeners for every request, even at a silent level.
    childLoggerFactory: () => log,
    logController: new LogController({ disableRequestLogging: true }),
    genReqId: ({ headers }) => headers["x-request-id"]?.slice(0, 128).toString() || `${process.pid}-${++requests}`,
    trustProxy: options.trustProxy ?? false,
    requestTimeout,
    return503OnClosing: false,
    http: {
      headersTimeout,
      connectionsCheckingInterval: Math.min(5000, headersTimeout || 5000),
      keepAlive: true,
      keepAliveInitialDelay: 60_000,
    },
    routerOptions: { maxParamLength: MAX_PARAM_LENGTH },
    frameworkErrors: (error, request, reply) => refuse(urlError(error), request, reply),
  });
  app.setErrorHandler(refuse);
  for (const method of app.supportedMethods) app.addHttpMethod(method, { hasBody: false, overrideExisting: true });
  // Left alone, Node invites the body before anyone has accepted the request.
  app.server.on("checkContinue", (request, response) => app.server.emit("request", request, response));

  if (options.logRequests) {
    app.addHook("onResponse", (request, reply, done) => {
      const ms = Math.round(reply.elapsedTime * 10) / 10;
      const { id: requestId, method, url, ip } = request;
      const location = reply.getHeader("location")?.toString();
      log.info(
        {
          requestId,
          method,
          path: pathOf(url),
          status: reply.statusCode,
          location: location && pathOf(location),
          ms,
          ip,
        },
        "request",
      );
      done();
    });
  }
  const connections = new Connections(app.server, stallTimeout, options.maxConnections ?? Infinity);
  app.addHook("preClose", async () => connections.closeWithin(closeGrace));
  return app;
}

/** Neither headers nor the query, where secrets travel. */
function describeRequest({ id, method, url = "" }: { id?: string; method?: string; url?: string }): object {
  return { id, method, path: pathOf(url) };
}

function describeReply({ statusCode }: { statusCode?: number }): object {
  return { status: statusCode };
}

function urlError(error: Error & { code: string }): Error {
  if (error.code === "FST_ERR_BAD_URL") {
    return new HttpError(400, 'the path is not valid percent-encoded UTF-8; write a literal "%" as "%25"');
  }
  return error.code === "FST_ERR_MAX_PARAM_LENGTH" ? new HttpError(400, "a segment of the path is too long") : error;
}
