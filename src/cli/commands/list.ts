import type { Client, Query, WorkInfo } from "../../client/index.ts";
import { safe } from "../../process/escape.ts";
import { type ClientFlags, open } from "../connection.ts";
import { UsageError } from "../exit.ts";
import { note, print, printJson, readerGone } from "../terminal/output.ts";
import { figure, relative, STATE_COLOURS } from "../terminal/style.ts";
import { type Column, table } from "../terminal/table.ts";
import { gist, hasReasonInOutput } from "./words.ts";

type ListFlags = ClientFlags & Query & { all?: boolean; ids?: boolean };

const DEFAULT_LIMIT = 50;
const PAGE = 1000;
/** So many fit in a URL. */
const IDS_AT_ONCE = 20;
const COLUMNS: Column<WorkInfo>[] = [
  { title: "ID", text: ({ id }) => id, least: 36 },
  { title: "WORKER", text: ({ worker }) => worker, least: 12 },
  { title: "STATE", text: ({ state }) => state, colour: ({ state }) => STATE_COLOURS[state] },
  { title: "QUEUE", text: ({ queue }) => queue, least: 10, optional: true },
  { title: "TAGS", text: ({ tags }) => tags.join(","), least: 14, optional: true },
  {
    title: "CREATED",
    text: ({ createdAt }) => (process.stdout.isTTY ? relative(createdAt) : createdAt),
    optional: true,
  },
  { title: "DETAIL", text: gist, least: 18, optional: true },
];

export async function list(flags: ListFlags): Promise<void> {
  const { id, tag, name, chain, worker, queue, state, periodic, json = false } = flags;
  const limit = flags.all ? Infinity : (flags.limit ?? DEFAULT_LIMIT);
  if (limit < 1) throw new UsageError("--limit must be at least 1");
  const { client } = await open(flags);
  const filter = { id, tag, name, chain, worker, queue, state, periodic };

  const work: WorkInfo[] = [];
  let { cursor } = flags;
  let count = 0;
  do {
    const page = await client.query({ ...filter, cursor, data: json, limit: Math.min(PAGE, limit - count) });
    if (flags.ids) await print(page.work.map((one) => safe(one.id)));
    else work.push(...(json ? page.work : await withReasons(client, page.work)));
    count += page.work.length;
    cursor = page.next ?? undefined;
  } while (cursor !== undefined && count < limit && !readerGone.aborted);

  if (json) return printJson({ work, next: cursor ?? null });
  if (work.length > 0) await print(table(COLUMNS, work));
  if (count === 0 && !flags.ids) note(Object.values(filter).some(Boolean) ? "No work matches." : "There is no work.");
  if (cursor !== undefined && flags.limit === undefined && !readerGone.aborted) {
    note(`These are the newest ${figure(count)}; --limit or --all shows more.`);
  }
}

/** A list is read without data, which may be large. Only the failures that give their reason there are read again. */
async function withReasons(client: Client, page: WorkInfo[]): Promise<WorkInfo[]> {
  const ids = page.filter(({ lastRun }) => hasReasonInOutput(lastRun?.error)).map(({ id }) => id);
  const whole = new Map<string, WorkInfo>();
  for (let from = 0; from < ids.length; from += IDS_AT_ONCE) {
    for await (const work of client.list({ id: ids.slice(from, from + IDS_AT_ONCE) }))
      whole.set(work.id, { ...work, input: {} });
  }
  return page.map((work) => whole.get(work.id) ?? work);
}
