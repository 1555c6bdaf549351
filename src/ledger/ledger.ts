// A process's handle on the ledger: all of workd's state, in one Redis namespace.
import { Batcher } from "./batcher.ts";
import { connectRedis, type RedisConnection } from "./connect.ts";
import { type OpName, type Ops, scriptOf } from "./ops.ts";
import type { ScriptKind } from "./script.ts";
import type { RedisSettings } from "./settings.ts";
import { Wire } from "./wire.ts";

/** Short enough that a caller has its 503 within two seconds. */
const PATIENCE = 1500;
/** A call has a fixed cost, which operations of fewer characters than this, about sixteen requests, do not repay. */
const WORTH_SPLITTING = 2500;

export class Ledger {
  readonly settings: RedisSettings;
  readonly redis: RedisConnection;
  /** Starts every key. The braces keep a namespace in one slot of a Redis Cluster. */
  readonly prefix: string;
  /** Channels are shared by all of a server's databases, so this one's name has the database in it. */
  readonly channel: string;
  /** With a second call out, Redis has its next batch at hand when it ends one, and need not wait for this process. */
  readonly #batchers: Record<ScriptKind, [main: Batcher, aside: Batcher]>;
  #clockOffset = Date.now() - performance.now();

  /** Connects in the background. `name` shows in CLIENT LIST; `patience` is how long a call waits for Redis. */
  constructor(settings: RedisSettings, name: string, patience: number = PATIENCE) {
    this.settings = settings;
    this.redis = connectRedis(settings, name);
    this.prefix = `workd:{${settings.namespace}}:`;
    this.channel = `${this.prefix}signals:${settings.url ? Number(new URL(settings.url).pathname.slice(1)) : 0}`;
    const wire = new Wire(this.redis, this.prefix, this.channel, patience);
    const batcher = (kind: ScriptKind): Batcher =>
      new Batcher(async (batch) => {
        const reply = await wire.send(kind, batch);
        this.#clockOffset = reply.now - performance.now();
        return reply;
      });
    const pair = (kind: ScriptKind): [Batcher, Batcher] => [batcher(kind), batcher(kind)];
    this.#batchers = { store: pair("store"), settle: pair("settle"), read: pair("read") };
  }

  /**
   * Rejects with `unavailable` or `storage_full`. After `unavailable`, the operation may have taken effect. Operations
   * of one script take effect in order, but for those that are `unordered`.
   */
  call<Op extends OpName>(op: Op, args: Ops[Op][0], unordered = false): Promise<Ops[Op][1]> {
    return this.#batcherFor(op, unordered).add(JSON.stringify({ op, ...args }));
  }

  /** Makes the arguments as the batch leaves, and runs after the rest of that batch. */
  callLast<Op extends OpName>(op: Op, args: () => Ops[Op][0], unordered = false): Promise<Ops[Op][1]> {
    return this.#batcherFor(op, unordered).add(() => JSON.stringify({ op, ...args() }));
  }

  #batcherFor(op: OpName, unordered: boolean): Batcher {
    const [main, aside] = this.#batchers[scriptOf(op)];
    return unordered && (aside.load < WORTH_SPLITTING || aside.load <= main.load) ? aside : main;
  }

  /** Redis's clock as of its last reply, carried forward: hosts whose own clocks are skewed agree on this one. */
  now(): number {
    return Math.floor(this.#clockOffset + performance.now());
  }

  close(): void {
    this.redis.disconnect();
  }
}
