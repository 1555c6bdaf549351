// Keeps a web page that the operator happens to visit from using the operator's browser against the daemon.
import type { FastifyRequest } from "fastify";
import { withGuard } from "../../server/auth/wrappers.ts";
import type { HttpHandler } from "../../server/http/handler.ts";
import { Problem, quote } from "../../work/problem.ts";
import { isLoopback } from "./exposure.ts";

export type RequestCheck = (request: FastifyRequest) => void;

/**
 * Takes only a Host that is loopback or in `allowed`. A page can point its own name at 127.0.0.1 (DNS rebinding), but
 * cannot hide that name. It can forge X-Forwarded-Host, which therefore does not count.
 */
export function hostCheck(allowed: readonly string[], setting = "http.allowedHosts"): RequestCheck {
  const names = new Set(allowed.map((name) => name.toLowerCase()));
  let lastAccepted: string | undefined;
  return ({ headers: { host } }) => {
    // Only HTTP/1.0 may leave Host out, and no browser does.
    if (host === undefined || host === lastAccepted) return;
    const name = host.toLowerCase().replace(/:\d*$/, "");
    if (!isLoopback(name) && !names.has(name) && !names.has(host.toLowerCase())) {
      throw new Problem("forbidden", `the Host ${quote(host)} is not allowed; add it to ${setting}`);
    }
    lastAccepted = host;
  };
}

/** Refuses a request that changes something on behalf of a page from another origin, unless that is in `allowed`. */
export function originCheck(allowed: readonly string[], setting = "http.allowedOrigins"): RequestCheck {
  const origins = new Set(allowed.map((origin) => origin.toLowerCase().replace(/\/$/, "")));
  return (request) => {
    const { method, headers } = request;
    if (headers.origin === undefined || method === "GET" || method === "HEAD") return;
    const origin = headers.origin.toLowerCase();
    if (origins.has(origin) || isOwn(origin, request)) return;
    throw new Problem("forbidden", `a page from ${quote(origin)} may not change anything; add it to ${setting}`);
  };
}

export interface SameOriginOptions {
  /** Names besides loopback's by which a server on a loopback address is reached, as through a proxy. */
  allowedHosts?: readonly string[];
  /** Other sites whose pages may change things, such as `https://app.example.com`. */
  allowedOrigins?: readonly string[];
}

/** Gives users' handlers the API's own protection: programs may call them, and other sites' pages may not. */
export function sameOrigin(
  delegate: HttpHandler | readonly HttpHandler[],
  options: SameOriginOptions = {},
): HttpHandler {
  const { allowedHosts = [], allowedOrigins = [] } = options;
  const checkHost = hostCheck(allowedHosts, "sameOrigin's allowedHosts");
  const checkOrigin = originCheck(allowedOrigins, "sameOrigin's allowedOrigins");
  return withGuard("sameOrigin", delegate, async (request) => {
    if (allowedHosts.length > 0 || isLoopback(request.socket.localAddress ?? "")) checkHost(request);
    checkOrigin(request);
    return undefined;
  });
}

function isOwn(origin: string, request: FastifyRequest): boolean {
  // The browser's own verdict, which no page can set, holds even behind a proxy that rewrites Host.
  const site = request.headers["sec-fetch-site"];
  if (site !== undefined) return site === "same-origin";
  const host = request.host.toLowerCase();
  return origin === `http://${host.replace(/:80$/, "")}` || origin === `https://${host.replace(/:443$/, "")}`;
}
