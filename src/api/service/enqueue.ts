// Enqueues one request or a chain. To the ledger, the first is a chain of one.
import type { Enqueue, Enqueued, EnqueueRefusal, Member, Policy } from "../../ledger/ops.ts";
import { describeAll, sendRequest, weightOf } from "../../ledger/requests/enqueue.ts";
import { type Graph, graphOf, tooManyEdges, type Vertex } from "../../work/chain.ts";
import type { EnqueueOptions } from "../../work/operations.ts";
import { invalid, Problem, quote } from "../../work/problem.ts";
import type { ChainReceipt, Receipt } from "../../work/replies.ts";
import { WorkRequest } from "../../work/request.ts";
import { firstCronTime, leadTime } from "../../work/schedule.ts";
import { DEFAULT_QUEUE, type Periodic } from "../../work/spec.ts";
import { STATES, type State } from "../../work/states.ts";
import { reader } from "../../work/validate.ts";
import { Label } from "../../work/values.ts";
import type { Context } from "./context.ts";
import { fingerprintOf, newId, prepare, tooManyQueues, withWarnings } from "./prepare.ts";
import { STALE } from "./registry.ts";
import { mayBeStoredAlready, storedSchedules } from "./schedules.ts";
import type { Sequence } from "./sequence.ts";
import { AT_ONCE, eachInTurns } from "./turns.ts";
import { updateOf } from "./update.ts";

export interface StoreOptions extends EnqueueOptions {
  /** Requests of one sequence are stored in the order in which they were made. */
  sequence?: Sequence;
}

const readRequest = reader(WorkRequest, "the request");
const STATE_BY_LETTER = new Map(STATES.map((state) => [state.charAt(0), state]));
const readKey = reader(Label, "Idempotency-Key");

export async function enqueue(context: Context, body: unknown, options?: StoreOptions): Promise<Receipt> {
  const request = readRequest(body);
  const id = request.id ?? newId();
  const after = request.after ? [...new Set(request.after)] : [];
  if (after.length > context.limits.edges) throw tooManyEdges(context.limits.edges);
  if (after.includes(id)) throw invalid(`after makes a cycle: ${quote(id)} cannot follow itself`);
  const graph = { unique: request.unique, members: [{ request, id, path: "", after }] };
  const { work, created, warnings = [] } = await store(context, graph, request, options);
  const [first] = work;
  if (!first) throw new Error("the ledger gave an empty receipt");
  return withWarnings({ id: first.id, state: first.state, created }, warnings);
}

export async function enqueueChain(context: Context, body: unknown, options?: StoreOptions): Promise<ChainReceipt> {
  const graph = graphOf(body, context.limits, newId);
  const { unique, members, order } = graph;
  const identity = { unique, members: members.map(({ path, request }) => [path, request]) };
  const submission = { unique, members: order, chain: newId() };
  const { chain = null, created, work, warnings = [] } = await store(context, submission, identity, options);
  const stored = work.map(({ id, ref = null, state }) => ({ id, ref, state }));
  return withWarnings({ chain, created, work: stored }, warnings);
}

/** Its `members` have their prerequisites first. */
type Submission = Omit<Graph, "order"> & { chain?: string };

interface Stored {
  chain?: string;
  created: boolean;
  work: { id: string; ref?: string; state: State }[];
  warnings?: string[];
}

/** `identity` is the value by which a repeat of the request is recognised. */
function store(context: Context, graph: Submission, identity: unknown, options: StoreOptions = {}): Promise<Stored> {
  const { ledger, registry } = context;
  const { idempotencyKey, caller = "", sequence } = options;
  const key = idempotencyKey === undefined ? undefined : fingerprintOf([caller, readKey(idempotencyKey)]);
  const isRepeatable = key !== undefined || graph.members.some(({ request }) => request.id !== undefined);
  const fingerprint = isRepeatable ? fingerprintOf(identity) : undefined;

  async function attempt(among?: Sequence): Promise<Stored | typeof STALE> {
    const [isShort, asksFirst] = [graph.members.length <= AT_ONCE, graph.members.some(mayBeStoredAlready)];
    // A request that cannot be sent in this tick would be overtaken by the next of its sequence.
    if (among && (asksFirst || !isShort)) return STALE;
    const schedules = asksFirst ? await storedSchedules(context, graph.members, graph.unique?.name) : undefined;
    const { op, weights, warnings, add } = operationOf(context, graph, { key, fingerprint, schedules });
    if (isShort) graph.members.forEach(add);
    else await eachInTurns(graph.members, add);
    for (let turn = among; ; turn = undefined) {
      const reply = await sendRequest(ledger, op, weights, turn);
      if ("created" in reply) return receiptOf(context, graph, reply, warnings);
      if ("refused" in reply) return refuse(context, graph, reply);
      const [member] = op.members;
      op.update = member && updateOf(reply.work, { spec: JSON.parse(member.spec), input: member.input }, ledger.now());
    }
  }
  const inTurn = (): Promise<Stored> => registry.using(attempt);
  return sequence ? sequence.add(() => attempt(sequence), inTurn) : inTurn();
}

type Known = Pick<Enqueue, "key" | "fingerprint"> & { schedules?: Map<string, Periodic> };

/** The operation with no members yet, and the function that checks one and adds it. */
function operationOf(context: Context, graph: Submission, { key, fingerprint, schedules }: Known) {
  const { members, chain, unique } = graph;
  const { registry, limits, ledger } = context;
  const policy = unique && policyOf(unique.policy ?? "keep", members, chain);
  const isAppending = policy === "append" || policy === "appendOrReplace";
  const inside = chain ? new Set(members.map(({ id }) => id)) : undefined;
  const isInside = (id: string): boolean => inside?.has(id) ?? false;
  let outside: Set<string> | undefined;
  const [weights, warnings]: [number[], string[]] = [[], []];
  const warn = (sentence: string): void => void warnings.push(sentence);
  const op: Enqueue = {
    members: [],
    size: members.length,
    weight: 0,
    queues: [],
    maxQueues: limits.queues,
    chain,
    key,
    fingerprint,
    // The copy may be replaced between turns, and the ledger must hear of the one that the first member was checked against.
    registry: registry.version,
  };
  if (unique && policy) op.unique = { ...unique, policy, maxEdges: limits.edges, maxMembers: chain ? limits.chain : 1 };

  function add({ request, id, path, place, after }: Vertex): void {
    const root = isAppending && !after.some(isInside);
    const placement = { path, hasPrerequisites: after.length > 0, isAppended: root, schedule: schedules?.get(id) };
    const { spec, input } = prepare(context, request, placement, warn);
    const member: Member = { id, spec: JSON.stringify(spec), input, ref: request.ref, place };
    if (request.id !== undefined) {
      member.ownId = true;
      op.ownIds ??= [];
      op.ownIds.push(id);
    }
    if (root) [member.root, op.roots] = [true, (op.roots ?? 0) + 1];
    if (after.length > 0) member.after = after;
    if (spec.periodic) [member.lead, member.dueAt] = [leadTime(spec), firstCronTime(spec, ledger.now(), ledger.now())];
    for (const prerequisite of after) {
      outside ??= new Set();
      if (isInside(prerequisite) || outside.has(prerequisite)) continue;
      outside.add(prerequisite);
      op.outside ??= [];
      op.outside.push(prerequisite);
    }
    const queue = spec.queue ?? DEFAULT_QUEUE;
    if (op.queues.length <= limits.queues && !op.queues.includes(queue)) op.queues.push(queue);
    const weight = weightOf(member, (spec.tags?.length ?? 0) + (spec.trigger?.uris.length ?? 0));
    weights.push(weight);
    op.weight += weight;
    op.members.push(member);
    if (op.unique) op.unique.maxEdges -= after.length;
  }
  return { op, weights, warnings, add };
}

function receiptOf(
  { ledger }: Context,
  { members, chain }: Submission,
  reply: Enqueued,
  warnings: string[],
): Stored | Promise<Stored> {
  const work: Stored["work"] = [];
  if (reply.created) {
    for (const [n, { id, place = 0, request }] of members.entries()) {
      work[place] = { id, ref: request.ref, state: STATE_BY_LETTER.get(reply.states.charAt(n)) ?? "ENQUEUED" };
    }
    return { chain, created: true, work, warnings };
  }
  return describeAll(ledger, reply.ids, reply.work).then((described) => {
    const asked = new Map(members.map((member) => [member.place ?? 0, member]));
    for (const [n, id] of reply.ids.entries()) {
      // Work that has expired since is shown as it began.
      const { state, ref } = described[n] ?? {};
      const { request, after = [] } = asked.get(n) ?? {};
      work.push(state ? { id, ref, state } : { id, ref: request?.ref, state: after[0] ? "BLOCKED" : "ENQUEUED" });
    }
    return { chain: reply.chain, created: false, work, warnings };
  });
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
  } else if ((policy.startsWith("append") || policy === "join") && members.some(({ request }) => request.periodic)) {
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
    case "upload_lost":
    case "out_of_turn":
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
