// Requests to a daemon, as a client makes them.
import { setTimeout as sleep } from "node:timers/promises";

export function apiAt(url: string, defaultHeaders: Record<string, string> = {}) {
  /** A body that is not text or bytes is sent as JSON. Any status is a reply. */
  async function request(method: string, path: string, body?: unknown, headers: Record<string, string> = {}) {
    const isRaw = body === undefined || typeof body === "string" || body instanceof Uint8Array;
    const response = await fetch(url + path, {
      method,
      redirect: "manual",
      headers: { ...(!isRaw && { "content-type": "application/json" }), ...defaultHeaders, ...headers },
      body: isRaw ? body : JSON.stringify(body),
    });
    const text = await response.text();
    const isJson = text !== "" && /\bjson\b/.test(response.headers.get("content-type") ?? "");
    return { status: response.status, headers: response.headers, text, body: isJson ? JSON.parse(text) : undefined };
  }

  /** The body of a 2xx reply. Any other throws. */
  async function call(method: string, path: string, body?: unknown, headers?: Record<string, string>) {
    const reply = await request(method, path, body, headers);
    if (reply.status >= 300) throw new Error(`${method} ${path} gave ${reply.status}: ${reply.text}`);
    return reply.body;
  }

  const work = (id: string, query = "") => call("GET", `/v1/work/${encodeURIComponent(id)}${query}`);

  /** The work, once `holds` is true of it. */
  async function when(id: string, holds: (info) => unknown) {
    for (const deadline = Date.now() + 30_000; ; await sleep(20)) {
      const info = await work(id);
      if (holds(info)) return info;
      if (Date.now() > deadline) throw new Error(`${holds} never held for ${JSON.stringify(info)}`);
    }
  }

  return {
    request,
    call,
    work,
    when,
    /** The status of /readyz, or 0 if nothing answers. */
    readiness: () =>
      request("GET", "/readyz").then(
        ({ status }) => status,
        () => 0,
      ),
    enqueue: async (body: object): Promise<string> => (await call("POST", "/v1/work", body)).id,
    running: (id: string) => when(id, ({ state }) => state === "RUNNING"),
    finished: (id: string) => work(id, "?wait=30s"),
  };
}
