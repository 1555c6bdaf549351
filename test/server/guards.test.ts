// What keeps a handler's replies, and its files, from those who should not have them.
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { anyRoute, basicAuth, fileHandler, fileRoute, httpHandler, sameOrigin } from "../../src/index.ts";
import { folderWith } from "../cli/support.ts";
import { http } from "./support.ts";

const auth = "ada:secret";
const guarded = (handler) => basicAuth("R", handler, () => "secret");
const whoAmI = httpHandler({ route: anyRoute, handle: ({ user }) => ({ user }) });

test("what an authentication wrapper lets through is private to caches", async () => {
  const { send } = await http(guarded([fileHandler(fileRoute(folderWith({ "a.txt": "a" }))), whoAmI]));
  expect((await send("/me", { auth })).headers["cache-control"]).toBe("private");
  expect((await send("/a.txt", { auth })).headers["cache-control"]).toBe("private, no-cache");
});

test("a null media type refuses the file, and a link does not lead to a hidden one", async () => {
  const folder = folderWith({ "a.txt": "a", "a.key": "k", ".env": "e", ".git/config": "c", "..data/b.txt": "b" });
  for (const [link, target] of Object.entries({ env: ".env", git: ".git", "b.txt": "..data/b.txt" }))
    symlinkSync(target, join(folder, link));
  const { send } = await http(
    fileHandler(fileRoute(folder), { mediaType: (file) => (file.endsWith(".key") ? null : undefined) }),
  );
  const statuses = {};
  for (const path of ["/a.txt", "/b.txt", "/a.key", "/env", "/git/config"]) statuses[path] = (await send(path)).status;
  expect(statuses).toEqual({ "/a.txt": 200, "/b.txt": 200, "/a.key": 404, "/env": 404, "/git/config": 404 });
});

test.each([
  [{}, 200],
  [{ origin: "https://app.example" }, 200],
  [{ origin: "https://other.example" }, 403],
  [{ host: "rebound.example", origin: "http://rebound.example" }, 403],
])("sameOrigin answers a POST with %j by %i", async (headers, status) => {
  const { send } = await http(guarded(sameOrigin(whoAmI, { allowedOrigins: ["https://app.example"] })));
  const reply = await send("/", { auth, headers, body: "x" });
  expect([reply.status, reply.json.user]).toEqual([status, status === 200 ? "ada" : undefined]);
});
