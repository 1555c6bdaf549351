// Who a secret belongs to. Secrets are looked up by their hashes, so the time taken tells nothing about them.
import { hash, randomBytes } from "node:crypto";
import { type DigestAnswer, digestUserHash } from "../../server/auth/digest.ts";
import { sameSecret } from "../../server/auth/secret.ts";
import { SECOND } from "../../work/time.ts";
import { DECOY_HASH, digestHashes, hashToken, matchesHash } from "./hashes.ts";
import { type Caller, DEFAULT_REALM } from "./roles.ts";
import type { AccountSettings, UserSettings } from "./settings.ts";
import { type Source, type Throttle, TooManyAttempts } from "./throttle.ts";

interface User extends Pick<UserSettings, "passwordHash" | "digest"> {
  caller: Caller;
}

const MAX_WAITING = 100;

/** Each method gives the caller, or null for a wrong secret, and throws `too_many_attempts` after too many of those. */
export class Accounts {
  readonly #users = new Map<string, User>();
  readonly #tokens = new Map<string, Caller>();
  /** By fingerprint, the passwords known to be right: those given in plain, and those that passed their slow hash. */
  readonly #known = new Map<string, Caller>();
  /** By fingerprint, the slow hashes under way, so that a burst of first requests pays for one. */
  readonly #waiting = new Map<string, Promise<Caller | null>>();
  readonly #salt = randomBytes(16).toString("hex");
  readonly #throttle: Throttle;
  readonly #hasSlowHashes: boolean;
  #lastInLine: Promise<unknown> = Promise.resolve();

  constructor({ users = [], tokens = [], realm = DEFAULT_REALM }: AccountSettings, throttle: Throttle) {
    this.#throttle = throttle;
    this.#hasSlowHashes = users.some((user) => user.passwordHash !== undefined);
    for (const { name, role = "viewer", password, passwordHash, digest } of users) {
      const caller = { name, role };
      if (password !== undefined) this.#known.set(this.#fingerprint(name, password), caller);
      const hashes = password === undefined ? digest : digestHashes(name, realm, password);
      this.#users.set(name.normalize(), { caller, passwordHash, digest: hashes });
    }
    for (const { name, role = "viewer", token = "", tokenHash = hashToken(token) } of tokens) {
      this.#tokens.set(tokenHash, { name, role });
    }
  }

  byToken(token: string, source: Source): Caller | null {
    // Counted by token, so that a client left with a revoked one does not shut out its neighbours.
    const tokenHash = hashToken(token);
    this.#throttle.check(source, tokenHash);
    return this.#tokens.get(tokenHash) ?? this.#fail(source, tokenHash);
  }

  byDigest(answer: DigestAnswer, source: Source): Caller | null {
    const account = accountOf(answer.user);
    this.#throttle.check(source, account);
    const user = this.#users.get(answer.user.normalize());
    return answer.proves(user?.digest?.[answer.hash]) && user ? user.caller : this.#fail(source, account);
  }

  byPassword(name: string, password: string, source: Source): Caller | null | Promise<Caller | null> {
    const account = accountOf(name);
    this.#throttle.check(source, account);
    const fingerprint = this.#fingerprint(name, password);
    const known = this.#known.get(fingerprint);
    if (known) return known;
    const user = this.#users.get(name.normalize());
    if (user?.digest && !user.passwordHash) {
      const { realm, sha256 } = user.digest;
      if (sameSecret(digestUserHash("sha256", user.caller.name, realm, password), sha256)) return user.caller;
    }
    if (!this.#hasSlowHashes) return this.#fail(source, account);
    // A socket forgets its address when it closes, which a guesser could arrange to happen before the count.
    const from = { ip: source.ip };
    return this.#inLine(`${from.ip} ${fingerprint}`, async () => {
      // Guesses sent in parallel all passed the first check before any had failed.
      this.#throttle.check(from, account);
      // A name that has no hash costs as much as one that has, or timing would tell which names exist.
      const matches = this.#known.has(fingerprint) || (await matchesHash(password, user?.passwordHash ?? DECOY_HASH));
      if (!matches || !user) return this.#fail(from, account);
      this.#known.set(fingerprint, user.caller);
      return user.caller;
    });
  }

  /** One slow hash at a time, so that a flood of guesses takes neither every core nor the threads that read files. */
  #inLine(key: string, check: () => Promise<Caller | null>): Promise<Caller | null> {
    const same = this.#waiting.get(key);
    if (same) return same;
    if (this.#waiting.size >= MAX_WAITING) throw new TooManyAttempts(SECOND, "too many logins are being checked");
    const result = this.#lastInLine.then(check).finally(() => this.#waiting.delete(key));
    this.#waiting.set(key, result);
    this.#lastInLine = result.catch(() => null);
    return result;
  }

  #fail(source: Source, account: string): null {
    this.#throttle.fail(source, account);
    return null;
  }

  #fingerprint(name: string, password: string): string {
    return hash("sha256", `${this.#salt}${JSON.stringify(name.normalize())}${password.normalize()}`);
  }
}

/** A hash, since the name is a stranger's text of any length. */
function accountOf(name: string): string {
  return hash("sha256", name.normalize(), "base64");
}
