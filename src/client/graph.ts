// Turns the steps that a chain was built from into works and their edges.
import type { Sent } from "../work/operations.ts";
import type { ChainMember } from "../work/request.ts";
import type { State } from "../work/states.ts";
import { jsonText } from "./encode.ts";

/** A request in its place in a step. */
export interface Place {
  /** The caller's object, by which two chains are known to share the request. */
  request: object;
  /** Its fields as they were when the step was made. */
  member: Sent<ChainMember>;
  /** The work that was stored for it, once the enqueues that are under way have ended. */
  stored?: Promise<StoredWork | undefined>;
}

export interface StoredWork {
  id: string;
  state: State;
  chain: string | null;
  /** The Idempotency-Key that the caller gave. */
  key: string | undefined;
}

/** A step, and the steps that it follows. */
export interface Link {
  places: readonly Place[];
  after: readonly Link[];
}

/** One work. It has several places if chains that were combined have the same request after the same works. */
export interface Vertex {
  places: [Place, ...Place[]];
  after: Vertex[];
}

/** Prerequisites first. Without recursion, which a chain of 10,000 steps would overflow. */
export function inOrder(ends: readonly Link[]): Link[] {
  const done = new Set<Link>();
  const stack = ends.toReversed();
  for (let link = stack.at(-1); link; link = stack.at(-1)) {
    const waiting = link.after.filter((before) => !done.has(before));
    if (waiting.length === 0) {
      done.add(link);
      stack.pop();
    }
    for (const before of waiting.reverse()) stack.push(before);
  }
  return [...done];
}

export function verticesOf(links: Link[]): Vertex[] {
  const numbers = new Map<Vertex, number>();
  const byLink = new Map<Link, Vertex[]>();
  const byRequest = new Map<object, Map<string, Vertex>>();
  for (const link of links) {
    const after = [...new Set(link.after.flatMap((earlier) => byLink.get(earlier) ?? []))];
    const position = after.map((vertex) => numbers.get(vertex)).sort();
    const repeats = new Map<object, number>();
    const vertexOf = (place: Place): Vertex => {
      // A request that is repeated within one step is a work each time.
      const count = (repeats.get(place.request) ?? 0) + 1;
      repeats.set(place.request, count);
      const known = byRequest.get(place.request) ?? new Map<string, Vertex>();
      const key = `${count} ${position}`;
      const twin = known.get(key);
      if (twin && jsonText(twin.places[0].member) === jsonText(place.member)) {
        twin.places.push(place);
        return twin;
      }
      const vertex: Vertex = { places: [place], after };
      byRequest.set(place.request, known.set(key, vertex));
      numbers.set(vertex, numbers.size);
      return vertex;
    };
    byLink.set(link, link.places.map(vertexOf));
  }
  return [...numbers.keys()];
}

/**
 * The members of a request for the vertices that are not `stored`, which are named by their ids. Each that is followed
 * gets a ref if it has none, avoiding every name that the caller has used.
 */
export function membersOf(vertices: Vertex[], stored: ReadonlyMap<Vertex, StoredWork>): Sent<ChainMember>[] {
  const taken = new Set(vertices.flatMap(({ places: [{ member }] }) => [member.ref, ...(member.after ?? [])]));
  let count = 0;
  const newRef = (): string => {
    do count++;
    while (taken.has(`#${count}`));
    return `#${count}`;
  };
  const followed = new Set([...new Set(vertices.map(({ after }) => after))].flat());
  const names = new Map([...stored].map(([vertex, { id }]) => [vertex, id]));
  const idsByRef = new Map([...stored].map(([{ places }, { id }]) => [places[0].member.ref, id]));
  return vertices.flatMap((vertex) => {
    if (stored.has(vertex)) return [];
    const [{ member }] = vertex.places;
    const ref = followed.has(vertex) ? (member.ref ?? newRef()) : undefined;
    if (ref !== undefined) names.set(vertex, ref);
    const own = (member.after ?? []).map((name) => idsByRef.get(name) ?? name);
    const after = [...vertex.after.flatMap((earlier) => names.get(earlier) ?? []), ...own];
    return { ...member, ...(ref === undefined ? {} : { ref }), ...(after.length > 0 ? { after } : {}) };
  });
}
