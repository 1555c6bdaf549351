// The chain builder. A chain is immutable, so several can continue from one and be combined again.
import type { Sent, SentChain } from "../work/operations.ts";
import type { ChainReceipt } from "../work/replies.ts";
import type { ChainMember, ChainRequest, Unique } from "../work/request.ts";
import { WorkdError } from "./error.ts";
import { inOrder, type Link, membersOf, type Place, type StoredWork, type Vertex, verticesOf } from "./graph.ts";

/** One work, or several that run side by side. */
export type Step = Sent<ChainMember> | readonly Sent<ChainMember>[];

export interface EnqueueOptions {
  /** Makes the request safe to repeat for 24 hours, from another process too. By default each call makes its own. */
  idempotencyKey?: string;
}

export interface Chain {
  /** A longer chain, in which `step` follows all that this one ends in. */
  next(step: Step): Chain;
  /**
   * Stores the whole chain, or none of it. Steps that another chain has enqueued already are followed, and not stored
   * again. A second call on the same chain stores all of it anew.
   */
  enqueue(options?: EnqueueOptions): Promise<ChainReceipt>;
  /** The request for the whole chain. */
  toJSON(): ChainRequest;
}

type Send = (request: SentChain, options?: EnqueueOptions) => Promise<ChainReceipt>;

export function beginChain(send: Send, step: Step, unique?: Unique): Chain {
  return new Builder(send, [linkOf(step, [])], unique);
}

export function combineChains(send: Send, chains: readonly Chain[]): Chain {
  const parts = chains.filter((chain) => chain instanceof Builder);
  if (parts.length === 0 || parts.length < chains.length) {
    throw new WorkdError("invalid_request", "combine takes one or more chains, as beginWith makes them");
  }
  const [unique, ...others] = parts.flatMap((part) => part.unique ?? []);
  if (others.some(({ name, policy }) => name !== unique?.name || policy !== unique.policy)) {
    throw new WorkdError("invalid_request", "combine: a chain has one unique name and policy, and these differ");
  }
  return new Builder(send, [...new Set(parts.flatMap((part) => part.ends))], unique);
}

class Builder implements Chain {
  readonly #send: Send;
  readonly ends: readonly Link[];
  readonly unique: Unique | undefined;
  /** The Idempotency-Keys, or undefined for none, of its enqueues that have not failed. */
  readonly #keys: (string | undefined)[] = [];

  constructor(send: Send, ends: readonly Link[], unique: Unique | undefined) {
    this.#send = send;
    this.ends = ends;
    this.unique = unique;
  }

  next(step: Step): Chain {
    return new Builder(this.#send, [linkOf(step, this.ends)], this.unique);
  }

  enqueue(options?: EnqueueOptions): Promise<ChainReceipt> {
    const vertices = verticesOf(inOrder(this.ends));
    const before = vertices.map(({ places }) => places.map(({ stored }) => stored));
    const key = options?.idempotencyKey;
    const isAnew = this.#keys.length > 0 && (key === undefined || key !== this.#keys[0]);
    this.#keys.push(key);
    const stored = findStored(vertices, isAnew ? [] : before, key);
    const receipt = stored.then((found) => this.#store(vertices, found, options));
    // Set at once, so that a chain which is enqueued in the same tick waits for this one.
    const works = receipt.then(
      async (reply) => {
        const [found, own] = [await stored, this.#ownWorks(vertices, reply, key)];
        return vertices.map((vertex, n) => found.get(vertex) ?? own[n]);
      },
      () => void this.#keys.splice(this.#keys.lastIndexOf(key), 1),
    );
    for (const [n, { places }] of vertices.entries()) {
      for (const [at, place] of places.entries()) place.stored = works.then((all) => all?.[n] ?? before[n]?.[at]);
    }
    return receipt;
  }

  toJSON(): ChainRequest {
    const links = inOrder(this.ends);
    const isLine = links.every(({ after }, n) => after.length <= 1 && after[0] === links[n - 1]);
    const shape = isLine
      ? { steps: links.map(({ places }) => places.map(({ member }) => member)) }
      : { work: membersOf(verticesOf(links), new Map()) };
    // Its members are those of a request once they are JSON.
    return (this.unique ? { unique: this.unique, ...shape } : shape) as ChainRequest;
  }

  async #store(vertices: Vertex[], stored: Map<Vertex, StoredWork>, options?: EnqueueOptions): Promise<ChainReceipt> {
    if (stored.size === 0) return this.#send(this.toJSON(), options);

    const [work, [first]] = [membersOf(vertices, stored), stored.values()];
    // The policy was applied when the first part was stored. Now it would keep, replace or follow that part.
    const unique = this.unique && ({ name: this.unique.name, policy: "join" } as const);
    const receipt: ChainReceipt =
      work.length > 0
        ? await this.#send({ unique, work }, options)
        : { chain: first?.chain ?? null, created: false, work: [] };
    const fresh = receipt.work.values();
    const all = vertices.flatMap((vertex) => {
      const known = stored.get(vertex);
      return known
        ? { id: known.id, ref: vertex.places[0].member.ref ?? null, state: known.state }
        : (fresh.next().value ?? []);
    });
    return { ...receipt, work: all };
  }

  /** None if the policy `keep` has answered with work that this chain did not ask for. */
  #ownWorks(vertices: Vertex[], { chain, created, work }: ChainReceipt, key: string | undefined): StoredWork[] {
    const isOwn =
      created ||
      this.unique?.policy !== "keep" ||
      vertices.every(({ places }, n) => places[0].member.id === work[n]?.id);
    return isOwn ? work.map(({ id, state }) => ({ id, state, chain, key })) : [];
  }
}

/**
 * `before` has, for each vertex, what earlier enqueues have stored in its places. What was stored under this very `key`
 * does not count, since a repeat must send what the first try did.
 */
async function findStored(
  vertices: Vertex[],
  before: Place["stored"][][],
  key?: string,
): Promise<Map<Vertex, StoredWork>> {
  const stored = new Map<Vertex, StoredWork>();
  for (const [n, vertex] of vertices.entries()) {
    const work = before[n]?.some(Boolean) && (await Promise.all(before[n])).find(Boolean);
    if (work && (key === undefined || work.key !== key)) stored.set(vertex, work);
  }
  return stored;
}

function linkOf(step: Step, after: readonly Link[]): Link {
  const places = [step].flat().map((request) => ({ request, member: { ...request } }));
  if (places.length === 0) throw new WorkdError("invalid_request", "a step of a chain must not be empty");
  return { places, after };
}
