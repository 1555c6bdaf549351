// The operations, as REST requests. Each is tried once.
import type { EnqueueOptions, Operations, UpdateOptions } from "../work/operations.ts";
import { parseDuration } from "../work/time.ts";
import { headerValue, jsonText, queryString, segment } from "./encode.ts";
import { readEvents } from "./event-stream.ts";
import { type Endpoint, type Exchange, fetchJson, fetchStream } from "./transport.ts";

export function httpOperations(endpoint: Endpoint): Operations {
  const ask = <Reply>(method: Exchange["method"], path: string, more?: Partial<Exchange>): Promise<Reply> =>
    fetchJson(endpoint, { method, path, ...more });
  const work = (id: string): string => `/v1/work/${segment(id, "work")}`;

  return {
    enqueue: (request, options) => ask("POST", "/v1/work", { body: jsonText(request), headers: keyOf(options) }),
    chain: (request, options) => ask("POST", "/v1/chains", { body: jsonText(request), headers: keyOf(options) }),
    get(id, { wait = 0, data, signal } = {}) {
      const linger = parseDuration(wait, "wait");
      return ask("GET", work(id) + queryString({ wait: linger || undefined, data }), { linger, signal });
    },
    query: (query) => ask("GET", `/v1/work${queryString(query)}`),
    events(watch, { after, signal } = {}) {
      const headers = after ? { "last-event-id": headerValue(after, "after") } : undefined;
      const path = `/v1/events${queryString(watch)}`;
      return readEvents(fetchStream(endpoint, { method: "GET", path, headers, signal }));
    },
    update: (id, request, options) => ask("PUT", work(id), { body: jsonText(request), headers: matchOf(options) }),
    patch: (id, patch, options) => ask("PATCH", work(id), { body: jsonText(patch), headers: matchOf(options) }),
    cancel: (id) => ask("DELETE", work(id)),
    // These two answer once they are done, however much work there is.
    cancelMatching: (filter) => ask("DELETE", `/v1/work${queryString(filter ?? {})}`, { linger: Infinity }),
    prune: () => ask("POST", "/v1/prune", { linger: Infinity }),
    retry: (id) => ask("POST", `${work(id)}/retry`),
    runNow: (id) => ask("POST", `${work(id)}/run`),
    runs: (id) => ask("GET", `${work(id)}/runs`),
    logs: (id) => ask("GET", `${work(id)}/logs`),
    reportChanges: (uris) => ask("POST", "/v1/changes", { body: jsonText({ uris }) }),
    stats: () => ask("GET", "/v1/stats"),
    throughput: () => ask("GET", "/v1/throughput"),
    workers: () => ask("GET", "/v1/workers"),
    queues: () => ask("GET", "/v1/queues"),
    hosts: () => ask("GET", "/v1/hosts"),
    pause: (queue) => ask("POST", `/v1/queues/${segment(queue, "queue")}/pause`),
    resume: (queue) => ask("POST", `/v1/queues/${segment(queue, "queue")}/resume`),
    override(host, condition, met) {
      const path = `/v1/hosts/${segment(host, "host")}/conditions/${segment(condition, "condition")}`;
      return met === null ? ask("DELETE", path) : ask("PUT", path, { body: jsonText({ met }) });
    },
  };
}

function keyOf({ idempotencyKey }: EnqueueOptions = {}): Exchange["headers"] {
  return idempotencyKey === undefined ? {} : { "idempotency-key": headerValue(idempotencyKey, "idempotencyKey") };
}

function matchOf({ generation }: UpdateOptions = {}): Exchange["headers"] {
  return generation === undefined ? {} : { "if-match": `"${generation}"` };
}
