// What an HTTP process counts: its requests, over HTTP and the job protocol.
//
// Every series carries the name of its process. A sum over processes would fall whenever one of them restarted or
// answered late, which Prometheus takes for a reset, and so for a burst as large as all that the others ever counted.
import type { FastifyInstance, FastifyRequest } from "fastify";
import { counter, Durations, entryOf, type Family, histogram, type Labels, sample } from "./family.ts";

const BOUNDS = [1, 2.5, 5, 10, 25, 100, 250, 1000, 5000];
/** Users' handlers and 404s. Their paths are anybody's text, and would make labels without end. */
const OTHER = "other";

interface Series {
  statuses: Map<number, number>;
  took: Durations;
}

export class Traffic {
  readonly #process: string;
  readonly #basePath: string;
  /** By the router's pattern, then method. */
  readonly #routes = new Map<string, Map<string, Series>>();
  /** By method of the job protocol, then code. */
  readonly #calls = new Map<string, Map<string, number>>();
  readonly #untimed = new WeakSet<FastifyRequest>();

  constructor(process: string, basePath: string) {
    this.#process = process;
    this.#basePath = basePath;
  }

  watch(app: FastifyInstance): void {
    app.addHook("onResponse", (request, { statusCode, elapsedTime }, done) => {
      // `routeOptions` is put together each time that it is read.
      const pattern = (request.is404 ? undefined : request.routeOptions.url) ?? OTHER;
      const methods = entryOf(this.#routes, pattern, () => new Map<string, Series>());
      const { statuses, took } = entryOf(methods, request.method, newSeries);
      statuses.set(statusCode, (statuses.get(statusCode) ?? 0) + 1);
      if (!this.#untimed.has(request)) took.add(elapsedTime);
      done();
    });
  }

  /** For a request that is meant to take long, such as a wait or a stream. */
  leaveUntimed(request: FastifyRequest): void {
    this.#untimed.add(request);
  }

  /** `method` is undefined if there is no such method. `code` is a problem's, or "ok". */
  countCall(method: string | undefined, code: string): void {
    const codes = entryOf(this.#calls, method ?? OTHER, () => new Map<string, number>());
    codes.set(code, (codes.get(code) ?? 0) + 1);
  }

  families(): Family[] {
    const process = this.#process;
    const all = [...this.#routes].flatMap(([pattern, methods]) => {
      const route = pattern === OTHER ? OTHER : pattern.slice(this.#basePath.length).replace(/:(\w+)/g, "{$1}");
      return [...methods].map(([method, series]): [Labels, Series] => [{ process, method, route }, series]);
    });
    const requests = all.flatMap(([labels, { statuses }]) =>
      [...statuses].map(([status, count]) => sample(count, { ...labels, status: String(status) })),
    );
    const calls = [...this.#calls].flatMap(([method, codes]) =>
      [...codes].map(([code, count]) => sample(count, { process, method, code })),
    );
    return [
      counter("workd_http_requests_total", "HTTP requests answered", requests),
      histogram(
        "workd_http_request_duration_seconds",
        "Time to answer, but for waits and streams",
        all.map(([labels, { took }]) => [labels, took]),
      ),
      counter("workd_rpc_requests_total", "Requests of the job protocol", calls),
    ];
  }
}

function newSeries(): Series {
  return { statuses: new Map(), took: new Durations(BOUNDS) };
}
