// A process's handle on the ledger: all of workd's state, in one Redis namespace.
import { setTimeout as sleep } from "node:timers/promises";
import { Problem } from "../work/problem.ts";
import { type OpName, type Ops, scriptOf } from "./ops.ts";
import { readResult } from "./records/rows.ts";
import { Batcher, type Sequence } from "./redis/batcher.ts";
import { connectRedis, type RedisConnection } from "./redis/connect.ts";
import { diskFull, roomOn } from "./redis/disk.ts";
import type { ScriptKind } from "./redis/script.ts";
import type { RedisSettings } from "./redis/settings.ts";
import { type Result, unavailable, Wire } from "./redis/wire.ts";

/** Short enough that a caller has its 503 within two seconds. */
const PATIENCE = 1500;
/** An operation that must wait for someone's long one asks again after a pause, which doubles up to this. */
const LONGEST_PAUSE = 50;

export class Ledger {
  readonly settings: RedisSettings;
  readonly redis: RedisConnection;
  /** Starts every key. The braces keep a namespace in one slot of a Redis Cluster. */
  readonly prefix: string;
  /** Channels are shared by all of a server's databases, so this one's name has the database in it. */
  readonly channel: string;
  readonly #batchers: Record<ScriptKind, Batcher>;
  #lastStep: Promise<unknown> = Promise.resolve();
  #clockOffset = Date.now() - performance.now();

  /** Connects in the background. `name` shows in CLIENT LIST; `patience` is how long a call waits for Redis. */
  constructor(settings: RedisSettings, name: string, patience: number = PATIENCE) {
    this.settings = settings;
    this.redis = connectRedis(settings, name);
    this.prefix = `workd:{${settings.namespace}}:`;
    this.channel = `${this.prefix}signals:${settings.url ? Number(new URL(settings.url).pathname.slice(1)) : 0}`;
    const wire = new Wire(this.redis, this.prefix, this.channel, patience, settings.folder);
    const batcher = (kind: ScriptKind): Batcher =>
      new Batcher(async (call) => {
        const reply = await wire.send(kind, call);
        this.#clockOffset = reply.now - performance.now();
        return reply;
      }, kind === "write");
    this.#batchers = { write: batcher("write"), read: batcher("read") };
  }

  /**
   * Resolves once the operation and all that follows from it has taken effect. Rejects with `unavailable` or
   * `storage_full`; after `unavailable`, it may have taken effect. Arguments that are given as a function are made as
   * the batch leaves, and that operation goes last in it.
   */
  async call<Op extends OpName>(
    op: Op,
    args: Ops[Op][0] | (() => Ops[Op][0]),
    sequence?: Sequence,
  ): Promise<Ops[Op][1]> {
    const batcher = this.#batchers[scriptOf(op)];
    for (let pause = 1; ; pause = Math.min(2 * pause, LONGEST_PAUSE), sequence = undefined) {
      const text = typeof args === "function" ? (): string => encode(op, args()) : encode(op, args, sequence);
      let result = await batcher.add(text, sequence);
      if (result.task) result = await this.#complete(result.task, result.result);
      if (result.full) throw result.full === "disk" ? diskFull(this.settings.folder, "low") : memoryFull();
      if (result.migrating)
        throw new Problem("unavailable", "the namespace is being migrated to a new format; try again");
      if (!result.wait) return result;
      await sleep(pause);
    }
  }

  /** One call's worth of a task. Tasks take turns, so that however many there are, other operations wait for one step. */
  step(args: Ops["resume"][0]): Promise<Ops["resume"][1]> {
    const step = this.#lastStep.then(() => this.call("resume", args));
    this.#lastStep = step.catch(() => {});
    return step;
  }

  /** Resumes a task until it is over. `known` is its result, if that came first. */
  async #complete(task: number, known: string | undefined): Promise<Result> {
    try {
      for (let done = false; !done; ) {
        const step = await this.step({ task });
        [done, known] = [step.done, step.result ?? known];
      }
    } catch (error) {
      // The task is stored, and some daemon will finish it.
      if (known === undefined) throw error;
    }
    if (known === undefined) throw unavailable("another daemon has finished the operation, and its result is lost");
    return readResult(known.startsWith("[") ? JSON.parse(known) : known);
  }

  /** A Redis's file only grows until it is rewritten, so on a disk that is short of room, that must follow a prune. */
  async compactIfShort(): Promise<void> {
    // It is refused only if a rewrite is under way already.
    if (roomOn(this.settings.folder) === "low") await this.redis.bgrewriteaof().catch(() => {});
  }

  /** Redis's clock as of its last reply, carried forward: hosts whose own clocks are skewed agree on this one. */
  now(): number {
    return Math.floor(this.#clockOffset + performance.now());
  }

  close(): void {
    this.redis.disconnect();
  }
}

function memoryFull(): Problem {
  return new Problem("storage_full", "Redis has reached its maxmemory, so nothing was stored; prune, or make room");
}

/** The name goes in as text, since a copy of the arguments with it would take as long again as their JSON. */
function encode(op: OpName, args: object, sequence?: Sequence): string {
  const fields = JSON.stringify(args).slice(1);
  return `{"op":"${op}"${sequence ? `,"sequence":${sequence.id}` : ""}${fields === "}" ? "" : ","}${fields}`;
}
