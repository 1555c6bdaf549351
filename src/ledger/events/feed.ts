// Follows the stream that events.lua writes, and keeps it open for as long as it is followed.
import { setTimeout as sleep } from "node:timers/promises";
import type { Ledger } from "../ledger.ts";
import { connectRedis, type RedisConnection } from "../redis/connect.ts";
import { dropConnection } from "../redis/wire.ts";

/** A work that has changed, with what filters match on. */
export interface Change {
  id: string;
  worker: string;
  queue?: string;
  tags?: string[];
  name?: string;
  chain?: string;
  finished?: boolean;
}

export interface Position {
  epoch: number;
  count: number;
}

export interface Entry extends Position {
  changes: Change[];
}

export interface FeedListener {
  /** True if anybody cared. */
  entry(entry: Entry): boolean;
  /** Changes were missed for `certain`, or else Redis was away, and may have lost some in a failover. */
  gap(certain: boolean): void;
}

/** Long enough for observers to catch up across the restart of the only daemon. */
const LIFE = 120_000;
const BLOCK = 5000;
const RETRY_PAUSE = 100;
const PAGE = 100;
/** Each read wakes Redis and this process. After so many quick ones that nobody cared for, entries get `PACE` ms to gather. */
const VAIN_READS = 8;
const PACE = 10;

export class Feed {
  /** Every later entry will reach the listener. */
  position: Position;
  readonly #ledger: Ledger;
  readonly #reader: RedisConnection;
  readonly #listener: FeedListener;
  /** What the entry at `position` said. A Redis that lost its last writes may have given that id to another. */
  #mark: string | undefined;
  #vainReads = 0;
  #closed = false;

  static async open(ledger: Ledger, listener: FeedListener): Promise<Feed> {
    return new Feed(ledger, listener, await ledger.call("observe", { life: LIFE }));
  }

  private constructor(ledger: Ledger, listener: FeedListener, position: Position) {
    this.position = position;
    this.#ledger = ledger;
    this.#listener = listener;
    this.#reader = connectRedis(ledger.settings, "feed", { commandTimeout: 2 * BLOCK });
    void this.#follow();
  }

  /** The entries after `from` and up to `to`, or null if the stream no longer has them all. */
  async between(from: Position, to: Position): Promise<Entry[] | null> {
    if (from.epoch !== to.epoch) return null;
    // Another process may have been further along; what it saw, this one soon will.
    if (from.count >= to.count) return from.count <= (await this.#keepOpen()).count ? [] : null;
    const rows = await this.#ledger.redis.xrange(this.#key, `(${idOf(from)}`, idOf(to)).catch(() => []);
    return rows.length === to.count - from.count ? rows.map(entryOf) : null;
  }

  close(): void {
    this.#closed = true;
    this.#reader.disconnect();
  }

  get #key(): string {
    return `${this.#ledger.prefix}events`;
  }

  #keepOpen(): Promise<Position> {
    return this.#ledger.call("observe", { life: LIFE });
  }

  async #follow(): Promise<void> {
    let renewAt = 0;
    let interrupted = false;
    await this.#connected();
    while (!this.#closed) {
      try {
        if (interrupted || performance.now() >= renewAt) {
          await this.#reconcile(interrupted);
          [renewAt, interrupted] = [performance.now() + LIFE / 4, false];
        }
        // Silence may also mean that the stream is gone, as after FLUSHALL.
        if (!(await this.#read())) renewAt = 0;
      } catch {
        interrupted = true;
        if (this.#closed) return;
        dropConnection(this.#reader);
        await sleep(RETRY_PAUSE);
        await this.#connected();
      }
    }
  }

  #connected(): Promise<void> | undefined {
    if (this.#reader.status === "ready") return undefined;
    return new Promise((resolve) => this.#reader.once("ready", resolve));
  }

  async #reconcile(interrupted: boolean): Promise<void> {
    const latest = await this.#keepOpen();
    const mark = await this.#markAt(this.position);
    const isRewritten = this.#mark !== undefined && mark !== this.#mark;
    const isBroken = isRewritten || latest.epoch !== this.position.epoch || latest.count < this.position.count;
    this.#mark = isBroken ? await this.#markAt(latest) : mark;
    if (isBroken) this.position = latest;
    if (isBroken || interrupted) this.#listener.gap(isBroken);
  }

  async #markAt(position: Position): Promise<string | undefined> {
    const [row] = await this.#reader.xrange(this.#key, idOf(position), idOf(position));
    return row?.[1][1];
  }

  /** False if there was nothing new. */
  async #read(): Promise<boolean> {
    if (this.#vainReads >= VAIN_READS) await sleep(PACE);
    const askedAt = performance.now();
    const streams = await this.#reader.xread("COUNT", PAGE, "BLOCK", BLOCK, "STREAMS", this.#key, idOf(this.position));
    const rows = streams?.[0]?.[1] ?? [];
    // A full page means that this reader is behind, and must not dawdle.
    this.#vainReads = rows.length < PAGE && performance.now() - askedAt < PACE ? this.#vainReads + 1 : 0;
    for (const row of rows) {
      const entry = entryOf(row);
      const follows = entry.epoch === this.position.epoch && entry.count === this.position.count + 1;
      this.position = { epoch: entry.epoch, count: entry.count };
      this.#mark = row[1][1];
      if (!follows) this.#listener.gap(true);
      else if (this.#listener.entry(entry)) this.#vainReads = 0;
    }
    return rows.length > 0;
  }
}

export function idOf({ epoch, count }: Position): string {
  return `${epoch}-${count}`;
}

export function positionOf(id: string): Position | undefined {
  const [, epoch, count] = /^(\d{1,15})-(\d{1,15})$/.exec(id) ?? [];
  return epoch === undefined ? undefined : { epoch: Number(epoch), count: Number(count) };
}

function entryOf([id, fields]: [string, string[]]): Entry {
  return { epoch: 0, count: 0, ...positionOf(id), changes: JSON.parse(fields[1] ?? "[]") };
}
