import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { Webhook } from "standardwebhooks";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import type { Runners } from "../../src/work/run.ts";
import { freePort } from "../support/net.ts";
import { begin, handlersWith, poolOver } from "./support.ts";

const SECRET = `whsec_${randomBytes(32).toString("base64")}`;
const PACKERS = { gzip: gzipSync, br: brotliCompressSync, deflate: deflateSync };
const calls = [];
/** Answers as the work's input says. */
const server = createServer(async (request, response) => {
  const call = { url: request.url, headers: request.headers, body: await text(request), closed: false };
  calls.push(call);
  response.on("close", () => Object.assign(call, { closed: true }));
  const { status = 200, headers, body, act } = JSON.parse(call.body).input;
  if (act === "hang") return;
  response.writeHead(status, headers);
  if (act === "break") response.write("{", () => response.destroy());
  else if (act === "flood") response.write("x".repeat(10_000));
  else if (act === "pack") response.end(PACKERS[headers["content-encoding"]](body));
  else response.end(body, act === "latin1" ? act : "utf8");
});
let pool: Runners;

beforeAll(async () => {
  await once(server.listen(0, "127.0.0.1"), "listening");
  vi.stubEnv("HOOK_SECRET", SECRET);
  const url = `http://127.0.0.1:${server.address().port}/hook`;
  pool = await poolOver(
    handlersWith({
      "hook.yaml": `webhook: { url: "${url}", secret: "\${HOOK_SECRET}" }`,
      "unsigned.yaml": `webhook: { url: "${url}", headers: { X-Key: "\${HOOK_SECRET}", User-Agent: 007 } }`,
      "down.yaml": `webhook: { url: "http://ada:hidden@127.0.0.1:${await freePort()}/hidden" }`,
    }),
  );
});
afterAll(() => server.close());

test("a call is signed as Standard Webhooks specifies", async () => {
  await begin(pool, "hook", { name: "Zoë 😀", n: 2n ** 64n }, { attempt: 2, delivery: "msg_a" }).outcome;
  const { body, headers } = calls.at(-1);
  expect(body).toBe('{"id":"w1","worker":"hook","input":{"name":"Zoë 😀","n":18446744073709551616},"attempt":2}');
  expect(headers).toMatchObject({ "webhook-id": "msg_a", "content-type": "application/json" });
  expect(new Webhook(SECRET).verify(body, headers)).toMatchObject({ id: "w1" });
  expect(() => new Webhook(SECRET).verify(body.replace("w1", "w2"), headers)).toThrow(/signature/);
});

test("a call carries the worker's own headers", async () => {
  await begin(pool, "unsigned").outcome;
  expect(calls.at(-1).headers).toMatchObject({ "x-key": SECRET, "user-agent": "007" });
});

test("a triggered call carries its changes, and one with no secret no signature", async () => {
  await begin(pool, "unsigned", {}, { changes: ["a/b"] }).outcome;
  expect(JSON.parse(calls.at(-1).body).changes).toEqual(["a/b"]);
  expect(calls.at(-1).headers).not.toHaveProperty("webhook-signature");
});

const says = (words) => expect.stringContaining(words);
test.each([
  [{ body: '{"n":18446744073709551616}' }, { kind: "success", output: { n: 2n ** 64n } }],
  [{ body: "[1]" }, { kind: "success", output: { value: [1] } }],
  [{ body: "OK" }, { kind: "success", output: {} }],
  [{ status: 204 }, { kind: "success", output: {} }],
  [{ act: "flood" }, { kind: "too_large", message: says("limits.data") }],
  [{ act: "break" }, { kind: "retry", message: says("no answer from 127.0.0.1") }],
  [{ status: 408 }, { kind: "retry", message: says("answered 408") }],
  [
    { status: 500, act: "flood" },
    { kind: "retry", message: says("answered 500: xxx") },
  ],
  [
    { status: 429, headers: { "retry-after": "120" } },
    { kind: "retry", advice: 120_000, message: says("429") },
  ],
  [
    { status: 503, headers: { "retry-after": "-1" } },
    { kind: "retry", message: says("503") },
  ],
  [
    { status: 503, headers: { "retry-after": new Date(0).toUTCString() } },
    { kind: "retry", advice: expect.toSatisfy((ms) => ms < 0), message: says("503") },
  ],
  [
    { status: 429, headers: { "retry-after": String(Math.floor(Date.now() / 1000) + 3600) } },
    { kind: "retry", advice: expect.toSatisfy((ms) => ms > 3e6 && ms <= 3.6e6), message: says("429") },
  ],
  ...["gzip", "br", "deflate"].map((coding) => [
    { headers: { "content-encoding": coding }, body: '{"n":1}', act: "pack" },
    { kind: "success", output: { n: 1 } },
  ]),
  [
    { headers: { "content-encoding": "gzip" }, body: `"${"x".repeat(5000)}"`, act: "pack" },
    { kind: "too_large", message: says("limits.data") },
  ],
  [
    { headers: { "content-type": "application/json; charset=ISO-8859-1" }, body: '{"name":"Zoë"}', act: "latin1" },
    { kind: "success", output: { name: "Zoë" } },
  ],
  [
    { body: '{"name":"Zoë"}', act: "latin1" },
    { kind: "failure", output: {}, message: says("not valid UTF-8") },
  ],
  [
    { headers: { "content-type": "application/json; charset=utf8mb4", "content-encoding": "binary" }, body: '{"n":1}' },
    { kind: "success", output: { n: 1 } },
  ],
  [{ body: "{id} accepted" }, { kind: "success", output: {} }],
  [{ body: '{"n":1}\n{"n":2}\n' }, { kind: "success", output: {} }],
  [
    { headers: { "content-type": "application/json" }, body: '<b>Warning</b> {"n":1}' },
    { kind: "failure", output: {}, message: says("cannot be read") },
  ],
  [{ body: '{"n":' }, { kind: "failure", output: {}, message: says("answered 200, but its body cannot be read") }],
  [{ body: '{"n":1e400}' }, { kind: "failure", output: {}, message: says("out of range") }],
  [
    { headers: { "content-type": "application/json" }, body: "OK" },
    { kind: "success", output: {} },
  ],
  [
    { status: 101, headers: { connection: "upgrade", upgrade: "websocket" } },
    { kind: "failure", output: {}, message: says("answered 101") },
  ],
  [
    { status: 422, body: '{"why":"x"}' },
    { kind: "failure", output: { why: "x" }, message: says("answered 422") },
  ],
  [
    { status: 307, headers: { location: "/other" } },
    { kind: "failure", output: {}, message: says("not followed") },
  ],
])("the reply %j has its outcome", async (reply, expected) => {
  const before = calls.length;
  expect(await begin(pool, "hook", reply).outcome).toEqual(expected);
  expect(calls.slice(before).map(({ url }) => url)).toEqual(["/hook"]);
});

test("a refused connection is a retry, whose message keeps the URL's secrets", async () => {
  const outcome = await begin(pool, "down").outcome;
  expect(outcome).toEqual({ kind: "retry", message: says("ECONNREFUSED") });
  expect(outcome.message).not.toContain("hidden");
});

test("a stop closes the connection", async () => {
  const run = begin(pool, "hook", { act: "hang" });
  await expect.poll(() => calls.at(-1)?.body).toContain("hang");
  run.stop("timeout");
  expect(await run.outcome).toEqual({ kind: "stopped", reason: "timeout" });
  await expect.poll(() => calls.at(-1).closed).toBe(true);
});
