// Reading work: one by id, with or without waiting for it; many by a query; a work's runs and logs.
import { infoOf, runOf } from "../../work/info.ts";
import type { Abortable } from "../../work/operations.ts";
import type { Logs, Page, Runs, WorkInfo } from "../../work/replies.ts";
import type { LogLine } from "../../work/run.ts";
import { isFinished } from "../../work/states.ts";
import { type Duration, formatTime, parseDuration } from "../../work/time.ts";
import { after } from "../../work/timer.ts";
import type { EndedRun } from "../../work/work.ts";
import { type Context, found } from "./context.ts";
import { readQuery } from "./filter.ts";
import { Observer } from "./observer.ts";

export interface GetOptions extends Abortable {
  wait?: Duration;
  data?: boolean;
}

/** One call to the ledger has only so much effort. A few in a row fill a page, unless its works are large or few match. */
const MOST_CALLS = 20;
const MOST_SIZE = 8_000_000;

/** An aborted `signal` ends the wait, and gives the work as it stands. */
export async function get(
  context: Context,
  id: string,
  { wait = 0, data = true, signal }: GetOptions = {},
): Promise<WorkInfo> {
  const { ledger, observers } = context;
  const read = async (): Promise<WorkInfo> => infoOf(await found(id, () => ledger.call("get", { id, data })));
  const patience = parseDuration(wait, "wait");
  if (patience === 0 || !observers.isOpen) {
    const info = await read();
    if (patience === 0 || isFinished(info.state)) return info;
  }

  const observer = new Observer({ id: [id] }, { onlyFinished: true, signal });
  const cancelTimer = after(patience, () => observer.end());
  try {
    await observers.join(observer);
    for (;;) {
      const isLast = observer.hasEnded;
      observer.clear();
      const info = await read();
      if (isLast || isFinished(info.state)) return info;
      await observer.news();
    }
  } finally {
    cancelTimer();
    observers.leave(observer);
  }
}

export async function query({ ledger }: Context, params: unknown): Promise<Page> {
  const { limit = 100, cursor, data = true, ...filter } = readQuery(params);
  const page: WorkInfo[] = [];
  let below = cursor === undefined ? undefined : Number.parseInt(cursor, 36);
  let size = 0;
  for (let calls = 0; calls < MOST_CALLS && size < MOST_SIZE && page.length < limit; calls++) {
    const reply = await ledger.call("query", { filter, below, limit: limit - page.length, data });
    for (const view of reply.views) {
      page.push(infoOf(view));
      for (const text of [view.input, view.output, view.progress, view.after]) size += text?.length ?? 0;
    }
    below = reply.below;
    if (below === undefined) break;
  }
  return { work: page, next: below === undefined ? null : below.toString(36) };
}

export async function runs({ ledger }: Context, id: string): Promise<Runs> {
  const entries: string[] = [];
  for (let more = true; more; ) {
    const page = await found(id, () => ledger.call("history", { id, of: "runs", skip: entries.length }));
    entries.push(...(page.entries ?? []));
    more = page.more === true;
  }
  const stored: { run: EndedRun; output?: string }[] = entries.map((entry) => JSON.parse(entry));
  return { runs: stored.map(({ run, output }) => runOf(run, output)) };
}

export async function logs({ ledger }: Context, id: string): Promise<Logs> {
  const { entries = [] } = await found(id, () => ledger.call("history", { id, of: "logs" }));
  const stored: LogLine[] = entries.map((entry) => JSON.parse(entry));
  return { lines: stored.map(({ at, level, message }) => ({ at: formatTime(at), level, message })) };
}
