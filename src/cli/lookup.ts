import type { Client, Query, WorkInfo } from "../client/index.ts";

/** Within the 8 KiB that proxies allow a request line. */
const URL_ROOM = 6000;
const MOST_VALUES = 200;

/** Groups of values, each few and short enough for one query. */
export function* queryable(values: Iterable<string>): Generator<string[], void> {
  let group: string[] = [];
  let size = 0;
  for (const value of values) {
    const length = "&name=".length + encodeURIComponent(value).length;
    if (group.length === MOST_VALUES || (group.length > 0 && size + length > URL_ROOM)) {
      yield group;
      [group, size] = [[], 0];
    }
    group.push(value);
    size += length;
  }
  if (group.length > 0) yield group;
}

/** The work that has any of `values`, however many those are. */
export async function* lookUp(
  client: Client,
  field: "id" | "name",
  values: Iterable<string>,
  query: Query = { data: false },
): AsyncGenerator<WorkInfo, void> {
  for (const group of queryable(values)) yield* client.list({ ...query, [field]: group });
}
