// A Digest nonce carries its own expiry and signature, so that challenging a stranger stores nothing.
import { createHmac, randomBytes } from "node:crypto";
import { sameSecret } from "./secret.ts";

/** What processes must share to honour each other's nonces and to refuse each other's replays. */
export interface DigestStore {
  /** The key that signs nonces. It is asked for at every use. */
  secret(): Promise<string>;
  /** True for exactly one of all calls with `key` within `ttlMs`, a positive whole number. */
  firstUse(key: string, ttlMs: number): Promise<boolean>;
}

export type NonceState = "fresh" | "stale" | "replayed";

/** A use is remembered beyond its nonce's expiry, or a host whose clock is behind would accept a replay. */
const CLOCK_SKEW_MS = 60_000;
const SWEEP_MS = 10_000;

export async function issueNonce(store: DigestStore, lifetime: number): Promise<string> {
  const claim = `${(Date.now() + lifetime).toString(36)}.${randomBytes(12).toString("base64url")}`;
  return `${claim}.${sign(claim, await store.secret())}`;
}

/** Uses up one count of a nonce. Counts may come in any order, as parallel requests do. */
export async function spendNonce(store: DigestStore, nonce: string, count: number): Promise<NonceState> {
  const dot = nonce.lastIndexOf(".");
  const claim = nonce.slice(0, dot);
  // A nonce that we did not sign is most likely from before a restart, and its holder needs only a new one.
  if (!sameSecret(nonce.slice(dot + 1), sign(claim, await store.secret()))) return "stale";
  const remaining = Number.parseInt(claim, 36) - Date.now();
  if (remaining <= 0) return "stale";
  return (await store.firstUse(`${claim}.${count}`, remaining + CLOCK_SKEW_MS)) ? "fresh" : "replayed";
}

function sign(claim: string, secret: string): string {
  return createHmac("sha256", secret).update(claim).digest("base64url").slice(0, 22);
}

/** The store of a server that is one process. */
export function memoryDigestStore(): DigestStore {
  const secret = randomBytes(32).toString("base64url");
  const expiries = new Map<string, number>();
  let nextSweep = 0;
  return {
    secret: async (): Promise<string> => secret,
    async firstUse(key: string, ttlMs: number): Promise<boolean> {
      const now = Date.now();
      if (now >= nextSweep) {
        for (const [used, expiry] of expiries) if (expiry <= now) expiries.delete(used);
        nextSweep = now + SWEEP_MS;
      }
      if ((expiries.get(key) ?? 0) > now) return false;
      expiries.set(key, now + ttlMs);
      return true;
    },
  };
}
