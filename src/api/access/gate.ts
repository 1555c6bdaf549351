// The gate of the job API: who is calling, and whether they may.
import type { FastifyReply, FastifyRequest } from "fastify";
import { digestScheme } from "../../server/auth/digest.ts";
import { basicChallenge, type Credentials, parseAuthorization, realmParam } from "../../server/auth/header.ts";
import { type DigestStore, memoryDigestStore } from "../../server/auth/nonces.ts";
import { isJsonObject } from "../../work/json.ts";
import { invalid, Problem } from "../../work/problem.ts";
import { MINUTE, parseDuration } from "../../work/time.ts";
import { Accounts } from "./accounts.ts";
import { hostCheck, originCheck } from "./browser.ts";
import { isLoopback } from "./exposure.ts";
import { type Caller, DEFAULT_REALM, type Role, requireRole } from "./roles.ts";
import type { AccountSettings, AuthSettings } from "./settings.ts";
import { Throttle, TooManyAttempts } from "./throttle.ts";

export interface GateOptions {
  auth: AuthSettings | undefined;
  /** The address on which HTTP listens. */
  host: string;
  allowedHosts?: readonly string[];
  allowedOrigins?: readonly string[];
  digestStore?: DigestStore;
}

export interface Gate {
  /** Everybody's identity where no credentials are asked for; else undefined. */
  readonly anonymous: Caller | undefined;
  /** The rule on Host alone, for routes that need no credentials. Throws `forbidden`. */
  checkHost(request: FastifyRequest): void;
  /**
   * Checks Host, Origin, credentials and role. Throws or rejects with a Problem, having set WWW-Authenticate or
   * Retry-After on `reply`. Only Digest, a refusal and the first use of a hashed password need a promise.
   */
  admit(request: FastifyRequest, reply: FastifyReply, needed: Role): Caller | Promise<Caller>;
  /** The job protocol's `auth { token }` or `auth { user, password }`. Rejects with a Problem. */
  login(params: unknown, address: string): Promise<Caller>;
}

const ANONYMOUS: Caller = { name: "anonymous", role: "admin" };

export function createGate(options: GateOptions): Gate {
  const { auth, host, allowedHosts = [], allowedOrigins = [], digestStore = memoryDigestStore() } = options;
  const doors = typeof auth === "object" ? doorsFor(auth, digestStore) : undefined;
  const checkHost = allowedHosts.length > 0 || (!doors && isLoopback(host)) ? hostCheck(allowedHosts) : (): void => {};
  const checkOrigin = originCheck(allowedOrigins);
  return {
    anonymous: doors ? undefined : ANONYMOUS,
    checkHost,
    admit(request: FastifyRequest, reply: FastifyReply, needed: Role): Caller | Promise<Caller> {
      checkHost(request);
      checkOrigin(request);
      if (!doors) return ANONYMOUS;
      try {
        const caller = doors.identify(request, reply);
        if (!(caller instanceof Promise)) return requireRole(caller, needed);
        return caller.then(
          (found) => requireRole(found, needed),
          (error: unknown) => rethrow(error, reply),
        );
      } catch (error) {
        return rethrow(error, reply);
      }
    },
    login: doors?.login ?? (async (): Promise<Caller> => ANONYMOUS),
  };
}

function rethrow(error: unknown, reply: FastifyReply): never {
  if (error instanceof TooManyAttempts) reply.header("retry-after", error.retryAfter);
  throw error;
}

interface Doors extends Pick<Gate, "login"> {
  identify(request: FastifyRequest, reply: FastifyReply): Caller | Promise<Caller>;
}

function doorsFor(settings: AccountSettings, store: DigestStore): Doors {
  const { users = [], realm = DEFAULT_REALM, throttle: { failures = 10, per = MINUTE } = {} } = settings;
  const accounts = new Accounts(settings, new Throttle(failures, parseDuration(per, "auth.throttle.per")));
  const digest = digestScheme(realm, {
    // A browser takes Digest whenever it is offered, so it is not offered if nobody could log in with it.
    algorithms: users.some((user) => user.password ?? user.digest) ? settings.digest?.algorithms : [],
    nonceLifetime: parseDuration(settings.digest?.nonceLifetime ?? 5 * MINUTE, "auth.digest.nonceLifetime"),
  });

  function identify(request: FastifyRequest, reply: FastifyReply): Caller | Promise<Caller> {
    const credentials = parseAuthorization(request.headers.authorization);
    if (credentials?.scheme === "digest") return identifyByDigest(credentials.params, request, reply);
    const found = credentials && check(credentials, request);
    if (found instanceof Promise) return found.then((caller) => caller ?? refuse(request, reply));
    return found ?? refuse(request, reply);
  }

  function check(
    credentials: Exclude<Credentials, { scheme: "digest" }>,
    request: FastifyRequest,
  ): Caller | null | Promise<Caller | null> {
    return credentials.scheme === "bearer"
      ? accounts.byToken(credentials.token, request)
      : accounts.byPassword(credentials.user, credentials.password, request);
  }

  async function identifyByDigest(
    params: ReadonlyMap<string, string>,
    request: FastifyRequest,
    reply: FastifyReply,
  ): Promise<Caller> {
    const answer = digest.read(params, request);
    const caller = answer && accounts.byDigest(answer, request);
    if (!answer || !caller) return refuse(request, reply);
    const state = await answer.spend(store);
    return state === "fresh" ? caller : refuse(request, reply, state === "stale");
  }

  async function refuse({ headers }: FastifyRequest, reply: FastifyReply, stale = false): Promise<never> {
    const challenges = [`Bearer ${realmParam(realm)}`];
    // Basic or Digest would make a browser put its own prompt over a page that has a login form.
    if (users.length > 0 && headers["x-requested-with"] === undefined) {
      const offers = await digest.challenges(store, stale).catch((error: unknown) => {
        // Only a client that may want Digest needs to hear that its store is away.
        if (/^(basic|bearer) /i.test(headers.authorization ?? "")) return [];
        throw error;
      });
      challenges.unshift(...offers, basicChallenge(realm));
    }
    reply.header("www-authenticate", challenges);
    if (stale) throw new Problem("unauthorized", "the Digest nonce has expired; answer the new challenge");
    throw headers.authorization
      ? notAccepted()
      : new Problem(
          "unauthorized",
          "this needs credentials: a Bearer token, or a user and password by Basic or Digest",
        );
  }

  async function login(params: unknown, ip: string): Promise<Caller> {
    const { token, user, password } = isJsonObject(params) ? params : {};
    let caller: Caller | null;
    if (typeof token === "string") caller = accounts.byToken(token, { ip });
    else if (typeof user === "string" && typeof password === "string")
      caller = await accounts.byPassword(user, password, { ip });
    else throw invalid("auth takes { token } or { user, password }, as strings");
    if (!caller) throw notAccepted();
    return caller;
  }

  return { identify, login };
}

function notAccepted(): Problem {
  return new Problem("unauthorized", "the credentials were not accepted");
}
