import { Readable } from "node:stream";
import { describe, expect, test } from "vitest";
import { anyRoute, fixedRoute, httpHandler, parameterizedRoute, routes, serveHttp } from "../../src/server/index.ts";
import { capturedLog, dial, http, latch } from "./support.ts";

const answer = (route, text, more = {}) => httpHandler({ route, handle: () => text, ...more });

describe("routes", () => {
  test.each([
    ["/ping", "/ping", {}],
    ["/ping", "/ping/", null],
    ["/ping", "/Ping", null],
    ["/café au lait", "/caf%C3%A9%20au%20lait", {}],
    ["/a/b", "/a%2Fb", null],
    ["/100%", "/100%25", {}],
    ["/a", "/%zz", null],
  ])("the fixed route %s gives for %s: %j", (path, given, params) => {
    expect(fixedRoute(path).match("GET", given)).toEqual(params);
  });

  test.each([
    ["/r/{year}/{name}", "/r/2030/a%2Fb%20c%25%23", { year: "2030", name: "a/b c%#" }],
    ["/r/{name}", "/r/a+b", { name: "a+b" }],
    ["/r/{name}", "/r/", null],
    ["/r/{name}", "/r/a/b", null],
    ["/r/{name}", "/r/%C3", null],
    ["/r/v{n}.csv", "/r/v1.2.csv", { n: "1.2" }],
    ["/r/v{n}.csv", "/r/v.csv", null],
    ["/r.x/{n}", "/rax/1", null],
  ])("the route %s gives for %s: %j", (template, given, params) => {
    expect(parameterizedRoute(template).match("GET", given)).toEqual(params);
  });

  test("routes take GET and HEAD unless told otherwise", () => {
    const taken = (route) => ["GET", "HEAD", "POST"].filter((method) => route.match(method, "/"));
    expect(taken(fixedRoute("/"))).toEqual(["GET", "HEAD"]);
    expect(taken(parameterizedRoute("/", { methods: ["post"] }))).toEqual(["POST"]);
  });

  test.each([
    [() => fixedRoute("ping"), /starts with "\/".*'ping'/],
    [() => fixedRoute("/a", { methods: "POST" }), /methods must be a list/],
    [() => fixedRoute("/a", { methods: ["PSOT"] }), /PSOT/],
    [() => fixedRoute("/a", { maxRequestSize: "1MB" }), /maxRequestSize must be a whole number of bytes/],
    [() => parameterizedRoute("/{a}{b}"), /at most one \{name\}/],
    [() => parameterizedRoute("/{a}/{a}"), /distinct/],
    [() => httpHandler({ route: "/ping", handle() {} }), /route must be a route/],
    [() => httpHandler({ route: anyRoute }), /handle must be a function/],
    [() => routes().handler(routes()), /routes\(\)\.build\(\)/],
  ])("a mistaken definition is refused where it is written: %s", (define, message) => {
    expect(define).toThrow(message);
  });
});

describe("dispatch", () => {
  test("the first handler that matches and accepts wins", async () => {
    const { send } = await http([
      answer(fixedRoute("/a"), "keyed", { accept: async ({ query }) => query.key }),
      routes()
        .route(fixedRoute("/a"))
        .to(() => "first")
        .route(anyRoute)
        .to(() => "rest")
        .build(),
      answer(fixedRoute("/a"), "never"),
    ]);
    const texts = await Promise.all(["/a?key=1", "/a", "/b"].map(async (path) => (await send(path)).text));
    expect(texts).toEqual(["keyed", "first", "rest"]);
  });

  test("405 with Allow only when nothing but the method was wrong", async () => {
    const { send } = await http([
      answer(anyRoute, "", { accept: () => null }),
      answer(fixedRoute("/a"), ""),
      answer({ match: async (method, path) => (method === "PURGE" && path === "/a" ? {} : null) }, "purged"),
      answer(fixedRoute("/a", { methods: ["PUT"] }), "", { accept: () => null }),
    ]);
    expect(await send("/a", { method: "POST" })).toMatchObject({
      status: 405,
      headers: { allow: "GET, HEAD, PURGE, PUT" },
      json: { code: "method_not_allowed" },
    });
    expect((await send("/a", { method: "PURGE" })).text).toBe("purged");
    expect((await send("/a", { method: "PUT" })).status).toBe(404);
    expect((await send("/b")).json).toMatchObject({ status: 404, code: "not_found" });
  });

  test.each([undefined, () => true])("a result is sent as fastify would send it (accept: %s)", async (accept) => {
    const results = {
      object: () => ({ n: 1 }),
      stream: () => Readable.from(["a", "b"]),
      sent: ({ reply }) => reply.code(202).send("sent"),
      later: ({ reply }) => void setImmediate(() => reply.send("later")),
      nothing: async () => {},
    };
    const route = parameterizedRoute("/{kind}");
    const { send, entries } = await http(httpHandler({ route, accept, handle: (it) => results[it.params.kind](it) }));
    const replies = await Promise.all(Object.keys(results).map((kind) => send(`/${kind}`)));
    expect(replies.map(({ status, text }) => `${status} ${text}`)).toEqual([
      '200 {"n":1}',
      "200 ab",
      "202 sent",
      "200 later",
      "200 ",
    ]);
    expect(await send("/object", { method: "HEAD" })).toMatchObject({ text: "", headers: { "content-length": "7" } });
    expect(entries).toEqual([]);
  });

  test("an exception is a 500 whose cause is logged and not shown, unless it names a 4xx", async () => {
    const { send, entries } = await http(
      httpHandler({
        route: anyRoute,
        handle({ query, reply }) {
          reply.header("cache-control", "max-age=3600");
          throw Object.assign(new Error("table users is gone"), query.status && { statusCode: Number(query.status) });
        },
      }),
    );
    const failed = await send("/?key=hunter2", { headers: { authorization: "Bearer hunter2" } });
    expect(failed.json).toMatchObject({ status: 500, code: "internal" });
    expect(failed.headers["cache-control"]).toBe("no-store");
    expect(failed.text).not.toContain("users");
    expect(entries).toMatchObject([{ err: { message: "table users is gone" }, req: { path: "/" } }]);
    expect(JSON.stringify(entries)).not.toContain("hunter2");
    expect((await send("/?status=409")).json).toMatchObject({ status: 409, detail: "table users is gone" });
  });

  test("a handler that fails halfway through its reply loses that connection alone", async () => {
    const handle = async ({ reply }) => {
      reply.raw.write("half");
      throw new Error("late");
    };
    const { port, send } = await http([answer(fixedRoute("/ok"), "ok"), httpHandler({ route: anyRoute, handle })]);
    const { socket, closed } = await dial(port);
    socket.write("GET / HTTP/1.1\r\nHost: x\r\n\r\n");
    expect(await closed).not.toMatch(/0\r\n\r\n$/);
    expect((await send("/ok")).text).toBe("ok");
  });

  test("odd request targets get an answer", async () => {
    const { send } = await http(answer(fixedRoute("/a"), "a"));
    expect((await send("/%zz")).json).toMatchObject({ status: 400, detail: expect.stringContaining("%25") });
    expect((await send("http://localhost/a?x")).text).toBe("a");
    expect((await send("*", { method: "OPTIONS" })).status).toBe(404);
  });

  test("using the client where none was given says how to get one", async () => {
    const handler = httpHandler({ route: anyRoute, handle: ({ client }) => client.enqueue() });
    const [without, given] = [await http(handler), await http(handler, { client: { enqueue: () => "queued" } })];
    await without.send("/");
    expect(without.entries[0].err.message).toMatch(/client\.enqueue needs a client/);
    expect((await given.send("/")).text).toBe("queued");
  });
});

describe("contexts", () => {
  const disposable = (name, events) => ({ name, [Symbol.asyncDispose]: async () => events.push(name) });

  test("each is made once, sees the earlier ones, and is disposed once, newest first", async () => {
    const events = [];
    const show = (path, context) => httpHandler({ route: fixedRoute(path), context, handle: (it) => it.context.name });
    const first = () => disposable("first", events);
    const { send, close } = await http([
      show("/1", first),
      show("/2", first),
      show("/3", async ([earlier]) => earlier),
      show("/4", (others) => disposable(`after ${others.map(({ name }) => name)}`, events)),
    ]);
    expect([(await send("/3")).text, (await send("/4")).text]).toEqual(["first", "after first"]);
    await close();
    expect(events).toEqual(["after first", "first"]);
  });

  test("one that fails to open stops the start and closes the earlier ones, whatever they throw", async () => {
    const events = [];
    const { log, entries } = capturedLog();
    const contexts = [
      () => disposable("first", events),
      () => ({ [Symbol.dispose]: () => JSON.parse("{") }),
      () => Promise.reject(new Error("no keys")),
    ];
    await expect(
      serveHttp(
        { log },
        contexts.map((context) => answer(anyRoute, "", { context })),
      ),
    ).rejects.toThrow("no keys");
    expect(events).toEqual(["first"]);
    expect(entries).toMatchObject([{ err: { type: "SyntaxError" } }]);
  });
});

describe("closing", () => {
  test("a request under way finishes before its context goes, and idle connections hold nothing up", async () => {
    const [started, release] = [latch(), latch()];
    const context = () => ({
      state: "open",
      [Symbol.dispose]() {
        this.state = "disposed";
      },
    });
    const handle = async ({ context }) => {
      started.open();
      await release.opened;
      return context.state;
    };
    const server = await http(httpHandler({ route: anyRoute, context, handle }), { closeGrace: 600_000 });
    const silent = await dial(server.port);
    const reply = server.send("/");
    await started.opened;
    const closed = server[Symbol.asyncDispose]();
    await silent.closed;
    release.open();
    expect((await reply).text).toBe("open");
    await closed;
  });

  test("a request that never ends is cut off after the grace", async () => {
    const started = latch();
    const server = await http(httpHandler({ route: anyRoute, handle: () => started.open() }), { closeGrace: 50 });
    const outcome = server.send("/").catch((error) => error.code);
    await started.opened;
    await server.close();
    expect(await outcome).toBe("ECONNRESET");
  });
});
