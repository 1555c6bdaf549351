import { once } from "node:events";
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from "node:zlib";
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { anyRoute, basicAuth, fixedRoute, httpHandler, type Server, serveHttp } from "../../src/server/index.ts";
import { basic, dial, http, latch, send } from "./support.ts";

const describeBody = ({ body, rawBody }) => ({ body: Buffer.isBuffer(body) ? [...body] : body, size: rawBody.length });
const post = (path, maxRequestSize, more = {}) =>
  httpHandler({ route: fixedRoute(path, { methods: ["POST"], maxRequestSize }), handle: describeBody, ...more });
const head = (path, ...lines) => [`POST ${path} HTTP/1.1`, "Host: x", ...lines, "", ""].join("\r\n");
const login = `Authorization: ${basic("ada:pw").authorization}`;

let server: Server;
beforeAll(async () => {
  server = await serveHttp(
    {},
    post("/open", 100),
    post("/default"),
    post("/empty", 0),
    post("/picky", 100, { accept: () => null }),
    basicAuth("Site", post("/guarded", 100), () => "pw"),
  );
});
afterAll(() => server.close());

test.each([
  ["application/json", '{"a":"é"}', { a: "é" }],
  ["Application/Merge-Patch+JSON; charset=utf-8", "null", null],
  ["application/json", Buffer.from("\ufeff[1]", "utf16le"), [1]],
  ["application/json", "", undefined],
  ["text/csv", "a,é", "a,é"],
  ['text/plain; charset="iso-8859-1"', Buffer.from("é", "latin1"), "é"],
  ["application/x-www-form-urlencoded", "a=1", "a=1"],
  ["application/jsonl", "1", [49]],
  ["application/octet-stream", Buffer.from([0, 255]), [0, 255]],
  ["", "1", [49]],
])("a body of type %j is parsed by it", async (type, body, parsed) => {
  const { json } = await send(server.port, "/open", { body, headers: type ? { "content-type": type } : {} });
  expect(json).toEqual({ body: parsed, size: Buffer.byteLength(body) });
});

test.each([
  [{ "content-type": "application/json" }, "{", 400, /malformed JSON/],
  [{ "content-type": "text/plain" }, Buffer.from([0x61, 0xff]), 400, /not valid UTF-8/],
  [{ "content-type": "text/plain; charset=klingon" }, "a", 400, /klingon/],
  [{ "content-encoding": "gzip" }, "plain", 400, /not valid gzip/],
  [{ "content-encoding": "gzip" }, gzipSync("cut short").subarray(0, 15), 400, /not valid gzip/],
  [{ "content-encoding": "zstd" }, "a", 415, /zstd/],
])("a body that belies %j is refused with the cause", async (headers, body, status, detail) => {
  expect((await send(server.port, "/open", { body, headers })).json).toMatchObject({
    status,
    detail: expect.stringMatching(detail),
  });
});

test.each([
  ["/open", 100],
  ["/default", 4096],
  ["/empty", 0],
])("%s takes %i bytes and no more", async (path, limit) => {
  for (const headers of [{}, { "transfer-encoding": "chunked" }]) {
    expect((await send(server.port, path, { body: "x".repeat(limit), headers })).json.size).toBe(limit);
    expect((await send(server.port, path, { body: "x".repeat(limit + 1), headers })).json.code).toBe("too_large");
  }
});

test.each(["/open", "/guarded"])("%s answers 413 while a large body is still unsent", async (path) => {
  const chunked = `${head(path, login, "Transfer-Encoding: chunked")}65\r\n${"x".repeat(101)}\r\n`;
  for (const bytes of [head(path, login, "Content-Length: 9000000000"), chunked]) {
    const { socket, received } = await dial(server.port);
    socket.write(bytes);
    await expect.poll(received).toMatch(/^HTTP\/1.1 413.*limit of 100 bytes/s);
  }
});

test("a client that sends all of a large body before it reads still gets its 413", async () => {
  const { socket, received } = await dial(server.port);
  socket.pause();
  await new Promise((done) => socket.write(head("/open", "Content-Length: 8000000") + "x".repeat(8_000_000), done));
  socket.resume();
  await expect.poll(received).toMatch(/^HTTP\/1.1 413/);
});

test.each([
  ["gzip", gzipSync],
  ["deflate", deflateSync],
  ["deflate", deflateRawSync],
  ["br", brotliCompressSync],
])("the limit on a %s body applies to its inflated size", async (coding, compress) => {
  const upload = (size) =>
    send(server.port, "/default", { body: compress("x".repeat(size)), headers: { "content-encoding": coding } });
  expect((await upload(4096)).json.size).toBe(4096);
  expect((await upload(4097)).status).toBe(413);
  expect((await upload(1_000_000)).status).toBe(413);
});

test.each([
  ["/guarded", 999, 401],
  ["/picky", 999, 404],
  ["/open", 999, 413],
])("credentials, accept and size come in that order, before 100 Continue: %s", async (path, length, status) => {
  const { socket, closed } = await dial(server.port);
  socket.write(head(path, "Expect: 100-continue", `Content-Length: ${length}`));
  expect(await closed).toMatch(new RegExp(`^HTTP/1.1 ${status}`));
});

test("an accepted request is told to continue", async () => {
  const { socket, received } = await dial(server.port);
  socket.write(head("/guarded", login, "Expect: 100-continue", "Content-Length: 2"));
  await expect.poll(received).toBe("HTTP/1.1 100 Continue\r\n\r\n");
  socket.write("hi");
  await expect.poll(received).toContain('"size":2');
});

test("the server's limit caps every route's, and serves routes that have none", async () => {
  const { send } = await http([post("/large", 999), httpHandler({ route: anyRoute, handle: describeBody })], {
    maxRequestSize: 10,
  });
  for (const path of ["/large", "/any"]) {
    expect((await send(path, { body: "x".repeat(10) })).status).toBe(200);
    expect((await send(path, { body: "x".repeat(11) })).status).toBe(413);
  }
});

test.each(["before", "while"])("a client that leaves %s its body is read never reaches handle", async (when) => {
  const [asked, left] = [latch(), latch()];
  const handled = [];
  const accept = async ({ request }) => {
    request.socket.on("close", left.open);
    asked.open();
    if (when === "before") await left.opened;
    return true;
  };
  const { port, close, entries } = await http(post("/", 100, { accept, handle: () => handled.push("ran") }));
  const { socket } = await dial(port);
  socket.write(`${head("/", "Content-Length: 9")}half`);
  await asked.opened;
  socket.destroy();
  await left.opened;
  await close();
  expect([handled, entries]).toEqual([[], []]);
});

test("a client that goes on sending a refused body is cut off, and one that finished it is not", async () => {
  vi.useFakeTimers({ toFake: ["setTimeout"] });
  onTestFinished(() => vi.useRealTimers());
  const [endless, finished] = [await dial(server.port), await dial(server.port)];
  endless.socket.write(head("/open", "Content-Length: 9000000000"));
  finished.socket.write(head("/open", "Content-Length: 101") + "x".repeat(101));
  await Promise.all([once(endless.socket, "data"), once(finished.socket, "data")]);
  vi.advanceTimersByTime(5000);
  vi.useRealTimers();
  expect(await endless.closed).toMatch(/^HTTP\/1.1 413/);
  finished.socket.write(head("/open", "Content-Length: 0"));
  await expect.poll(finished.received).toContain('"size":0');
});
