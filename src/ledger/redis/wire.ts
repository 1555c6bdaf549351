// One script call: in bounded time, repeated only when that is safe, and with Redis's errors put in workd's terms.
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, Problem } from "../../work/problem.ts";
import type { RawResult } from "../records/rows.ts";
import type { RedisConnection } from "./connect.ts";
import { type DiskRoom, diskFull, roomOn } from "./disk.ts";
import { linkScript, type Script, type ScriptKind } from "./script.ts";

/** What any operation may answer, besides its own result. */
export interface Result {
  /** The script failed. */
  fault?: string;
  /** It did nothing, as it touches what a long operation is changing. */
  wait?: boolean;
  /** It did nothing, as Redis is short of this. */
  full?: "memory" | "disk";
  /** It did nothing, as the namespace is still in an older format. */
  migrating?: boolean;
  /** It has more to do. `result` is the JSON of its own result, if that is known already. */
  task?: number;
  result?: string;
  refused?: string;
}

export interface Call {
  /** A JSON list. */
  ops: string;
  id: string;
  /** The id of the call that must have been run in full for this one to run at all, or "". */
  follows: string;
}

export interface Reply {
  now: number;
  results: RawResult[];
}

export const FORMAT = 2;

/** The command never ran: Redis refused it, or it did not leave this process. */
const NOT_RUN =
  /^(READONLY|LOADING|BUSY|MASTERDOWN|CLUSTERDOWN|TRYAGAIN|NOREPLICAS|Too many Cluster redirections)\b|enableOfflineQueue/;
const RETRY_PAUSE = 20;
/** A call that carries much data may rightly take longer. */
const CHARACTERS_PER_MS = 1000;

export class Wire {
  readonly #redis: RedisConnection;
  readonly #prefix: string;
  readonly #channel: string;
  readonly #patience: number;
  readonly #folder: string | undefined;
  readonly #scripts: Partial<Record<ScriptKind, Script>> = {};
  /** The replies that somebody still waits for, in the order in which they will come. */
  readonly #awaited = new Set<Promise<unknown>>();
  /** Since when calls have been failing. A blip is waited out; in an outage, they fail at once. */
  #failingSince: number | undefined;

  /** `folder` is that of a private Redis. */
  constructor(redis: RedisConnection, prefix: string, channel: string, patience: number, folder?: string) {
    this.#folder = folder;
    this.#redis = redis;
    this.#prefix = prefix;
    this.#channel = channel;
    this.#patience = patience;
    // An idle process may make no call between two outages, and the second must not count as the first going on.
    redis.on("ready", () => {
      this.#failingSince = undefined;
    });
  }

  /** Rejects with a Problem. */
  async send(kind: ScriptKind, call: Call): Promise<Reply> {
    const startedAt = performance.now();
    const deadline = startedAt + this.#patience + call.ops.length / CHARACTERS_PER_MS;
    for (;;) {
      const room = roomOn(this.#folder, kind === "write" ? call.ops.length : 0);
      if (room === "full" && kind === "write") throw diskFull(this.#folder, room);
      try {
        const reply = await this.#within(deadline, this.#evaluate(kind, call, room));
        this.#failingSince = undefined;
        const [now, ...results] = Array.isArray(reply) ? reply : [];
        return { now: Number(now), results };
      } catch (error) {
        // The disk may have filled since it was looked at, and Redis have exited for that.
        const problem = roomOn(this.#folder) === "full" ? diskFull(this.#folder, "full", error) : problemOf(error);
        if (problem.code === "storage_full") throw problem;
        this.#failingSince ??= startedAt;
        const isSafe = kind === "read" || NOT_RUN.test(messageOf(error));
        const isBlip = performance.now() + RETRY_PAUSE < Math.min(this.#failingSince + this.#patience, deadline);
        if (!isSafe || !isBlip || this.#redis.status === "end") throw problem;
        await sleep(RETRY_PAUSE);
      }
    }
  }

  async #evaluate(kind: ScriptKind, call: Call, room: DiskRoom): Promise<unknown> {
    this.#scripts[kind] ??= linkScript(kind);
    const { sha, source } = this.#scripts[kind];
    // While a cluster moves the slot, each of two nodes has a part of the ledger. Both refuse a script that names two
    // keys that do not exist; with only one, it would run on the part that has arrived.
    const args = [this.#prefix, `${this.#prefix}-`, call.ops, this.#channel, call.id, call.follows, room];
    try {
      return await this.#redis.evalsha(sha, 2, ...args);
    } catch (error) {
      if (!messageOf(error).startsWith("NOSCRIPT")) throw error;
      return this.#redis.eval(source, 2, ...args);
    }
  }

  #within(deadline: number, reply: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#awaited.add(reply);
      const giveUp = (): void => {
        const [first] = this.#awaited;
        if (!this.#awaited.delete(reply)) return;
        reject(new Error("no answer in time"));
        // The connection may be dead without anyone having said so, unless a larger call is ahead and still has time.
        if (reply === first) dropConnection(this.#redis);
      };
      // If it was this process that stalled, the reply is already in the socket, and is read before the immediate.
      const timer = setTimeout(setImmediate, Math.ceil(deadline - performance.now()), giveUp);
      reply.then(resolve, reject).then(() => {
        this.#awaited.delete(reply);
        clearTimeout(timer);
      });
    });
  }
}

/** Closes a connection that does not answer, so that a new one is made. */
export function dropConnection(redis: RedisConnection): void {
  if (redis.status !== "ready") return;
  if ("stream" in redis) redis.stream.destroy();
  else redis.disconnect(true);
}

function problemOf(cause: unknown): Problem {
  const message = messageOf(cause);
  const format = /^NEWERFORMAT (\d+)/.exec(message)?.[1];
  if (format) return new Problem("unavailable", newerFormat(format), { cause });
  if (message.startsWith("MISCONF")) {
    const detail = "Redis cannot write to its disk, so nothing was stored; free some space on it, and see Redis's log";
    return new Problem("storage_full", detail, { cause });
  }
  const why = /enableOfflineQueue|max retries|Connection is closed/i.test(message) ? "no connection" : message;
  return unavailable(why.slice(0, 200), cause);
}

export function unavailable(why: string, cause?: unknown): Problem {
  return new Problem("unavailable", `Redis is not available (${why}); try again`, { cause });
}

export function newerFormat(format: string): string {
  return `the namespace is in format ${format}, and this workd reads only up to format ${FORMAT}; upgrade workd, or use another redis.namespace`;
}
