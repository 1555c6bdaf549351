// The service: all of workd's operations, on the ledger. REST, the job protocol and handlers' `client` all call it.
// It checks whatever it is given, so requests and filters may be anything.
import type { Ledger } from "../../ledger/ledger.ts";
import { isJsonObject } from "../../work/json.ts";
import type { Abortable, Operations, UpdateOptions, WorkEvent } from "../../work/operations.ts";
import type { Accepted, Cancelled, ChainReceipt, Page, Receipt, Updated } from "../../work/replies.ts";
import { patched } from "../../work/update.ts";
import type { Context, ServiceSettings } from "./context.ts";
import { cancel, cancelMatching, prune, reportChanges, retry, runNow } from "./control.ts";
import { enqueue, enqueueChain, type StoreOptions } from "./enqueue.ts";
import { events } from "./events.ts";
import { Observers } from "./observers.ts";
import { hosts, override, queues, setPaused, stats, throughput, workers } from "./overview.ts";
import { get, logs, query, runs } from "./read.ts";
import { Registry } from "./registry.ts";
import { update } from "./update.ts";

export interface Service extends Operations {
  enqueue(request: unknown, options?: StoreOptions): Promise<Receipt>;
  chain(request: unknown, options?: StoreOptions): Promise<ChainReceipt>;
  query(query?: unknown): Promise<Page>;
  events(watch?: unknown, options?: Abortable & { after?: string }): AsyncGenerator<WorkEvent, void>;
  update(id: string, request: unknown, options?: UpdateOptions): Promise<Updated>;
  patch(id: string, patch: unknown, options?: UpdateOptions): Promise<Updated>;
  cancelMatching(filter: unknown): Promise<Cancelled>;
  reportChanges(uris: unknown): Promise<Accepted>;
  /** Ends every stream and answers every wait. The other operations go on working. */
  stopObserving(): void;
}

export function createService(ledger: Ledger, { retention, limits }: ServiceSettings): Service {
  const context: Context = {
    ledger,
    retention,
    limits,
    registry: new Registry(ledger),
    observers: new Observers(ledger),
  };
  return {
    enqueue: (request, options) => enqueue(context, request, options),
    chain: (request, options) => enqueueChain(context, request, options),
    get: (id, options) => get(context, id, options),
    query: (params) => query(context, params),
    events: (params, options) => events(context, params, options),
    update: (id, request, options) => update(context, id, () => request, options),
    patch: (id, patch, options) =>
      update(
        context,
        id,
        (view) => patched(view, patch),
        options,
        (field) => isJsonObject(patch) && field in patch,
      ),
    cancel: (id) => cancel(context, id),
    cancelMatching: (params) => cancelMatching(context, params),
    retry: (id) => retry(context, id),
    runNow: (id) => runNow(context, id),
    runs: (id) => runs(context, id),
    logs: (id) => logs(context, id),
    reportChanges: (uris) => reportChanges(context, { uris }),
    prune: () => prune(context),
    stats: () => stats(context),
    throughput: () => throughput(context),
    workers: () => workers(context),
    queues: () => queues(context),
    hosts: () => hosts(context),
    pause: (queue) => setPaused(context, queue, true),
    resume: (queue) => setPaused(context, queue, false),
    override: (host, condition, met) => override(context, host, condition, met),
    stopObserving: () => context.observers.close(),
  };
}
