// The dashboard's addresses. They live after the "#", so one page serves them all under any base path.
import type { Filter } from "../work/operations.ts";
import { STATES } from "../work/states.ts";

export const FIELDS = ["worker", "queue", "tag", "name", "chain", "id"] as const;
export type Field = (typeof FIELDS)[number];

/** A filter in which every field is a list, and none is empty. */
export type ListFilter = { [F in Field | "state"]?: Extract<Filter[F], unknown[]> } & Pick<Filter, "periodic">;

export interface Route {
  page: string;
  /** Of the work or chain. */
  id: string | undefined;
  params: URLSearchParams;
}

export function routeOf(hash: string): Route {
  const [path = "", query] = hash.replace(/^#?\/?/, "").split(/\?(.*)/s, 2);
  const [page = "", id] = path.split(/\/(.*)/s, 2);
  return { page, id: id ? decode(id) : undefined, params: new URLSearchParams(query) };
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    // An id with a "%", pasted as it is.
    return text;
  }
}

export function filterOf(params: URLSearchParams): ListFilter {
  const filter: ListFilter = {};
  for (const field of FIELDS) {
    const values = [...new Set(params.getAll(field))].filter((value) => value !== "");
    if (values.length > 0) filter[field] = values;
  }
  const states = STATES.filter((state) => params.getAll("state").some((text) => text.toUpperCase() === state));
  if (states.length > 0) filter.state = states;
  const periodic = params.get("periodic");
  if (periodic === "true" || periodic === "false") filter.periodic = periodic === "true";
  return filter;
}

export function listLink(filter: Filter = {}, cursor?: string): string {
  const params = new URLSearchParams();
  for (const [name, values] of Object.entries({ ...filter, cursor })) {
    for (const value of [values ?? []].flat()) params.append(name, String(value));
  }
  return params.size > 0 ? `#/work?${params}` : "#/work";
}

export function workLink(id: string): string {
  return `#/work/${encodeURIComponent(id)}`;
}

export function chainLink(id: string): string {
  return `#/chains/${encodeURIComponent(id)}`;
}
