// The client against replies that a sound daemon does not give, in fake time.
import fc from "fast-check";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { readEvents } from "../../src/client/event-stream.ts";
import { type Client, type ConnectOptions, connect } from "../../src/client/index.ts";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllGlobals();
});

type Reply = (init: RequestInit) => Response | Promise<Response>;

const json = (body: object) => () => Response.json(body);
const problem = (status: number, code: string, headers = {}) => {
  return () => Response.json({ status, code, detail: "no" }, { status, headers });
};
const broken = (code: string) => () =>
  Promise.reject(new TypeError("fetch failed", { cause: { code, message: code } }));
const hung: Reply = ({ signal }) => new Promise((_, reject) => (signal.onabort = () => reject(signal.reason)));
const event = (type: string, id: string, data = {}) => `event: ${type}\nid: ${id}\ndata: ${JSON.stringify(data)}\n\n`;

function stream(feed: (send: (text: string) => void, end: () => void) => void, cancel?: () => void): Reply {
  return ({ signal }) => {
    const start = (controller) => {
      signal.onabort = () => controller.error(signal.reason);
      feed(
        (text) => controller.enqueue(Buffer.from(text)),
        () => controller.close(),
      );
    };
    return new Response(new ReadableStream({ start, cancel }), { headers: { "content-type": "text/event-stream" } });
  };
}

/** The last reply is repeated. */
function facing(replies: Reply[], options: ConnectOptions = {}, url = "http://127.0.0.1:1") {
  const sent: { url: string; headers: Headers; at: number }[] = [];
  const fetch = async (url, init) => {
    sent.push({ url, headers: init.headers, at: performance.now() });
    return (replies[sent.length - 1] ?? replies.at(-1))(init);
  };
  return { workd: connect(url, { ...options, fetch }), sent };
}

/** What the call resolves to or rejects with, after ten minutes. */
async function outcomeOf(call: Promise<unknown>) {
  const outcome = call.catch((error) => error);
  await vi.advanceTimersByTimeAsync(600_000);
  return outcome;
}

describe("retries", () => {
  test("an enqueue is repeated under one key, after the time that Retry-After asks for", async () => {
    const busy = problem(503, "unavailable", { "retry-after": "7" });
    const gateway = () => new Response("<html>", { status: 502 });
    const { workd, sent } = facing([busy, broken("ECONNRESET"), gateway, json({ id: "w" })]);
    expect(await outcomeOf(workd.enqueue({ worker: "a" }))).toEqual({ id: "w" });
    expect(sent[1].at - sent[0].at).toBeGreaterThanOrEqual(7000);
    await workd.chain({ work: [{ worker: "a" }] });
    const [first, ...rest] = sent.map(({ headers }) => headers.get("idempotency-key"));
    expect(rest.map((key) => key === first)).toEqual([true, true, true, false]);
    expect(vi.getTimerCount()).toBe(0);
  });

  test("patience bounds the tries, and the error says why the last one failed", async () => {
    const { workd, sent } = facing([broken("ECONNREFUSED")], { patience: "10s" });
    expect(await outcomeOf(workd.stats())).toMatchObject({ code: "unavailable", cause: { code: "ECONNREFUSED" } });
    expect(sent.at(-1).at - sent[0].at).toBeCloseTo(10_000, -1);
    expect(sent.length).toBeLessThan(20);
  });

  test.each([
    ["patience is 0", problem(503, "unavailable"), { patience: 0 }],
    ["Retry-After is past patience", problem(503, "storage_full", { "retry-after": "60" }), {}],
    ["the request is refused", problem(422, "from_a_later_daemon"), {}],
    ["the daemon has a fault", problem(500, "internal"), {}],
  ])("there is one try when %s", async (_, reply, options) => {
    const { workd, sent } = facing([reply], options);
    const { status, code } = await reply().json();
    expect(await outcomeOf(workd.enqueue({ worker: "a" }))).toMatchObject({ status, code, problem: { status, code } });
    expect(sent).toHaveLength(1);
  });

  test("a reply that never comes is given up on, but a wait may take its time", async () => {
    const { workd, sent } = facing([hung, json({})], { timeout: "5s" });
    await outcomeOf(workd.get("w", { wait: "1m" }));
    expect(Math.floor((sent[1].at - sent[0].at) / 1000)).toBe(65);
  });

  test.each<[string, (workd: Client) => Promise<unknown>]>([
    ["update", (workd) => workd.update("w", { worker: "a" })],
    ["patch", (workd) => workd.patch("w", {})],
    ["cancel by filter", (workd) => workd.cancel({ tag: "t" })],
    ["retry", (workd) => workd.retry("w")],
    ["runNow", (workd) => workd.runNow("w")],
    ["reportChanges", (workd) => workd.reportChanges(["u"])],
    ["prune", (workd) => workd.prune()],
  ])("%s is repeated only if it never left", async (_, call) => {
    for (const unsure of [broken("ECONNRESET"), problem(503, "unavailable")]) {
      const { workd, sent } = facing([broken("ECONNREFUSED"), unsure, json({})]);
      expect(await outcomeOf(call(workd))).toMatchObject({ code: "unavailable" });
      expect(sent).toHaveLength(2);
    }
  });

  test("a wait outlasts any outage once the daemon has answered, and does not spin", async () => {
    const running = json({ state: "RUNNING" });
    const outage = Array(100).fill(broken("ECONNREFUSED"));
    const { workd, sent } = facing([running, running, ...outage, json({ state: "FAILED" })], { patience: "1s" });
    expect(await outcomeOf(workd.wait("w"))).toEqual({ state: "FAILED" });
    expect(sent[2].at - sent[1].at).toBe(250);
    expect(await outcomeOf(facing(outage).workd.wait("w"))).toMatchObject({ code: "unavailable" });
  });
});

describe("observe", () => {
  const first = event("work", "1-1", { id: "a" });
  const second = stream((send) => send(event("work", "1-3", { id: "b" })));

  test.each([
    ["ends in the middle of an event", stream((send, end) => [send(`${first}id: 1-2\nevent: work\ndata: {`), end()])],
    ["goes silent", stream((send) => send(first))],
  ])("resumes from the last whole event when the stream %s", async (_, reply) => {
    const onDisconnect = vi.fn();
    const { workd, sent } = facing([reply, broken("ECONNREFUSED"), second], { patience: 0 });
    const works = workd.observe({ tag: "t" }, { onDisconnect });
    expect((await works.next()).value).toEqual({ id: "a" });
    expect((await outcomeOf(works.next())).value).toEqual({ id: "b" });
    expect(sent.map(({ headers }) => headers.get("last-event-id"))).toEqual([null, "1-1", "1-1"]);
    expect(onDisconnect).toHaveBeenCalledTimes(2);
  });

  test("comments keep a quiet stream open, and an abort ends it without an error", async () => {
    const { workd, sent } = facing([stream((send) => setInterval(send, 15_000, ":\n\n"))]);
    const stop = new AbortController();
    const next = workd.observe({}, { signal: stop.signal }).next();
    await vi.advanceTimersByTimeAsync(600_000);
    stop.abort();
    expect(await next).toEqual({ done: true, value: undefined });
    expect(sent).toHaveLength(1);
  });

  test("leaving the loop closes the connection", async () => {
    const cancel = vi.fn();
    for await (const _ of facing([stream((send) => send(first), cancel)]).workd.observe()) break;
    expect([cancel.mock.calls.length, vi.getTimerCount()]).toEqual([1, 0]);
  });

  test("events read the same however the text is cut, and unknown ones are skipped", async () => {
    const crlf = event("removed", "3", { id: "x" }).replaceAll("\n", "\r\n");
    const text = `:\n\n${event("work", "1", { id: "a\u2028: b" })}${event("novel", "2")}${crlf}`;
    const cuts = fc.uniqueArray(fc.nat(text.length)).map((list) => [0, ...list.sort((a, b) => a - b)]);
    const property = fc.asyncProperty(cuts, async (at) => {
      const events = [];
      for await (const one of readEvents(at.map((from, n) => text.slice(from, at[n + 1])))) events.push(one);
      expect(events).toEqual([
        { type: "work", position: "1", work: { id: "a\u2028: b" } },
        { type: "removed", position: "3", id: "x" },
      ]);
    });
    await fc.assert(property, { seed: 1 });
  });
});

describe("addresses and arguments", () => {
  test.each<[string, (workd: Client) => Promise<unknown>]>([
    ["not_found", (workd) => workd.cancel("")],
    ["not_found", (workd) => workd.cancel(".")],
    ["not_found", (workd) => workd.retry("..")],
    ["not_found", (workd) => workd.get("\ud800")],
    ["invalid_request", (workd) => workd.get(undefined)],
    ["invalid_request", (workd) => workd.cancel({ tag: [], queue: "mail" })],
    ["invalid_request", (workd) => workd.observe({ id: [] }).next()],
    ["invalid_request", (workd) => workd.wait("w", { timeout: "soon" })],
  ])("what a URL would distort is %s, and is not sent (%#)", async (code, call) => {
    const { workd, sent } = facing([json({})]);
    await expect(call(workd)).rejects.toMatchObject({ name: "WorkdError", code });
    expect(sent).toEqual([]);
  });

  test.each([
    [() => new Response("<html>", { headers: { "content-type": "text/html" } }), "did not answer as workd does"],
    [() => new Response(null, { status: 301, headers: { location: "/login" } }), "redirects to /login"],
  ])("another server's reply does not pass for the daemon's (%#)", async (reply, message) => {
    await expect(facing([reply]).workd.enqueue({ worker: "a" })).rejects.toThrow(message);
    await expect(facing([reply]).workd.observe().next()).rejects.toThrow(message);
  });

  test.each(["..", "/jobs", "/jobs/"])("in a page, %j counts from the page", async (url) => {
    vi.stubGlobal("location", { href: "http://ada:secret@127.0.0.1:1/jobs/ui/#/work" });
    const { workd, sent } = facing([json({})], { headers: { "x-trace": "1" } }, url);
    await workd.stats();
    expect([sent[0].url, sent[0].headers.get("x-trace")]).toEqual(["http://127.0.0.1:1/jobs/v1/stats", "1"]);
  });

  test.each([
    ["localhost:8080", {}, "must start with http://"],
    ["/jobs", {}, "must start with http://"],
    ["http://ada:secret@127.0.0.1", {}, "not in the URL"],
    ["http://127.0.0.1", { user: "ada" }, "together"],
    ["http://127.0.0.1", { token: "se\ncret" }, "printable"],
    ["http://127.0.0.1", { patience: "long" }, "patience"],
  ])("connect(%j, %j) is refused", (url, options, message) => {
    expect(() => connect(url, options)).toThrow(message);
  });
});
