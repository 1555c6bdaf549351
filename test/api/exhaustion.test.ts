// One caller, by mistake or not, cannot take a process's memory or its event loop.
import { afterAll, beforeAll, expect, test } from "vitest";
import { dial } from "../server/support.ts";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { freePort } from "../support/net.ts";
import { dialRpc, LATER, observe, rpcLine, WORKERS } from "./support.ts";

const token = "a-token-long-enough-for-a-test";
const headers = { authorization: `Bearer ${token}` };
let daemon: Daemon;
let port: number;

beforeAll(async () => {
  port = await freePort();
  const config = {
    tcp: { port },
    http: { maxConnections: 40 },
    auth: { tokens: [{ name: "t", token, role: "admin" }] },
  };
  // A body that took a gigabyte would end the process.
  daemon = await startDaemon({ config, headers, files: WORKERS, env: { NODE_OPTIONS: "--max-old-space-size=500" } });
});
afterAll(() => daemon?.close());

async function loggedIn() {
  const connection = await dialRpc(port);
  await connection.call("auth", { token });
  return connection;
}

test("millions of small values beside one big integer are refused as too large", async () => {
  const body = `{"worker":"echo","input":{"a":[${"[],".repeat(5e6)}9007199254740993]}}`;
  const reply = await daemon.request("POST", "/v1/work", body, { "idempotency-key": "k" });
  const refusal = { code: "too_large", detail: expect.stringContaining("values, which no input can hold") };
  expect(reply.body).toMatchObject(refusal);
  expect((await daemon.request("POST", "/v1/chains", `{"work":[${body}]}`)).body).toMatchObject(refusal);
  const { socket, closed } = await loggedIn();
  socket.write(`{"jsonrpc":"2.0","id":1,"method":"get","params":${body}}\n`);
  expect((await closed)[1].error.data).toMatchObject(refusal);
});

test("inputs that are as full of values as they can be are still stored", async () => {
  const request = { ...LATER, input: { a: Array(2 ** 19 - 8).fill(0) } };
  expect((await daemon.request("POST", "/v1/work", request)).status).toBe(201);
  expect((await daemon.request("POST", "/v1/chains", { work: [request, request] })).status).toBe(201);
});

test("unfinished lines are bounded over all connections, and short ones are still answered", async () => {
  const [polite, ...greedy] = await Promise.all(Array.from({ length: 7 }, loggedIn));
  for (const { socket } of greedy) socket.write("x".repeat(15 * 2 ** 20));
  const [, refusal] = await Promise.race(greedy.map(({ closed }) => closed));
  expect(refusal.error.data).toMatchObject({
    code: "unavailable",
    detail: expect.stringContaining("too many long lines"),
  });
  expect((await polite.call("enqueue", LATER)).created).toBe(true);
});

test("the limit before a login holds for a whole line in one write", async () => {
  const { socket, closed } = await dialRpc(port);
  socket.write(rpcLine(1, "auth", { token, padding: "x".repeat(60_000) }));
  expect(await closed).toMatchObject([{ error: { message: expect.stringContaining("no login within 16384 bytes") } }]);
});

test("a failed auth ends the watches and waits of the login before it", async () => {
  const [{ call, ask, messages }, witness] = [await loggedIn(), await loggedIn()];
  const id = await daemon.enqueue(LATER);
  await Promise.all([call("watch", { id }), witness.call("watch", { id })]);
  const waited = ask("get", { id, wait: "1m" });
  await ask("auth", { token: "wrong" });
  await daemon.call("DELETE", `/v1/work/${id}`);
  expect((await waited).error.data.code).toBe("unauthorized");
  await expect.poll(() => JSON.stringify(witness.messages)).toContain("CANCELLED");
  expect(JSON.stringify(messages)).not.toContain("CANCELLED");
});

test("a stream gives large data whole, in its snapshot and after it", async () => {
  const request = { ...LATER, tags: ["large"], input: { text: "x".repeat(500_000) } };
  await daemon.enqueue(request);
  const { events } = await observe(daemon, "?tag=large", headers);
  await expect.poll(() => events.length).toBe(2);
  await daemon.enqueue(request);
  await expect.poll(() => events.map(({ data }) => data.input?.text.length)).toEqual([500_000, undefined, 500_000]);
});

test.each([
  ["POST", "/v1/work/", "{}", 404, 'remove the last "/"'],
  ["DELETE", "/v1/work/?all=true", undefined, 404, 'remove the last "/"'],
  ["POST", "/v1/work", "{worker:echo}", 400, "a Windows shell removes them"],
  ["POST", "/v1/work", "'{worker:echo}'", 400, "a Windows shell removes them"],
  ["POST", "/v1/prune", '{"olderThan":"30d"}', 400, "takes no body"],
  ["POST", "/v1/work", "worker=echo", 400, "this is a form"],
])("%s %s with %s is told its slip", async (method, path, body, status, advice) => {
  expect((await daemon.request(method, path, body)).body).toMatchObject({
    status,
    detail: expect.stringContaining(advice),
  });
});

test("the root leads to the dashboard", async () => {
  expect((await daemon.request("GET", "/")).headers.get("location")).toBe("/ui/");
});

test("connections past http.maxConnections are closed", async () => {
  const connections = [];
  for (let n = 0; n <= 40; n++) connections.push(await dial(daemon.port));
  expect(await connections[40].closed).toBe("");
});
