// The client that handlers are given: it calls the service in their own process.
import { parseJson } from "../work/json.ts";
import type { Operations } from "../work/operations.ts";
import { type Client, createClient } from "./client.ts";
import { jsonText } from "./encode.ts";

/** Enough for Redis to restart. It is short, because an HTTP handler's own caller is waiting. */
const PATIENCE = 5000;

/** `open` runs on first use, and again after it has failed. Once `closed` aborts with a ClosedError, calls reject and streams end. */
export function localClient(open: () => Promise<Operations>, maxDepth: number, closed?: AbortSignal): Client {
  let opening: Promise<Operations> | undefined;
  const service = (): Promise<Operations> => {
    if (closed?.aborted) return Promise.reject(closed.reason);
    opening ??= open().catch((error: unknown) => {
      opening = undefined;
      throw error;
    });
    return opening;
  };
  /** The value as it would arrive over HTTP: a Date is text, `undefined` is gone, and later changes to it are not seen. */
  const sent = <Value>(value: Value): Value => parseJson(jsonText(value), maxDepth) as Value;
  const call = async <Reply>(ask: (service: Operations) => Promise<Reply>): Promise<Reply> => ask(await service());
  const send = <Value, Reply>(
    value: Value,
    ask: (service: Operations, value: Value) => Promise<Reply>,
  ): Promise<Reply> => {
    const copy = sent(value);
    return call((service) => ask(service, copy));
  };

  const operations: Operations = {
    enqueue: (request, options) => send(request, (s, copy) => s.enqueue(copy, options)),
    chain: (request, options) => send(request, (s, copy) => s.chain(copy, options)),
    async get(id, options) {
      const work = await call((s) => s.get(id, options));
      // The service answers an aborted wait with the work as it stands, where fetch rejects.
      options?.signal?.throwIfAborted();
      return work;
    },
    query: (query = {}) => send(query, (s, copy) => s.query(copy)),
    async *events(watch = {}, options = {}) {
      yield* (await service()).events(sent(watch), options);
    },
    update: (id, request, options) => send(request, (s, copy) => s.update(id, copy, options)),
    patch: (id, patch, options) => send(patch, (s, copy) => s.patch(id, copy, options)),
    cancel: (id) => call((s) => s.cancel(id)),
    cancelMatching: (filter) => send(filter, (s, copy) => s.cancelMatching(copy)),
    retry: (id) => call((s) => s.retry(id)),
    runNow: (id) => call((s) => s.runNow(id)),
    runs: (id) => call((s) => s.runs(id)),
    logs: (id) => call((s) => s.logs(id)),
    reportChanges: (uris) => send(uris, (s, copy) => s.reportChanges(copy)),
    prune: () => call((s) => s.prune()),
    stats: () => call((s) => s.stats()),
    throughput: () => call((s) => s.throughput()),
    workers: () => call((s) => s.workers()),
    queues: () => call((s) => s.queues()),
    hosts: () => call((s) => s.hosts()),
    pause: (queue) => call((s) => s.pause(queue)),
    resume: (queue) => call((s) => s.resume(queue)),
    override: (host, condition, met) => call((s) => s.override(host, condition, met)),
  };
  return createClient(operations, PATIENCE);
}
