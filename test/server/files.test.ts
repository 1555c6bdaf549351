import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import {
  basicAuth,
  fileHandler,
  fileRoute,
  fixedRoute,
  httpHandler,
  type Server,
  serveHttp,
} from "../../src/server/index.ts";
import { http, send } from "./support.ts";

const dir = mkdtempSync(join(tmpdir(), "workd-files-"));
const www = join(dir, "www");
let server: Server;
const get = (path, headers, method) => send(server.port, path, { headers, method });

beforeAll(async () => {
  const files = {
    "secret.txt": "secret",
    "www-private/key": "secret",
    "www/.env": "secret",
    "www/.git/config": "secret",
    "www/index.html": "<h1>home</h1>",
    "www/digits.txt": "0123456789",
    "www/empty.txt": "",
    "www/a b%20#é.json": "{}",
    "www/sub/index.html": "sub",
    "www/bare/start.htm": "start",
    "www/leaky/readme": "",
    ".well-known/token": "proof",
  };
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), text);
  }
  const links = {
    out: "../secret.txt",
    up: "..",
    sibling: "../www-private",
    "leaky/index.html": "../../secret.txt",
    loop: "loop",
    "alias.html": "digits.txt",
  };
  for (const [path, target] of Object.entries(links)) symlinkSync(target, join(www, path));
  symlinkSync("www", join(dir, "current"));
  execFileSync("mkfifo", [join(www, "pipe")]);
  server = await serveHttp(
    {},
    fileHandler(fileRoute(www, "/doc")),
    fileHandler(fileRoute(join(dir, "current"), "/linked/")),
    fileHandler(fileRoute(join(dir, ".well-known"), "/.well-known/acme-challenge")),
    httpHandler({ route: fixedRoute("/doc/generated"), handle: () => "generated" }),
  );
});
afterAll(async () => {
  await server.close();
  rmSync(dir, { recursive: true });
});

test.each([
  ["/doc/", "<h1>home</h1>", "text/html; charset=utf-8"],
  ["/doc/sub/?x=1", "sub", "text/html; charset=utf-8"],
  ["/doc/empty.txt", "", "text/plain; charset=utf-8"],
  [`/doc/${encodeURIComponent("a b%20#é.json")}`, "{}", "application/json; charset=utf-8"],
  ["/doc/alias.html", "0123456789", "text/html; charset=utf-8"],
  ["/linked/digits.txt", "0123456789", "text/plain; charset=utf-8"],
  ["/.well-known/acme-challenge/token", "proof", "application/octet-stream"],
  ["/doc/generated", "generated", "text/plain; charset=utf-8"],
])("%s is served", async (path, text, type) => {
  expect(await get(path)).toMatchObject({ status: 200, text, headers: { "content-type": type } });
});

test.each([
  "/doc/../secret.txt",
  "/doc/%2e%2e/secret.txt",
  "/doc/sub%2f..%2f..%2fsecret.txt",
  "/doc/sub%5c..%5c..%5csecret.txt",
  "/doc/%252e%252e/secret.txt",
  "/doc/out",
  "/doc/up/secret.txt",
  "/doc/sibling/key",
  "/doc/leaky/",
  "/doc/.env",
  "/doc/%2eenv",
  "/doc/.git/config",
  "/doc/digits.txt%00",
  "/doc/digits.txt/",
  "/doc//digits.txt",
  "/docdigits.txt",
  "/doc%2Fdigits.txt",
  "/doc/bare/",
  "/doc/loop",
  "/doc/pipe",
  `/doc/${"x".repeat(300)}`,
])("%.40s is not served", async (path) => {
  expect((await get(path)).status).toBe(404);
});

test("a directory without its slash is redirected, keeping the query, and never to another host", async () => {
  expect(await get("/doc")).toMatchObject({ status: 301, headers: { location: "/doc/" } });
  expect((await get("/doc/sub?a=%20&b=?")).headers.location).toBe("/doc/sub/?a=%20&b=?");
  const { send } = await http(fileHandler(fileRoute(www)));
  expect([(await send("//sub")).status, (await send("/")).status]).toEqual([404, 200]);
});

test("only a file that exists makes another method a 405", async () => {
  expect(await get("/doc/digits.txt", {}, "POST")).toMatchObject({ status: 405, headers: { allow: "GET, HEAD" } });
  expect((await get("/doc/missing", {}, "POST")).status).toBe(404);
});

test("HEAD has the headers of GET", async () => {
  const [head, whole] = [await get("/doc/digits.txt", {}, "HEAD"), await get("/doc/digits.txt")];
  expect({ ...head.headers, date: "" }).toEqual({ ...whole.headers, date: "" });
  expect(head.headers).toMatchObject({ "content-length": "10", "cache-control": "no-cache", "accept-ranges": "bytes" });
});

test("conditions and ranges follow RFC 9110", async () => {
  const { etag, "last-modified": modified } = (await get("/doc/digits.txt")).headers;
  const [past, range] = [new Date(0).toUTCString(), "bytes=2-4"];
  const cases = [
    [{ "if-none-match": `"other", W/${etag}` }, 304, ""],
    [{ "if-none-match": '"other"', "if-modified-since": modified }, 200, "0123456789"],
    [{ "if-modified-since": modified }, 304, ""],
    [{ "if-modified-since": past }, 200, "0123456789"],
    [{ "if-match": etag, "if-unmodified-since": past }, 200, "0123456789"],
    [{ "if-match": `W/${etag}` }, 412],
    [{ "if-unmodified-since": past }, 412],
    [{ range }, 206, "234"],
    [{ range: "bytes=-2" }, 206, "89"],
    [{ range, "if-range": etag }, 206, "234"],
    [{ range, "if-range": '"other"' }, 200, "0123456789"],
    [{ range, "if-range": past }, 200, "0123456789"],
  ];
  for (const [headers, status, text = expect.any(String)] of cases) {
    expect(await get("/doc/digits.txt", headers), JSON.stringify(headers)).toMatchObject({ status, text });
  }
  expect(await get("/doc/digits.txt", { range: "bytes=10-" })).toMatchObject({
    status: 416,
    headers: { "content-range": "bytes */10" },
  });
});

test("the ETag changes with the file", async () => {
  writeFileSync(join(www, "changing"), "one");
  const { etag } = (await get("/doc/changing")).headers;
  writeFileSync(join(www, "changing"), "three");
  expect((await get("/doc/changing", { "if-none-match": etag })).text).toBe("three");
});

test("each hook replaces its default", async () => {
  const { send } = await http(
    fileHandler(fileRoute(www), {
      indexFilenames: ["none.html", "start.htm"],
      mediaType: (file) => (file.endsWith(".htm") ? "image/x-own" : undefined),
      cacheControl: (type) => (type === "image/x-own" ? "max-age=60" : null),
      etag: async (file) => (file.endsWith(".htm") ? "v1" : null),
    }),
  );
  const caching = { "cache-control": "max-age=60", etag: '"v1"' };
  expect(await send("/bare/")).toMatchObject({ text: "start", headers: { "content-type": "image/x-own", ...caching } });
  expect(await send("/bare/", { headers: { "if-none-match": '"v1"' } })).toMatchObject({
    status: 304,
    headers: caching,
  });
  const { headers } = await send("/digits.txt");
  expect([headers["content-type"], headers.etag, headers["cache-control"]]).toEqual([
    "text/plain; charset=utf-8",
    undefined,
    undefined,
  ]);
});

test("a guarded folder lets paths that name no file pass on", async () => {
  const { send } = await http([
    basicAuth("Files", fileHandler(fileRoute(www)), () => "pw"),
    httpHandler({ route: fixedRoute("/ping"), handle: () => "pong" }),
  ]);
  expect([(await send("/digits.txt")).status, (await send("/ping")).text]).toEqual([401, "pong"]);
});
