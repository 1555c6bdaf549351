// A stream of events: a snapshot or a catching up, then `ready`, then the present state of each work that changes.
import { setTimeout as sleep } from "node:timers/promises";
import { type Feed, idOf, positionOf } from "../../ledger/events/feed.ts";
import type { Ops } from "../../ledger/ops.ts";
import { infoOf } from "../../work/info.ts";
import type { Abortable, WorkEvent } from "../../work/operations.ts";
import { Problem } from "../../work/problem.ts";
import type { WorkInfo } from "../../work/replies.ts";
import type { WorkView } from "../../work/work.ts";
import type { Context } from "./context.ts";
import { readWatch } from "./filter.ts";
import { Observer } from "./observer.ts";

/** The position of a snapshot's events. Resuming from it takes the snapshot again. */
const NOWHERE = "0-0";
/** Works read at once. They are held in memory until the observer has taken them, so larger data is read only in its turn. */
const BATCH = 32;
const SMALL_DATA = 8192;
const RETRY_PAUSE = 250;

interface Stream {
  context: Context;
  observer: Observer;
  feed: Feed;
  data: boolean;
}

export async function* events(
  context: Context,
  params: unknown,
  { after, signal }: Abortable & { after?: string } = {},
): AsyncGenerator<WorkEvent, void> {
  const { data = true, ...filter } = readWatch(params);
  const observer = new Observer(filter, { signal });
  try {
    // A stream that has begun outlasts an outage. One that has not is refused, like any other request.
    if (context.observers.isOpen) await context.ledger.call("clock", {});
    const stream = { context, observer, data, feed: await context.observers.join(observer) };
    if (after === undefined) {
      if (Object.keys(filter).length > 0) yield* snapshot(stream);
    } else if (await catchUp(stream, after)) yield* changes(stream, observer.changed.size);
    else observer.lose();

    for (let isReady = false; !observer.hasEnded; isReady = true) {
      if (observer.isLost) {
        observer.clear();
        isReady = false;
        yield { type: "reset", position: NOWHERE };
        yield* snapshot(stream);
      }
      if (!isReady && !observer.hasEnded) yield { type: "ready", position: positionBefore(stream) };
      await observer.news();
      yield* changes(stream, Infinity);
    }
  } finally {
    context.observers.leave(observer);
  }
}

async function* snapshot(stream: Stream): AsyncGenerator<WorkEvent, void> {
  const { context, observer, data } = stream;
  let below: number | undefined;
  do {
    const query = { filter: observer.filter, below, limit: data ? BATCH : 10 * BATCH, data: data && SMALL_DATA };
    const page = await patiently(observer, () => context.ledger.call("query", query));
    for (const view of page?.views ?? []) {
      const work = await infoWithData(stream, view);
      if (work) yield { type: "work", work, position: NOWHERE };
    }
    below = page?.below;
  } while (below !== undefined);
}

/** Puts the changes since `after` ahead of those that the observer has. False if the feed no longer has them. */
async function catchUp({ observer, feed }: Stream, after: string): Promise<boolean> {
  const from = positionOf(after);
  const entries = from && (await feed.between(from, feed.position));
  if (!entries) return false;
  const recent = observer.changed;
  observer.changed = new Map();
  for (const { changes, count } of entries) for (const change of changes) observer.note(change, count);
  for (const [id, count] of recent) if (!observer.changed.has(id)) observer.changed.set(id, count);
  return true;
}

/** Sends about `most` of the works that have changed, or fewer if that is all. */
async function* changes(stream: Stream, most: number): AsyncGenerator<WorkEvent, void> {
  const { context, observer, data } = stream;
  for (let sent = 0; sent < most && observer.changed.size > 0 && !observer.hasEnded; sent += BATCH) {
    const batch: { id: string; count: number }[] = [];
    for (const [id, count] of observer.changed) {
      // Forgotten before it is read, so that a change during the read brings it up again.
      observer.changed.delete(id);
      if (batch.push({ id, count }) === BATCH) break;
    }
    const read = (): Promise<Ops["get"][1][]> =>
      Promise.all(batch.map(({ id }) => context.ledger.call("get", { id, data: data && SMALL_DATA })));
    const views = (await patiently(observer, read)) ?? [];
    for (const [n, view] of views.entries()) {
      const work = "missing" in view ? undefined : await infoWithData(stream, view);
      if (observer.hasEnded) return;
      const position = positionBefore(stream, batch[n + 1]?.count);
      yield work ? { type: "work", work, position } : { type: "removed", id: batch[n]?.id ?? "", position };
    }
  }
}

/** Undefined if the work has gone meanwhile. */
async function infoWithData({ context, observer }: Stream, view: WorkView): Promise<WorkInfo | undefined> {
  const read = (): Promise<Ops["get"][1]> => context.ledger.call("get", { id: view.work.id, data: true });
  const whole = view.isAbridged ? await patiently(observer, read) : view;
  return whole && !("missing" in whole) ? infoOf(whole) : undefined;
}

/** The position from which to resume so as to miss nothing: just before the oldest change that is still unsent. */
function positionBefore({ observer, feed }: Stream, unsent?: number): string {
  if (observer.isLost) return NOWHERE;
  const count = unsent ?? observer.changed.values().next().value;
  return idOf(count === undefined ? feed.position : { epoch: feed.position.epoch, count: count - 1 });
}

/** A stream outlasts an outage of Redis. Undefined if the observer has ended first. */
async function patiently<Result>(observer: Observer, read: () => Promise<Result>): Promise<Result | undefined> {
  while (!observer.hasEnded) {
    try {
      return await read();
    } catch (error) {
      if (!(error instanceof Problem)) throw error;
      await sleep(RETRY_PAUSE);
    }
  }
  return undefined;
}
