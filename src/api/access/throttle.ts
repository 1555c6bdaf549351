// Slows down guessing. Every count belongs to one client address, so nobody can lock a user out from elsewhere.
import { isIPv6 } from "node:net";
import { Problem } from "../../work/problem.ts";

export class TooManyAttempts extends Problem {
  /** Seconds. */
  readonly retryAfter: number;

  constructor(waitMs: number, reason = "too many failed logins from this address") {
    const seconds = Math.ceil(waitMs / 1000);
    super("too_many_attempts", `${reason}; try again in ${seconds} s`);
    this.retryAfter = seconds;
  }
}

/** Who is trying. Behind a proxy `ip` takes work to find, so it is read only when it matters. */
export interface Source {
  readonly ip: string | undefined;
}

/** An address may fail this many times more often over all accounts than on one, as clients may share it. */
const SHARING = 5;
const MAX_COUNTS = 20_000;

export class Throttle {
  /** In order of expiry, since every window is as long as the others. */
  readonly #counts = new Map<string, { failures: number; until: number }>();
  readonly #failures: number;
  readonly #per: number;
  readonly #now: () => number;
  #quietFrom = 0;

  constructor(failures: number, per: number, now: () => number = () => performance.now()) {
    this.#failures = failures;
    this.#per = per;
    this.#now = now;
  }

  get size(): number {
    return this.#counts.size;
  }

  /** Throws if `source` must wait. Ask before looking at the secret, or a right guess would still stand out. */
  check(source: Source, account: string): void {
    if (this.#counts.size === 0) return;
    const now = this.#now();
    if (now >= this.#quietFrom) this.#counts.clear();
    const network = networkOf(source.ip);
    const until = Math.max(
      this.#blockedUntil(network, this.#failures * SHARING),
      this.#blockedUntil(`${network} ${account}`, this.#failures),
    );
    if (until > now) throw new TooManyAttempts(until - now);
  }

  fail(source: Source, account: string): void {
    const now = this.#now();
    const network = networkOf(source.ip);
    this.#quietFrom = now + this.#per;
    for (const key of [network, `${network} ${account}`]) {
      const count = this.#counts.get(key);
      if (count && count.until > now) count.failures++;
      else {
        this.#counts.delete(key);
        this.#counts.set(key, { failures: 1, until: now + this.#per });
      }
    }
    for (const [key, { until }] of this.#counts) {
      if (until > now && this.#counts.size <= MAX_COUNTS) break;
      this.#counts.delete(key);
    }
  }

  #blockedUntil(key: string, limit: number): number {
    const count = this.#counts.get(key);
    return count && count.failures >= limit ? count.until : 0;
  }
}

/** An IPv6 client has a whole /64 to pick addresses from. */
function networkOf(ip = ""): string {
  const address = ip.replace(/^::ffff:(?=\d+\.)/i, "");
  // A forwarded address is whatever text the proxy passed on.
  if (!isIPv6(address)) return address.slice(0, 45);
  const [head = [], tail = []] = address.split("::").map((half) => (half ? half.split(":") : []));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill("0"), ...tail];
  return groups
    .slice(0, 4)
    .map((group) => Number.parseInt(group, 16))
    .join(":");
}
