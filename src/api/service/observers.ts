// The observers in this process, who share one feed. It is followed only while there are any.
import { type Entry, Feed } from "../../ledger/events/feed.ts";
import type { Ledger } from "../../ledger/ledger.ts";
import { overloaded } from "../load.ts";
import type { Observer } from "./observer.ts";

const LINGER = 30_000;
/** Streams, subscriptions and waits together. */
export const MOST_OBSERVERS = 20_000;
/** Changes that all observers together have yet to look at. */
export const MOST_BACKLOG = 1_000_000;

export class Observers {
  readonly #ledger: Ledger;
  readonly #all = new Set<Observer>();
  /** Those who name ids are found by id, so that a thousand of them cost a change no more than one does. */
  readonly #byId = new Map<string, Set<Observer>>();
  readonly #others = new Set<Observer>();
  #feed: Promise<Feed> | undefined;
  #linger: NodeJS.Timeout | undefined;
  #closed = false;

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  get isOpen(): boolean {
    return this.#feed !== undefined;
  }

  /** Once this resolves, the observer misses no change. It must `leave`, even if this rejects. */
  async join(observer: Observer): Promise<Feed> {
    if (this.#all.size >= MOST_OBSERVERS) throw overloaded(`${MOST_OBSERVERS} streams and waits`);
    if (this.#closed) observer.end();
    this.#all.add(observer);
    for (const id of observer.filter.id ?? []) this.#byId.set(id, (this.#byId.get(id) ?? new Set()).add(observer));
    if (!observer.filter.id) this.#others.add(observer);
    this.#feed ??= this.#open();
    return this.#feed;
  }

  leave(observer: Observer): void {
    observer.end();
    this.#all.delete(observer);
    this.#others.delete(observer);
    for (const id of observer.filter.id ?? []) {
      const sharing = this.#byId.get(id);
      if (sharing?.delete(observer) && sharing.size === 0) this.#byId.delete(id);
    }
    if (this.#all.size > 0) return;
    if (this.#closed) this.#closeFeed();
    else this.#linger = this.#linger?.refresh() ?? setTimeout(() => this.#closeFeed(), LINGER).unref();
  }

  /** Ends every stream and every wait, now and from now on. */
  close(): void {
    this.#closed = true;
    for (const observer of this.#all) observer.end();
    this.#closeFeed();
  }

  async #open(): Promise<Feed> {
    try {
      return await Feed.open(this.#ledger, {
        entry: (entry) => this.#deliver(entry),
        // A doubt is worth a snapshot only where that is cheap.
        gap: (certain) => {
          for (const observer of this.#all) if (certain || observer.filter.id) observer.lose();
        },
      });
    } catch (error) {
      this.#feed = undefined;
      throw error;
    }
  }

  #closeFeed(): void {
    if (this.#all.size > 0) return;
    void this.#feed?.then((feed) => feed.close()).catch(() => {});
    this.#feed = undefined;
  }

  #deliver({ count, changes }: Entry): boolean {
    let isNews = false;
    for (const change of changes) {
      for (const observer of this.#byId.get(change.id) ?? []) if (observer.note(change, count)) isNews = true;
      for (const observer of this.#others) if (observer.note(change, count)) isNews = true;
    }
    this.#shed();
    return isNews;
  }

  /** Past the bound, those with more than their share are left with a snapshot to take. */
  #shed(): void {
    let backlog = 0;
    for (const { changed } of this.#others) backlog += changed.size;
    if (backlog <= MOST_BACKLOG) return;
    for (const observer of this.#others) if (observer.changed.size * this.#others.size > MOST_BACKLOG) observer.lose();
  }
}
