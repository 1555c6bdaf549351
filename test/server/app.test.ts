// The parts from which the daemon builds its own server.
import { execFileSync } from "node:child_process";
import { expect, onTestFinished, test } from "vitest";
import { createApp } from "../../src/server/http/app.ts";
import { readBody } from "../../src/server/http/body.ts";
import { mountHandlers } from "../../src/server/http/mount.ts";
import { fixedRoute, routes } from "../../src/server/index.ts";
import { capturedLog, dial, send } from "./support.ts";

async function start(options = {}) {
  const { log, entries } = capturedLog();
  const app = createApp({ log, ...options });
  onTestFinished(() => app.close());
  app.get("/jobs/work/:id", (request) => ({ id: request.params.id, ip: request.ip }));
  app.post("/jobs/work", async (request, reply) => String(await readBody(request, reply, 100)));
  const handler = routes()
    .route(fixedRoute("/work/1", { methods: ["GET", "PUT"] }))
    .to(() => "handler")
    .route(fixedRoute("/"))
    .to(({ client, url }) => `${client} at ${url}`)
    .build();
  await mountHandlers(app, [handler], { basePath: "/jobs", client: "client", log });
  await app.listen({ host: "127.0.0.1", port: 0 });
  return { port: app.server.address().port, entries };
}

test("handlers come after the server's own routes, under the base path", async () => {
  const { port } = await start();
  expect((await send(port, "/jobs/work/1")).json.id).toBe("1");
  expect((await send(port, "/jobs/work/1", { method: "PUT" })).text).toBe("handler");
  expect((await send(port, "/jobs?a")).text).toBe("client at /jobs?a");
  for (const path of ["/", "/jobsx", "/work/1"]) expect((await send(port, path)).status).toBe(404);
});

test("Allow covers the server's own routes and the handlers'", async () => {
  const { port } = await start();
  expect(await send(port, "/jobs/work?x=1")).toMatchObject({ status: 405, headers: { allow: "POST" } });
  expect((await send(port, "/jobs/work/1", { method: "DELETE" })).headers.allow).toBe("GET, HEAD, PUT");
});

test("every refusal goes through renderError", async () => {
  const { port } = await start({ renderError: (error, _request, reply) => reply.send(`own ${error.status}`) });
  const replies = await Promise.all([
    send(port, "/nothing"),
    send(port, "/jobs/work"),
    send(port, "/jobs/work/%C3"),
    send(port, `/jobs/work/${"x".repeat(4000)}`),
    send(port, "/jobs/work", { body: "x".repeat(101) }),
  ]);
  expect(replies.map(({ text }) => text)).toEqual(["own 404", "own 405", "own 400", "own 400", "own 413"]);
});

test("any id of 256 characters fits in a path", async () => {
  const { port } = await start();
  for (const id of ["😀".repeat(256), "a/b c%#?;", "%2F"]) {
    expect((await send(port, `/jobs/work/${encodeURIComponent(id)}`)).json.id).toBe(id);
  }
});

test("a route gets its body whatever the Content-Type", async () => {
  const { port } = await start();
  for (const type of ["application/json", "nonsense", ""]) {
    expect((await send(port, "/jobs/work", { body: "{", headers: { "content-type": type } })).text).toBe("{");
  }
});

test("X-Forwarded-For counts only from a trusted proxy", async () => {
  const headers = { "x-forwarded-for": "192.0.2.1" };
  const ipWith = async (trustProxy) =>
    (await send((await start({ trustProxy })).port, "/jobs/work/1", { headers })).json.ip;
  expect([await ipWith(false), await ipWith(["127.0.0.1"])]).toEqual(["127.0.0.1", "192.0.2.1"]);
});

test("a request is logged in one line, without its query or headers", async () => {
  const { port, entries } = await start({ logRequests: true });
  await send(port, "/jobs/?key=hunter2", { headers: { authorization: "Bearer hunter2" } });
  await expect.poll(() => entries).toMatchObject([{ method: "GET", path: "/jobs/", status: 200 }]);
  expect(JSON.stringify(entries)).not.toContain("hunter2");
});

test.each([
  ["says nothing", ""],
  ["never ends its headers", "GET /jobs HTTP/1.1\r\nHost: x\r\n"],
  ["never ends its body", "POST /jobs/work HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\n\r\n1"],
])("a client that %s is cut off", async (_what, bytes) => {
  const { port } = await start({ headersTimeout: 50, requestTimeout: 100 });
  const { socket, closed } = await dial(port);
  socket.write(bytes);
  expect(await closed).toMatch(/^HTTP\/1.1 408/);
});

test("importing the toolkit loads no package", async () => {
  const { build } = await import("esbuild");
  const { metafile } = await build({
    entryPoints: ["src/server/index.ts"],
    bundle: true,
    write: false,
    metafile: true,
    platform: "node",
    packages: "external",
  });
  const eager = new Set(["src/server/index.ts"]);
  for (const file of eager) {
    for (const { kind, path } of metafile.inputs[file]?.imports ?? []) if (kind === "import-statement") eager.add(path);
  }
  expect(eager).toContain("src/server/serve.ts");
  expect([...eager].filter((path) => !/^(src\/|node:)/.test(path))).toEqual([]);
});

test("types flow from route, accept and context to handle, and the examples are well typed", () => {
  const check = () =>
    execFileSync("node_modules/.bin/tsc", ["-p", "test/server/types"], {
      encoding: "utf8",
      stdio: ["ignore", "inherit", "inherit"],
    });
  expect(check).not.toThrow();
});
