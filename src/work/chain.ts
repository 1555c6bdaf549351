// Turns a chain request into a graph: every member with its id, and an order in which prerequisites come first.

import Type from "typebox";
import { invalid, Problem, quote } from "./problem.ts";
import { ChainMember, ChainRequest, Unique } from "./request.ts";
import { reader } from "./validate.ts";
import { Closed } from "./values.ts";

export interface Vertex {
  request: ChainMember;
  id: string;
  /** Where it stands in the request, as `work[3]`. */
  path: string;
  /** Its position among all members. */
  place?: number;
  /** Ids, of members and of existing work. */
  after: string[];
}

export interface Graph {
  unique?: Unique;
  members: Vertex[];
  /** The same, with prerequisites first. */
  order: Vertex[];
}

export interface ChainLimits {
  chain: number;
  edges: number;
}

// Members are read one by one, so that a fault is told of its member and not of the union in `steps`.
const AnyList = Type.Optional(Type.Array(Type.Unknown(), { minItems: 1 }));
const readEnvelope = reader(Closed({ ...ChainRequest.properties, work: AnyList, steps: AnyList }), "the chain");
const readMember = reader(Closed({ ...ChainMember.properties, unique: Type.Optional(Unique) }), "a member");

export function graphOf(body: unknown, limits: ChainLimits, newId: () => string): Graph {
  const { unique, work, steps } = readEnvelope(body);
  if ((work === undefined) === (steps === undefined)) throw invalid("a chain must have exactly one of work and steps");
  const size = sizeOf({ work, steps });
  if (size > limits.chain) {
    throw new Problem("too_large", `the chain has ${size} members; the limit is ${limits.chain} (limits.chain)`);
  }

  let place = 0;
  const vertex = (value: unknown, path: string): Vertex => {
    const { unique: own, ...request } = readMember(value, path);
    if (own) throw invalid(`${path}.unique: a member has no unique of its own; give it to the chain`);
    return { request, id: request.id ?? newId(), path, place: place++, after: [] };
  };
  const rows = steps?.map((step, n) => rowOf(step, `steps[${n}]`, vertex)) ?? [rowOf(work, "work", vertex)];
  const members = rows.flat();
  link(rows, members, limits.edges);
  return { unique, members, order: sort(members) };
}

/** How many members a chain has. It need not have been checked. */
function sizeOf({ work, steps }: { work?: unknown; steps?: unknown }): number {
  if (Array.isArray(work)) return work.length;
  return Array.isArray(steps) ? steps.flat().length : 0;
}

function rowOf(step: unknown, path: string, vertex: (value: unknown, path: string) => Vertex): Vertex[] {
  if (!Array.isArray(step)) return [vertex(step, path)];
  if (step.length === 0) throw invalid(`${path} must not be empty`);
  return step.map((value, n) => vertex(value, `${path}[${n}]`));
}

/** Fills in `after`: all of the row before, then what the member names. */
function link(rows: Vertex[][], members: Vertex[], maxEdges: number): void {
  const byRef = index(members, "ref");
  const byId = index(members, "id");
  let edges = 0;
  let previous: string[] = [];
  for (const row of rows) {
    for (const member of row) {
      const named = member.request.after?.map((name) => byRef.get(name)?.id ?? name) ?? [];
      member.after = [...new Set([...previous, ...named])];
      edges += member.after.length;
      if (edges > maxEdges) throw tooManyEdges(maxEdges);
    }
    previous = row.map(({ id }) => id);
  }
  for (const { request, path, after } of members) {
    if (request.periodic && after.length > 0) throw invalid(`${path}: periodic work cannot have prerequisites`);
    const periodic = after.map((id) => byId.get(id)).find((member) => member?.request.periodic);
    if (periodic) throw invalid(`${periodic.path}: periodic work cannot be a prerequisite, as it is of ${path}`);
  }
}

export function tooManyEdges(limit: number): Problem {
  return new Problem("too_large", `after: there are more than ${limit} edges (limits.edges)`);
}

function index(members: Vertex[], field: "ref" | "id"): Map<string, Vertex> {
  const found = new Map<string, Vertex>();
  for (const member of members) {
    const key = field === "id" ? member.id : member.request.ref;
    if (key === undefined) continue;
    const twin = found.get(key);
    if (twin) throw invalid(`${member.path}.${field}: ${quote(key)} is also the ${field} of ${twin.path}`);
    found.set(key, member);
  }
  return found;
}

/** Kahn's algorithm, which keeps the roots in request order. */
function sort(members: Vertex[]): Vertex[] {
  const nodes = new Map<string, { member: Vertex; waits: number; dependents: string[] }>(
    members.map((member) => [member.id, { member, waits: 0, dependents: [] }]),
  );
  for (const { id, after } of members) {
    const node = nodes.get(id);
    for (const prerequisite of after) if (node && nodes.get(prerequisite)?.dependents.push(id)) node.waits++;
  }
  const ready = [...nodes.values()].filter(({ waits }) => waits === 0);
  for (const { dependents } of ready) {
    for (const id of dependents) {
      const node = nodes.get(id);
      if (node && --node.waits === 0) ready.push(node);
    }
  }
  if (ready.length < members.length) throw cycleAmong(members.filter(({ id }) => nodes.get(id)?.waits));
  return ready.map(({ member }) => member);
}

/** Each of `stuck` waits on another, so following prerequisites among them must come round. */
function cycleAmong(stuck: Vertex[]): Problem {
  const byId = new Map(stuck.map((member) => [member.id, member]));
  const trail = new Set<Vertex>();
  let member = stuck[0];
  while (member && !trail.has(member)) {
    trail.add(member);
    member = member.after.map((id) => byId.get(id)).find(Boolean);
  }
  const visited = [...trail];
  const cycle = visited.slice(member ? visited.indexOf(member) : 0);
  const names = [...cycle.slice(0, 8), ...cycle.slice(0, 1)].map(({ request, path }) =>
    (request.ref ?? request.id) === undefined ? path : quote(request.ref ?? request.id ?? ""),
  );
  if (cycle.length > 8) names.splice(8, 0, "…");
  return invalid(`${member?.path}.after makes a cycle: ${names.join(" after ")}`);
}
