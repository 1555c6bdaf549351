// One exchange with the daemon over fetch. Whatever goes wrong with it becomes a WorkdError.
import { isJsonObject, parseJson } from "../work/json.ts";
import { messageOf, type ProblemCode } from "../work/problem.ts";
import { formatDuration } from "../work/time.ts";
import { Deadline } from "./deadline.ts";
import { WorkdError } from "./error.ts";

export type Fetch = (url: string, init: RequestInit) => Promise<Response>;

export interface Endpoint {
  /** With no final slash. */
  base: string;
  headers: Headers;
  fetch: Fetch;
  timeout: number;
}

export interface Exchange {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  path: string;
  headers?: Record<string, string>;
  body?: string;
  /** Time that the daemon may take on purpose, on top of the endpoint's timeout. */
  linger?: number;
  signal?: AbortSignal;
}

/** The daemon sends a comment at least every 15 s, so a stream that has missed two is dead. */
const LONGEST_SILENCE = 35_000;

/** What a status means when it comes with no problem, as from a proxy. */
const CODES: Record<number, ProblemCode> = {
  401: "unauthorized",
  403: "forbidden",
  404: "not_found",
  405: "method_not_allowed",
  408: "unavailable",
  413: "too_large",
  414: "too_large",
  429: "too_many_attempts",
  431: "too_large",
  502: "unavailable",
  503: "unavailable",
  504: "unavailable",
};

export async function fetchJson<Reply>(endpoint: Endpoint, exchange: Exchange): Promise<Reply> {
  const deadline = new Deadline(exchange.signal);
  try {
    const response = await open(endpoint, exchange, deadline, "application/json");
    const reply = jsonIn(await response.text());
    if (!isJsonObject(reply)) throw notWorkd(endpoint, response);
    // The daemon's replies are checked against their schemas by its own tests, not by each client.
    return reply as Reply;
  } catch (error) {
    throw failure(endpoint, exchange, error);
  } finally {
    deadline.release();
  }
}

/** The text of an event stream, as it arrives. */
export async function* fetchStream(endpoint: Endpoint, exchange: Exchange): AsyncGenerator<string, void> {
  const deadline = new Deadline(exchange.signal);
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  try {
    const response = await open(endpoint, exchange, deadline, "text/event-stream, application/problem+json");
    reader = response.body?.getReader();
    const type = response.headers.get("content-type");
    if (!reader || !type?.startsWith("text/event-stream")) throw notWorkd(endpoint, response);
    for (const decoder = new TextDecoder(); ; ) {
      deadline.set(LONGEST_SILENCE, `nothing came for ${formatDuration(LONGEST_SILENCE)}`);
      const { done, value } = await reader.read();
      // The time that the caller takes over an event is no silence of the daemon's.
      deadline.lift();
      if (done) return;
      yield decoder.decode(value, { stream: true });
    }
  } catch (error) {
    throw failure(endpoint, exchange, error);
  } finally {
    deadline.release();
    // It rejects with the error that broke the stream, which has been reported.
    reader?.cancel().catch(() => {});
  }
}

async function open(endpoint: Endpoint, exchange: Exchange, deadline: Deadline, accept: string): Promise<Response> {
  const { base, fetch, timeout } = endpoint;
  const { method, path, body, linger = 0 } = exchange;
  const headers = new Headers(endpoint.headers);
  headers.set("accept", accept);
  if (body !== undefined) headers.set("content-type", "application/json");
  for (const [name, value] of Object.entries(exchange.headers ?? {})) headers.set(name, value);
  if (linger !== Infinity) deadline.set(timeout + linger, `no reply within ${formatDuration(timeout + linger)}`);
  // Following a redirect turns a POST into a GET, whose 200 would pass for an enqueue.
  const response = await fetch(base + path, { method, headers, body, signal: deadline.signal, redirect: "manual" });
  if (response.ok) return response;
  throw refusal(endpoint, response, await response.text());
}

function refusal(endpoint: Endpoint, response: Response, text: string): WorkdError {
  const { status, headers } = response;
  const options = { status, retryAfter: retryAfterIn(headers) };
  const problem = jsonIn(text);
  if (isProblem(problem)) return new WorkdError(problem.code, problem.detail, options);
  if (status < 400) {
    const target = headers.get("location") ?? "another address";
    return new WorkdError("internal", `${endpoint.base} redirects to ${target}; connect to the daemon's own URL`);
  }
  const code = CODES[status] ?? (status < 500 ? "invalid_request" : "internal");
  return new WorkdError(code, `${endpoint.base} answered ${status} ${response.statusText}`.trim(), options);
}

function isProblem(value: unknown): value is { code: ProblemCode; detail: string } {
  return isJsonObject(value) && typeof value.code === "string" && typeof value.detail === "string";
}

function retryAfterIn(headers: Headers): number | undefined {
  const text = headers.get("retry-after") ?? "";
  const ms = /^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}

function jsonIn(text: string): unknown {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}

function notWorkd(endpoint: Endpoint, { headers }: Response): WorkdError {
  const type = headers.get("content-type") ?? "no content type";
  return new WorkdError("internal", `${endpoint.base} did not answer as workd does (${type}); check the URL`);
}

function failure(endpoint: Endpoint, { signal }: Exchange, error: unknown): unknown {
  if (signal?.aborted) return signal.reason;
  if (error instanceof WorkdError) return error;
  // Node's fetch says only "fetch failed", and keeps the reason in `cause`.
  const cause = error instanceof TypeError && error.cause !== undefined ? error.cause : error;
  const { code }: { code?: unknown } = Object(cause);
  const reason = messageOf(cause) || String(code);
  return new WorkdError("unavailable", `cannot reach workd at ${endpoint.base}: ${reason}`, { cause });
}
