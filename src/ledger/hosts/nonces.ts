// What Digest authentication must share between processes and hosts.
import { randomBytes } from "node:crypto";
import type { Ledger } from "../ledger.ts";

/** If Redis loses its data, processes agree on a new secret within this long. */
const SECRET_KEPT = 10_000;

export interface NonceStore {
  secret(): Promise<string>;
  firstUse(key: string, life: number): Promise<boolean>;
}

export function nonceStore(ledger: Ledger): NonceStore {
  let secret = randomBytes(32).toString("base64url");
  let askAt = 0;
  return {
    async secret(): Promise<string> {
      if (performance.now() < askAt) return secret;
      secret = (await ledger.call("nonce", { secret })).secret ?? secret;
      askAt = performance.now() + SECRET_KEPT;
      return secret;
    },
    firstUse: async (key, life) => (await ledger.call("nonce", { key, life })).first === true,
  };
}
