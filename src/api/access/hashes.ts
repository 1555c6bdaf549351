// The hashed forms of passwords and tokens that the configuration may hold.
import { hash, randomBytes, scrypt } from "node:crypto";
import { digestUserHash } from "../../server/auth/digest.ts";
import { sameSecret } from "../../server/auth/secret.ts";
import { invalid } from "../../work/problem.ts";
import { DEFAULT_REALM, type Role } from "./roles.ts";
import type { TokenSettings, UserSettings } from "./settings.ts";

/** scrypt's N is 2 to this power, which takes 32 MiB. Each hash records its own, so that it can be raised. */
const COST = 15;
/** Takes as long to check as a real hash, and matches nothing. */
export const DECOY_HASH: string = `scrypt:${COST}:${"A".repeat(22)}:`;

export interface HashOptions {
  role?: Role;
  /** The daemon's `auth.realm`, to which the Digest hashes are bound. */
  realm?: string;
  /** False leaves out the Digest hashes, which are fast to guess against; the user then has Basic alone. */
  digest?: boolean;
}

/** An entry for `auth.users`. Throws `invalid_request`. */
export async function hashCredentials(
  name: string,
  password: string,
  options: HashOptions = {},
): Promise<UserSettings> {
  const { role = "viewer", realm = DEFAULT_REALM, digest = true } = options;
  if (!/^[^:\p{Cc}]{1,256}$/u.test(name)) {
    throw invalid("a user's name must be 1 to 256 characters, without a colon or control characters");
  }
  if (password === "") throw invalid("the password must not be empty");
  const salt = randomBytes(16).toString("base64url");
  const passwordHash = `scrypt:${COST}:${salt}:${await stretch(password, salt, COST)}`;
  return { name, role, passwordHash, ...(digest && { digest: digestHashes(name, realm, password) }) };
}

/** A new random token, and the entry for `auth.tokens` that accepts it. */
export function createToken(name: string, role: Role = "viewer"): { token: string; entry: TokenSettings } {
  const token = `workd_${randomBytes(32).toString("base64url")}`;
  return { token, entry: { name, role, tokenHash: hashToken(token) } };
}

/** A token is long and random, so a fast hash hides it well. */
export function hashToken(token: string): string {
  return `sha256:${hash("sha256", token)}`;
}

export function digestHashes(name: string, realm: string, password: string): NonNullable<UserSettings["digest"]> {
  return {
    realm,
    sha256: digestUserHash("sha256", name, realm, password),
    md5: digestUserHash("md5", name, realm, password),
  };
}

export async function matchesHash(password: string, passwordHash: string): Promise<boolean> {
  const [, cost, salt = "", key = ""] = passwordHash.split(":");
  return sameSecret(await stretch(password, salt, Number(cost)), key);
}

function stretch(password: string, salt: string, cost: number): Promise<string> {
  return new Promise((resolve, reject) => {
    scrypt(password.normalize(), salt, 32, { N: 2 ** cost, maxmem: 2 ** (cost + 11) }, (error, key) =>
      error ? reject(error) : resolve(key.toString("base64url")),
    );
  });
}
