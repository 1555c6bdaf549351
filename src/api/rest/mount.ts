// Takes a request to its route: credentials, query, body, the service, and the reply or the problem.
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { bodyText, hasBody, readBody } from "../../server/http/body.ts";
import { sendProblem } from "../../server/http/error.ts";
import { checkValueCount, parseJson, stringifyJson } from "../../work/json.ts";
import { invalid, Problem } from "../../work/problem.ts";
import { ChainRequest } from "../../work/request.ts";
import type { Gate } from "../access/gate.ts";
import { type Load, mostValues } from "../load.ts";
import type { Traffic } from "../metrics/traffic.ts";
import type { Service } from "../service/service.ts";
import { readQueryString } from "./query-string.ts";
import type { ApiRoute, Call } from "./route.ts";
import { ROUTES } from "./routes.ts";

export interface RestOptions {
  service: Service;
  gate: Gate;
  load: Load;
  traffic: Traffic;
  basePath: string;
  limits: Record<"body" | "depth" | "data" | "edges" | "chain", number>;
}

type Request = FastifyRequest<{ Params: Call["params"] }>;

export function mountRest(app: FastifyInstance, options: RestOptions): void {
  for (const route of ROUTES) {
    const url = options.basePath + route.path.replace(/\{(\w+)\}/g, ":$1");
    app.route({
      method: route.method,
      url,
      handler: (request: Request, reply) => answer(route, request, reply, options),
    });
  }
}

async function answer(route: ApiRoute, request: Request, reply: FastifyReply, options: RestOptions): Promise<unknown> {
  const { service, gate, load, traffic, basePath, limits } = options;
  const admitted = gate.admit(request, reply, route.role);
  const caller = admitted instanceof Promise ? await admitted : admitted;
  if (request.params.id === "")
    throw new Problem("not_found", 'the path ends where an id should be; add one, or remove the last "/"');
  const query = readQueryString(request.url, route.query);
  const call: Call = { service, caller, params: request.params, query, body: undefined, basePath, request, reply };
  if (route.lingers?.(query)) {
    traffic.leaveUntimed(request);
    return send(route, reply, await route.handle(call));
  }

  load.enter();
  let held = 0;
  try {
    if (route.body) {
      const bytes = await readBody(request, reply, limits.body, (count) => {
        held += count;
        return load.hold(count);
      });
      if (bytes.length === 0) throw invalid("the body is empty; send JSON");
      const text = bodyText(bytes, request.headers["content-type"]);
      checkValueCount(text, mostValues(limits), route.body !== ChainRequest);
      call.body = parseJson(text, limits.depth);
    } else if (route.refusesBody && hasBody(request.headers)) {
      const text = (await readBody(request, reply, limits.body)).toString();
      if (!/^\s*(\{\s*\}|null)?\s*$/.test(text))
        throw invalid(`${route.method} ${route.path} takes no body, and would ignore this one`);
    }
    return send(route, reply, await route.handle(call));
  } finally {
    load.leave(held);
  }
}

function send(route: ApiRoute, reply: FastifyReply, value: unknown): string | undefined {
  if (!route.reply) return undefined;
  reply.header("content-type", "application/json; charset=utf-8");
  if (route.method === "GET") reply.header("cache-control", "no-store");
  return stringifyJson(value);
}

export function renderError(error: unknown, request: FastifyRequest, reply: FastifyReply): void {
  if (!(error instanceof Problem)) {
    sendProblem(error, request, reply);
    return;
  }
  // A browser's EventSource sends exactly this Accept, and stops reconnecting after any status but 200. So it gets
  // an empty stream that tells it to try again in a second.
  if (error.status === 503 && request.method === "GET" && request.headers.accept === "text/event-stream") {
    reply
      .code(200)
      .type("text/event-stream; charset=utf-8")
      .send(`: ${JSON.stringify(error)}\nretry: 1000\n\n`);
    return;
  }
  if (error.status === 503) reply.header("retry-after", error.code === "storage_full" ? 10 : 1);
  reply.code(error.status).type("application/problem+json").send(JSON.stringify(error));
}
