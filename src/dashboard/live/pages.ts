// Reading more of a query than one reply holds.
import type { Filter, Operations } from "../../work/operations.ts";
import type { Page, WorkInfo } from "../../work/replies.ts";

type Source = Pick<Operations, "query">;

const LARGEST_PAGE = 1000;
/** The daemon cuts a page short when few works match. Past this many replies, the reader is left to go on. */
const MOST_REPLIES = 10;

/** Up to `limit` works without their data, and the cursor of what follows. */
export async function readPage(api: Source, filter: Filter, limit: number, from?: string): Promise<Page> {
  const work: WorkInfo[] = [];
  let cursor = from;
  for (let replies = 0; replies < MOST_REPLIES && work.length < limit; replies++) {
    const page = await api.query({
      ...filter,
      cursor,
      limit: Math.min(limit - work.length, LARGEST_PAGE),
      data: false,
    });
    work.push(...page.work);
    if (page.next === null) return { work, next: null };
    cursor = page.next;
  }
  return { work, next: cursor ?? null };
}

/** The ids of every match, newest first. Work that is enqueued after the first reply is not among them. */
export async function* idsOf(api: Source, filter: Filter): AsyncGenerator<string, void> {
  let cursor: string | undefined;
  do {
    const page = await api.query({ ...filter, cursor, limit: 500, data: false });
    for (const { id } of page.work) yield id;
    cursor = page.next ?? undefined;
  } while (cursor !== undefined);
}
