// Wrappers that let a handler see a request only once its caller is known.
import type { FastifyReply } from "fastify";
import type { Awaitable } from "../awaitable.ts";
import { HttpError } from "../http/error.ts";
import { endpointsOf, type Guard, type HttpHandler, type HttpRequest } from "../http/handler.ts";
import { checkFunction, checkOption } from "../options.ts";
import { type DigestOptions, digestScheme, digestUserHash } from "./digest.ts";
import { basicChallenge, parseAuthorization } from "./header.ts";
import { sameSecret } from "./secret.ts";

/** Anything but a string means that there is no such user. */
export type PasswordOf = (user: string) => unknown;

export interface AuthOptions {
  /** The caller's name, or null. The body is not read yet. */
  validate(request: HttpRequest): Awaitable<string | null | undefined>;
  /** The WWW-Authenticate values of a 401. */
  challenge(request: HttpRequest): Awaitable<string | readonly string[]>;
}

type Delegate = HttpHandler | readonly HttpHandler[];

export function authHandler(delegate: Delegate, options: AuthOptions): HttpHandler {
  checkFunction("authHandler: validate", options?.validate);
  checkFunction("authHandler: challenge", options.challenge);
  return guarded("authHandler", delegate, async (request, reply) => {
    const user = await options.validate(request);
    if (typeof user === "string" && user !== "") return user;
    throw unauthorized(request, reply, await options.challenge(request));
  });
}

/** RFC 7617. */
export function basicAuth(realm: string, delegate: Delegate, passwordOf: PasswordOf): HttpHandler {
  checkFunction("basicAuth: passwordOf", passwordOf);
  const challenge = basicChallenge(realm);
  return guarded("basicAuth", delegate, async (request, reply) => {
    const credentials = parseAuthorization(request.headers.authorization);
    if (credentials?.scheme === "basic") {
      const password = await passwordOf(credentials.user);
      const exists = typeof password === "string";
      const matches = sameSecret(credentials.password.normalize(), exists ? password.normalize() : "");
      if (matches && exists) return credentials.user;
    }
    throw unauthorized(request, reply, challenge);
  });
}

/** RFC 7616. */
export function digestAuth(
  realm: string,
  delegate: Delegate,
  passwordOf: PasswordOf,
  options: DigestOptions = {},
): HttpHandler {
  checkFunction("digestAuth: passwordOf", passwordOf);
  checkOption(options.algorithms?.length !== 0, "digestAuth: algorithms", "at least one", options.algorithms);
  const scheme = digestScheme(realm, options);
  return guarded("digestAuth", delegate, async (request, reply, store) => {
    const credentials = parseAuthorization(request.headers.authorization);
    const answer = credentials?.scheme === "digest" ? scheme.read(credentials.params, request) : null;
    let stale = false;
    if (answer) {
      const password = await passwordOf(answer.user);
      const exists = typeof password === "string";
      const userHash = digestUserHash(answer.hash, answer.user, realm, exists ? password : "");
      const state = answer.proves(exists ? userHash : undefined) && (await answer.spend(store));
      if (state === "fresh") return answer.user;
      stale = state === "stale";
    }
    throw unauthorized(request, reply, await scheme.challenges(store, stale));
  });
}

/** What only a known caller may see must not be kept by a shared cache. The handler may still set a policy of its own. */
function guarded(wrapper: string, delegate: Delegate, identify: Guard): HttpHandler {
  return withGuard(wrapper, delegate, (request, reply, store) => {
    reply.header("cache-control", "private");
    return identify(request, reply, store);
  });
}

export function withGuard(wrapper: string, delegate: Delegate, guard: Guard): HttpHandler {
  const endpoints = endpointsOf(delegate, `${wrapper}: the delegate`);
  return {
    kind: "http",
    endpoints: endpoints.map(({ definition, guards }) => ({ definition, guards: [guard, ...guards] })),
  };
}

function unauthorized(request: HttpRequest, reply: FastifyReply, challenges: string | readonly string[]): HttpError {
  reply.header("www-authenticate", challenges);
  return new HttpError(
    401,
    request.headers.authorization ? "the credentials were not accepted" : "this needs credentials",
  );
}
