// The client: what users call, built once on `Operations`, whether those go over HTTP or stay in the process.
import type { Filter, Operations, Query, Sent, SentChain, Watch, WorkEvent } from "../work/operations.ts";
import type { Cancelled, ChainReceipt, Receipt, WorkInfo } from "../work/replies.ts";
import type { Unique, WorkRequest } from "../work/request.ts";
import { beginChain, type Chain, combineChains, type EnqueueOptions, type Step } from "./chain.ts";
import { events, type ObserveOptions, type WaitOptions, wait } from "./follow.ts";
import { persist } from "./retry.ts";

export type UniquePolicy = NonNullable<Unique["policy"]>;

/** Each method resolves to what REST replies, and rejects with a `WorkdError`. */
export interface Client extends Omit<Operations, "enqueue" | "chain" | "cancel" | "events"> {
  enqueue(request: Sent<WorkRequest>, options?: EnqueueOptions): Promise<Receipt>;
  /** Enqueues a chain or a batch, whole or not at all. */
  chain(request: SentChain, options?: EnqueueOptions): Promise<ChainReceipt>;
  beginWith(step: Step): Chain;
  beginUniqueWork(name: string, policy: UniquePolicy, step: Step): Chain;
  /** A chain whose next step follows all of `chains`. */
  combine(...chains: (Chain | readonly Chain[])[]): Chain;
  /** Resolves when the work has finished: SUCCEEDED, FAILED or CANCELLED. */
  wait(id: string, options?: WaitOptions): Promise<WorkInfo>;
  /** Every match, newest first, fetched a page at a time. `limit` bounds the whole. */
  list(query?: Query): AsyncGenerator<WorkInfo, void>;
  /** The present state of each match, then its changes, until `signal` aborts or the loop is left. */
  observe(watch?: Watch, options?: ObserveOptions): AsyncGenerator<WorkInfo, void>;
  /** As `observe`, with `ready`, `reset` and `removed` too. */
  events(watch?: Watch, options?: ObserveOptions): AsyncGenerator<WorkEvent, void>;
  cancel(id: string): Promise<WorkInfo>;
  cancel(filter: Filter | { all: true }): Promise<Cancelled>;
}

const PAGE = 200;

/** `patience` is how long, in milliseconds, a call goes on trying while workd is unavailable. */
export function createClient(operations: Operations, patience: number): Client {
  const repeatable = <Reply>(ask: () => Promise<Reply>, signal?: AbortSignal): Promise<Reply> =>
    persist(ask, { patience, isRepeatable: true, signal });
  // A repeat of these could act twice, or on work that the first did not mean.
  const once = <Reply>(ask: () => Promise<Reply>): Promise<Reply> => persist(ask, { patience, isRepeatable: false });

  function cancel(id: string): Promise<WorkInfo>;
  function cancel(filter: Filter | { all: true }): Promise<Cancelled>;
  function cancel(target: string | Filter | { all: true }): Promise<WorkInfo | Cancelled> {
    return typeof target === "string" ? repeatable(() => operations.cancel(target)) : client.cancelMatching(target);
  }

  const client: Client = {
    enqueue: (request, { idempotencyKey = newKey() } = {}) =>
      repeatable(() => operations.enqueue(request, { idempotencyKey })),
    chain: (request, { idempotencyKey = newKey() } = {}) =>
      repeatable(() => operations.chain(request, { idempotencyKey })),
    beginWith: (step) => beginChain(client.chain, step),
    beginUniqueWork: (name, policy, step) => beginChain(client.chain, step, { name, policy }),
    combine: (...chains) => combineChains(client.chain, chains.flat()),

    get: (id, options) => repeatable(() => operations.get(id, options), options?.signal),
    wait: (id, options) => wait(operations, patience, id, options),
    query: (query) => repeatable(() => operations.query(query)),
    async *list({ limit = Infinity, cursor, ...filter } = {}) {
      let left = limit;
      do {
        const page = await client.query({ ...filter, cursor, limit: Math.min(left, PAGE) });
        yield* page.work;
        left -= page.work.length;
        cursor = page.next ?? undefined;
      } while (cursor !== undefined && left > 0);
    },
    events: (watch, options) => events(operations, patience, watch, options),
    async *observe(watch, options) {
      for await (const event of client.events(watch, options)) if (event.type === "work") yield event.work;
    },
    runs: (id) => repeatable(() => operations.runs(id)),
    logs: (id) => repeatable(() => operations.logs(id)),

    update: (id, request, options) => once(() => operations.update(id, request, options)),
    patch: (id, patch, options) => once(() => operations.patch(id, patch, options)),
    cancel,
    cancelMatching: (filter) => once(() => operations.cancelMatching(filter)),
    retry: (id) => once(() => operations.retry(id)),
    runNow: (id) => once(() => operations.runNow(id)),
    reportChanges: (uris) => once(() => operations.reportChanges(uris)),
    prune: () => once(() => operations.prune()),

    stats: () => repeatable(() => operations.stats()),
    throughput: () => repeatable(() => operations.throughput()),
    workers: () => repeatable(() => operations.workers()),
    queues: () => repeatable(() => operations.queues()),
    hosts: () => repeatable(() => operations.hosts()),
    pause: (queue) => repeatable(() => operations.pause(queue)),
    resume: (queue) => repeatable(() => operations.resume(queue)),
    override: (host, condition, met) => repeatable(() => operations.override(host, condition, met)),
  };
  return client;
}

/** Browsers keep `crypto.randomUUID` from pages that are served over plain HTTP. */
function newKey(): string {
  return Array.from(crypto.getRandomValues(new Uint32Array(4)), (n) => n.toString(36).padStart(7, "0")).join("");
}
