// Enqueues one request or a chain. To the ledger, the first is a chain of one.
import type { Enqueue, EnqueueRefusal, Member, Policy, Stored } from "../../ledger/ops.ts";
import { type Graph, graphOf, tooManyEdges, type Vertex } from "../../work/chain.ts";
import type { EnqueueOptions } from "../../work/operations.ts";
import { invalid, Problem, quote } from "../../work/problem.ts";
import type { ChainReceipt, Receipt } from "../../work/replies.ts";
import { WorkRequest } from "../../work/request.ts";
import { firstCronTime, leadTime } from "../../work/schedule.ts";
import { reader } from "../../work/validate.ts";
import { Label } from "../../work/values.ts";
import type { Context } from "./context.ts";
import { fingerprintOf, newId, prepare, tooManyQueues } from "./prepare.ts";
import { STALE } from "./registry.ts";
import { mapInTurns } from "./turns.ts";
import { updateOf } from "./update.ts";

export interface StoreOptions extends EnqueueOptions {
  /** It may overtake requests that are still under way, as one on a connection of its own can anyway. */
  unordered?: boolean;
}

const readRequest = reader(WorkRequest, "the request");
const readKey = reader(Label, "Idempotency-Key");

export async function enqueue(context: Context, body: unknown, options?: StoreOptions): Promise<Receipt> {
  const request = readRequest(body);
  const id = request.id ?? newId();
  const after = request.after ? [...new Set(request.after)] : [];
  if (after.includes(id)) throw invalid(`after makes a cycle: ${quote(id)} cannot follow itself`);
  const graph = { unique: request.unique, members: [{ request, id, path: "", after }] };
  const { work, created } = await store(context, graph, request, options);
  const [first] = work;
  if (!first) throw new Error("the ledger gave an empty receipt");
  return { id: first.id, state: first.state, created };
}

export async function enqueueChain(context: Context, body: unknown, options?: StoreOptions): Promise<ChainReceipt> {
  const graph = graphOf(body, context.limits, newId);
  const identity = { unique: graph.unique, members: graph.members.map(({ path, request }) => [path, request]) };
  const { chain = null, created, work } = await store(context, { ...graph, chain: newId() }, identity, options);
  return { chain, created, work: work.map(({ id, ref = null, state }) => ({ id, ref, state })) };
}

type Submission = Omit<Graph, "order"> & { order?: number[]; chain?: string };

/** `identity` is the value by which a repeat of the request is recognised. */
function store(context: Context, graph: Submission, identity: unknown, options: StoreOptions = {}): Promise<Stored> {
  const { ledger, registry } = context;
  const { idempotencyKey, caller = "", unordered } = options;
  const hasOwnIds = graph.members.some(({ request }) => request.id !== undefined);
  const fingerprint = hasOwnIds || idempotencyKey !== undefined ? fingerprintOf(identity) : "";
  const key =
    idempotencyKey === undefined ? undefined : { name: fingerprintOf([caller, readKey(idempotencyKey)]), fingerprint };

  return registry.using(async () => {
    const op = await operationOf(context, graph);
    op.key = key;
    if (hasOwnIds) op.fingerprint = fingerprint;
    for (;;) {
      const reply = await (unordered ? context.alike.enqueue(op) : ledger.call("enqueue", op));
      if ("work" in reply) return reply;
      if ("refused" in reply) return refuse(context, graph, reply);
      op.update = op.members[0] && updateOf(reply.current, op.members[0], ledger.now());
    }
  });
}

async function operationOf(context: Context, graph: Submission): Promise<Enqueue> {
  const { members: vertices, order, chain, unique } = graph;
  const { registry, limits } = context;
  // The copy may be replaced between turns, and the ledger must hear of the one that the first member was checked against.
  const { version } = registry;
  const policy = unique && policyOf(unique.policy ?? "keep", vertices, chain);
  const isAppending = policy === "append" || policy === "appendOrReplace";
  const inside = chain ? new Set(vertices.map(({ id }) => id)) : undefined;
  const isInside = (id: string): boolean => inside?.has(id) ?? false;
  const outside: string[] = [];
  let edges = limits.edges;

  const members = await mapInTurns(vertices, ({ request, id, path, after }): Member => {
    const root = isAppending && !after.some(isInside);
    const { spec, input } = prepare(context, request, { path, hasPrerequisites: after.length > 0, isAppended: root });
    const member: Member = { id, spec, input, ref: request.ref };
    if (request.id !== undefined) member.ownId = true;
    if (root) member.root = true;
    if (after.length > 0) member.after = after;
    if (spec.periodic) {
      const now = context.ledger.now();
      [member.lead, member.dueAt] = [leadTime(spec), firstCronTime(spec, now, now)];
    }
    for (const prerequisite of after) if (!isInside(prerequisite)) outside.push(prerequisite);
    edges -= after.length;
    return member;
  });
  if (edges < 0) throw tooManyEdges(limits.edges);

  return {
    members,
    order,
    chain,
    outside: outside.length > 0 ? [...new Set(outside)] : undefined,
    unique: unique && policy && { name: unique.name, policy, maxEdges: edges, maxMembers: chain ? limits.chain : 1 },
    registry: version,
    maxQueues: limits.queues,
  };
}

function policyOf(policy: Policy | "cancelAndReenqueue", members: Vertex[], chain: string | undefined): Policy {
  if (policy === "cancelAndReenqueue") return "replace";
  if (policy === "update") {
    const request = members[0]?.request;
    if (chain || !request?.periodic) {
      throw invalid("unique.policy: update is for a single periodic work; use replace, or PUT /v1/work/{id}");
    }
    if (request.id !== undefined)
      throw invalid("id cannot be given with unique.policy update, which keeps the work's own");
  } else if (policy.startsWith("append") && members.some(({ request }) => request.periodic)) {
    throw invalid(`unique.policy: periodic work takes keep, replace or update, not ${policy}`);
  }
  return policy;
}

function refuse(context: Context, { members, unique }: Submission, { refused, id = "" }: EnqueueRefusal): typeof STALE {
  const field = (holds: (member: Vertex) => boolean, name: string): string => {
    const path = members.find(holds)?.path;
    return path ? `${path}.${name}` : name;
  };
  const after = (): string => field((member) => member.after.includes(id), "after");
  switch (refused) {
    case "stale_registry":
      return STALE;
    case "key_conflict":
      throw new Problem(
        "id_conflict",
        "this Idempotency-Key was used for a different request within the last 24 hours",
      );
    case "id_conflict":
      throw new Problem(
        "id_conflict",
        `${field((one) => one.id === id, "id")}: ${quote(id)} belongs to a different request`,
      );
    case "kind_mismatch": {
      const clash =
        unique?.policy === "update" ? "one-time work, which update cannot" : "periodic work, which nothing can";
      const verb = unique?.policy === "update" ? "make periodic" : "follow";
      throw new Problem("kind_mismatch", `unique.name: it is held by ${quote(id)}, ${clash} ${verb}; use replace`);
    }
    case "unknown_prerequisite":
      throw new Problem("unknown_prerequisite", `${after()}: there is no work ${quote(id)}; it may have expired`);
    case "periodic_prerequisite":
      throw invalid(`${after()}: ${quote(id)} is periodic, and so cannot be a prerequisite`);
    case "too_many_edges":
      throw tooManyEdges(context.limits.edges);
    case "too_many_queues":
      throw tooManyQueues(context, id);
  }
}
