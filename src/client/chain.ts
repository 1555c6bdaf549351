// The chain builder. A chain is immutable, so several can continue from one and be combined again.
import type { ChainReceipt } from "../work/replies.ts";
import type { ChainMember, ChainRequest, Unique } from "../work/request.ts";
import { WorkdError } from "./error.ts";

/** One work, or several that run side by side. */
export type Step = ChainMember | readonly ChainMember[];

export interface EnqueueOptions {
  /** Makes the request safe to repeat for 24 hours, from another process too. By default each call makes its own. */
  idempotencyKey?: string;
}

export interface Chain {
  /** A longer chain, in which `step` follows all that this one ends in. */
  next(step: Step): Chain;
  /** Stores the whole chain, or none of it. */
  enqueue(options?: EnqueueOptions): Promise<ChainReceipt>;
  /** The request that `enqueue` sends. */
  toJSON(): ChainRequest;
}

type Send = (request: ChainRequest, options?: EnqueueOptions) => Promise<ChainReceipt>;

/** A step in its place. The same request in two places is two works; a link that two chains share is one. */
interface Link {
  members: readonly ChainMember[];
  after: readonly Link[];
}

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

  constructor(send: Send, ends: readonly Link[], unique: Unique | undefined) {
    this.#send = send;
    this.ends = ends;
    this.unique = unique;
  }

  next(step: Step): Chain {
    return new Builder(this.#send, [linkOf(step, this.ends)], this.unique);
  }

  enqueue(options?: EnqueueOptions): Promise<ChainReceipt> {
    return this.#send(this.toJSON(), options);
  }

  toJSON(): ChainRequest {
    const links = inOrder(this.ends);
    const isLine = links.every(({ after }, n) => after.length <= 1 && after[0] === links[n - 1]);
    const shape = isLine ? { steps: links.map(({ members }) => [...members]) } : { work: graphOf(links) };
    return this.unique ? { unique: this.unique, ...shape } : shape;
  }
}

function linkOf(step: Step, after: readonly Link[]): Link {
  const members = [step].flat().map((member) => ({ ...member }));
  if (members.length === 0) throw new WorkdError("invalid_request", "a step of a chain must not be empty");
  return { members, after };
}

/** Prerequisites first. Without recursion, which a chain of 10,000 steps would overflow. */
function inOrder(ends: readonly Link[]): Link[] {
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

/** Gives a ref to each member that has none and is followed, avoiding every name that the caller has used. */
function graphOf(links: Link[]): ChainMember[] {
  const taken = new Set(links.flatMap(({ members }) => members.flatMap(({ ref, after }) => [ref, ...(after ?? [])])));
  let count = 0;
  const newRef = (): string => {
    do count++;
    while (taken.has(`#${count}`));
    return `#${count}`;
  };
  const followed = new Set(links.flatMap(({ after }) => after));
  const refs = new Map<Link, string[]>();
  return links.flatMap((link) => {
    const before = link.after.flatMap((earlier) => refs.get(earlier) ?? []);
    if (followed.has(link)) {
      refs.set(
        link,
        link.members.map(({ ref }) => ref ?? newRef()),
      );
    }
    return link.members.map((member, n) => {
      const ref = refs.get(link)?.[n];
      const after = [...before, ...(member.after ?? [])];
      return { ...member, ...(ref === undefined ? {} : { ref }), ...(after.length > 0 ? { after } : {}) };
    });
  });
}
