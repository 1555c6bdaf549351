// Digest access authentication (RFC 7616), with qop=auth.
import { hash, randomBytes } from "node:crypto";
import { originForm } from "../http/path.ts";
import { checkCount, checkOption } from "../options.ts";
import { credentialText, realmParam } from "./header.ts";
import { type DigestStore, issueNonce, type NonceState, spendNonce } from "./nonces.ts";
import { sameSecret } from "./secret.ts";

const HASHES = { "SHA-256": "sha256", "SHA-256-sess": "sha256", MD5: "md5", "MD5-sess": "md5" } as const;
export type DigestAlgorithm = keyof typeof HASHES;
export type DigestHash = (typeof HASHES)[DigestAlgorithm];

export interface DigestOptions {
  /** In order of preference; SHA-256, then MD5, by default. */
  algorithms?: readonly DigestAlgorithm[];
  /** Milliseconds; five minutes by default. */
  nonceLifetime?: number;
}

/** The part of a request that an answer signs. */
interface Signed {
  method: string;
  url: string;
}

/** A well-formed answer to one of our challenges, for the request that carries it. */
export interface DigestAnswer {
  user: string;
  hash: DigestHash;
  /** Whether it was made with the password behind `userHash`. Undefined, for no such user, takes as long to fail. */
  proves(userHash: string | undefined): boolean;
  /** Call it only once the answer is proved, so that strangers cannot fill the store. */
  spend(store: DigestStore): Promise<NonceState>;
}

export interface DigestScheme {
  /** One challenge for each algorithm. Clients differ on which they take, and some mix them, so all carry one nonce. */
  challenges(store: DigestStore, stale: boolean): Promise<string[]>;
  read(params: ReadonlyMap<string, string>, request: Signed): DigestAnswer | null;
}

/** A request that meets a second guard, after the first one's handler declined it, is no replay of itself. */
const spent = new WeakSet<Signed>();

/** H(A1): all that a server needs to know of a password. */
export function digestUserHash(name: DigestHash, user: string, realm: string, password: string): string {
  return hash(name, `${user}:${realm}:${password}`);
}

export function digestScheme(realm: string, options: DigestOptions = {}): DigestScheme {
  const { algorithms = ["SHA-256", "MD5"], nonceLifetime = 300_000 } = options;
  const areKnown = Array.isArray(algorithms) && algorithms.every((name) => Object.hasOwn(HASHES, name));
  checkOption(areKnown, "algorithms", `a list out of ${Object.keys(HASHES).join(", ")}`, algorithms);
  checkCount("nonceLifetime", nonceLifetime, "milliseconds", Number.MAX_SAFE_INTEGER);
  const opening = `Digest ${realmParam(realm)}, qop="auth"`;
  const nobody = randomBytes(32).toString("hex");

  async function challenges(store: DigestStore, stale: boolean): Promise<string[]> {
    if (algorithms.length === 0) return [];
    const closing = `nonce="${await issueNonce(store, nonceLifetime)}", charset=UTF-8${stale ? ", stale=true" : ""}`;
    return algorithms.map((algorithm) => `${opening}, algorithm=${algorithm}, ${closing}`);
  }

  function read(params: ReadonlyMap<string, string>, request: Signed): DigestAnswer | null {
    const { nonce, cnonce, response, uri = "", nc = "", qop, algorithm: named = "MD5" } = Object.fromEntries(params);
    const algorithm: DigestAlgorithm | undefined = algorithms.find(
      (name) => name.toLowerCase() === named.toLowerCase(),
    );
    const user = userIn(params);
    if (!algorithm || !user || !nonce || !cnonce || !response) return null;
    if (params.get("realm") !== realm || qop?.toLowerCase() !== "auth" || !/^[0-9a-f]{8}$/i.test(nc)) return null;
    if (originForm(uri) !== originForm(request.url)) return null;
    // Node reads a header as Latin-1, so this gives back the very bytes that the client hashed.
    const digest = (text: string): string => hash(HASHES[algorithm], Buffer.from(text, "latin1"));
    return {
      user,
      hash: HASHES[algorithm],
      proves(userHash: string | undefined): boolean {
        const known = userHash ?? nobody;
        const key = algorithm.endsWith("-sess") ? digest(`${known}:${nonce}:${cnonce}`) : known;
        const expected = digest(`${key}:${nonce}:${nc}:${cnonce}:${qop}:${digest(`${request.method}:${uri}`)}`);
        return sameSecret(response.toLowerCase(), expected) && userHash !== undefined;
      },
      async spend(store: DigestStore): Promise<NonceState> {
        const state = spent.has(request) ? "fresh" : await spendNonce(store, nonce, Number.parseInt(nc, 16));
        if (state === "fresh") spent.add(request);
        return state;
      },
    };
  }

  return { challenges, read };
}

/** From `username`, or from `username*` (RFC 8187); never both. */
function userIn(params: ReadonlyMap<string, string>): string | undefined {
  const [plain, extended] = [params.get("username"), params.get("username*")];
  if (extended === undefined) return plain && credentialText(Buffer.from(plain, "latin1"));
  const encoded = plain === undefined ? /^utf-8'[^']*'(.*)$/i.exec(extended)?.[1] : undefined;
  try {
    return encoded && decodeURIComponent(encoded);
  } catch {
    return undefined;
  }
}
