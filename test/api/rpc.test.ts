import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { METHODS } from "../../src/api/rpc/methods.ts";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { freePort } from "../support/net.ts";
import { dialRpc, fenced, LATER, rows, rpcLine, WORKERS } from "./support.ts";

const BODY = 2 * 1024 * 1024;
const LARGE = { text: "x".repeat(500_000) };
let daemon: Daemon;
let port: number;

beforeAll(async () => {
  port = await freePort();
  daemon = await startDaemon({ config: { tcp: { port }, limits: { body: BODY } }, files: WORKERS });
});
afterAll(() => daemon?.close());

const batch = (...lines) => `[${lines.map((line) => line.trim())}]\n`;
const exists = async (id) => (await daemon.request("GET", `/v1/work/${id}`)).status === 200;

/** Sends `text`, closes its own side, and gives all that came back. */
async function talk(text) {
  const { socket, closed } = await dialRpc(port);
  socket.end(text);
  return closed;
}

test("the manual's conversation takes place, and it has every method with its role", async () => {
  const { socket, messages } = await dialRpc(port);
  let read = 0;
  for (const line of fenced("job-protocol", "text")[0].trim().split("\n")) {
    if (line.startsWith(">")) socket.write(`${line.slice(2)}\n`);
    else {
      await expect.poll(() => messages[read]).toMatchObject(JSON.parse(line.slice(2)));
      read++;
    }
  }
  const listed = rows("job-protocol", /^[a-z]+$/).map(([name, role]) => [name, { role }]);
  expect({ auth: { role: "none" }, ...METHODS }).toMatchObject(Object.fromEntries(listed));
  expect(listed.length).toBe(Object.keys(METHODS).length + 1);
});

test("each method gives what REST gives", async () => {
  const { call, ask } = await dialRpc(port);
  const request = { ...LATER, tags: ["same"], idempotencyKey: "k" };
  const { id } = await call("enqueue", request);
  expect(await call("enqueue", request)).toEqual({ id, state: "ENQUEUED", created: false });
  expect(await call("get", { id })).toEqual(await daemon.work(id));
  expect(await call("query", { tag: "same" })).toEqual(await daemon.call("GET", "/v1/work?tag=same"));
  expect((await call("update", { id, request: LATER, generation: 0 })).work.tags).toEqual([]);
  const stale = await ask("update", { id, patch: {}, generation: 0 });
  expect(stale.error.data).toEqual((await daemon.request("PATCH", `/v1/work/${id}`, {}, { "if-match": '"0"' })).body);
  expect((await call("run", { id })).id).toBe(id);
  expect((await call("get", { id, wait: "30s" })).state).toBe("SUCCEEDED");
  const { work } = await call("chain", { steps: [LATER, LATER] });
  expect(await call("cancel", { id: work[0].id })).toEqual({ cancelled: 2 });
  expect((await call("retry", { id: work[0].id })).state).toBe("ENQUEUED");
});

test.for([
  ["enqeue", {}, -32601, 'did you mean "enqueue"'],
  ["constructor", {}, -32601, "unknown method"],
  ["enqueue", undefined, -32602, "must be an object"],
  ["enqueue", [LATER], -32602, "must be an object"],
  ["enqueue", { ...LATER, idempotencyKey: 1 }, -32602, "idempotencyKey"],
  ["enqueue", { ...LATER, input: JSON.parse(`${'{"a":'.repeat(64)}1${"}".repeat(64)}`) }, -32602, "limits.depth"],
  ["get", { id: "nobody", wait: "soon" }, -32602, "wait"],
  ["get", { id: "nobody" }, -32000, "there is no work"],
  ["update", { id: "nobody" }, -32602, "exactly one"],
  ["cancel", undefined, -32602, "give a filter"],
  ["cancel", { tag: [] }, -32602, "tag"],
  ["cancel", { tag: null }, -32602, "give a filter"],
  ["watch", { state: "FAILED" }, -32602, '"state"'],
  ["unwatch", { subscription: "9" }, -32000, "no subscription"],
])("a bad %s is refused, and the connection stays: %#", async ([method, params, code, words]) => {
  const { ask, call } = await dialRpc(port);
  expect((await ask(method, params)).error).toMatchObject({ code, data: { detail: expect.stringContaining(words) } });
  expect(await call("query", { tag: "none" })).toEqual({ work: [], next: null });
});

describe("order", () => {
  test("pipelined effects keep their order", async () => {
    const { call } = await dialRpc(port);
    const links = Array.from({ length: 600 }, (_, n) => ({
      ...LATER,
      id: `link-${n}`,
      after: n ? [`link-${n - 1}`] : [],
    }));
    const replies = await Promise.all([
      ...links.map((link, n) => (n % 7 ? call("enqueue", link) : call("chain", { work: [link] }))),
      call("update", { id: "link-599", patch: { priority: 1 } }),
      call("cancel", { id: "link-0" }),
      call("get", { id: "link-599" }),
    ]);
    expect(replies.slice(-2)).toMatchObject([{ cancelled: 600 }, { state: "CANCELLED", priority: 1 }]);
  });

  test("the policy update, which takes two steps, is not overtaken", async () => {
    const { call } = await dialRpc(port);
    const register = (policy, n) =>
      call("enqueue", { ...LATER, periodic: { every: "1h" }, unique: { name: "tick", policy }, input: { n } });
    await Promise.all([register("keep", 1), register("UPDATE", 2), register("replace", 3)]);
    expect((await call("query", { name: "tick" })).work).toMatchObject([{ input: { n: 3 } }]);
  });

  test("a chain that takes long to check is not overtaken", async () => {
    const { call } = await dialRpc(port);
    const yearly = Array.from({ length: 300 }, (_, n) => ({
      worker: "echo",
      periodic: { cron: `${n % 60} ${Math.floor(n / 60)} 29 2 *`, timezone: "Europe/Berlin" },
    }));
    const [, follower] = await Promise.all([
      call("chain", { steps: [[...yearly, { ...LATER, id: "in-slow-chain" }]] }),
      call("enqueue", { ...LATER, after: ["in-slow-chain"] }),
    ]);
    expect(follower.state).toBe("BLOCKED");
  });

  test("a get that waits holds up no later request", async () => {
    const { call } = await dialRpc(port);
    const { id } = await call("enqueue", { ...LATER, input: { n: 1 } });
    const [work] = await Promise.all([call("get", { id, wait: "1h" }), call("run", { id })]);
    expect(work.output).toEqual({ n: 1 });
  });
});

test("a batch gets one list, a notification gets nothing, and ids come back as sent", async () => {
  const note = (id) => rpcLine(undefined, "enqueue", { ...LATER, id });
  const mixed = batch(note("quiet-1"), rpcLine(2n ** 63n, "get", { id: "quiet-1" }), rpcLine(null, "nope"));
  const replies = await talk(
    `\ufeff${mixed}\r\n${batch(note("quiet-2"))}${rpcLine(undefined, "nope")}${note("quiet-3")}`,
  );
  expect(replies).toMatchObject([
    [
      { id: 2n ** 63n, result: { id: "quiet-1" } },
      { id: null, error: { code: -32601 } },
    ],
  ]);
  expect([await exists("quiet-2"), await exists("quiet-3")]).toEqual([true, true]);
});

describe("a watch", () => {
  test("tells of changes until unwatch", async () => {
    const { call, messages } = await dialRpc(port);
    const told = (subscription) =>
      messages
        .filter(({ params }) => params?.subscription === subscription)
        .map(({ method, params }) => params.work?.state ?? method);
    const { id } = await call("enqueue", LATER);
    const [kept, ended] = [await call("watch", { id }), await call("watch", { id })];
    await expect.poll(() => told(ended.subscription)).toEqual(["ENQUEUED", "ready"]);
    await call("unwatch", ended);
    await call("cancel", { id });
    await expect.poll(() => told(kept.subscription)).toEqual(["ENQUEUED", "ready", "CANCELLED"]);
    await call("get", { id });
    expect(told(ended.subscription)).toEqual(["ENQUEUED", "ready"]);
  });

  test("in a slow batch says nothing before its reply", async () => {
    const id = await daemon.enqueue(LATER);
    const { socket, messages } = await dialRpc(port);
    socket.write(batch(rpcLine(1, "watch", { id }), rpcLine(2, "get", { id, wait: 100 })));
    await expect.poll(() => messages.map(({ method = "replies" }) => method)).toEqual(["replies", "work", "ready"]);
  });
});

test.for([
  ["not JSON", "GET / HTTP/1.1\r\n", -32700],
  ["not UTF-8", Buffer.from('"\xff"\n', "latin1"), -32700],
  ["too long", `${" ".repeat(BODY + 1)}\n`, -32700],
  ["not JSON-RPC", '{"id":1,"method":"query"}\n', -32600],
  ["an empty batch", "[]\n", -32600],
  ["too large a batch", batch(...Array(10_001).fill(rpcLine(1, "query"))), -32600],
])("a line that is %s closes the connection, after the replies that are due", async ([name, line, code]) => {
  const { socket, closed } = await dialRpc(port);
  const [before, after] = ["before", "after"].map((id) => rpcLine(id, "enqueue", { ...LATER, id: `${id} ${name}` }));
  socket.write(Buffer.concat([before, line, after].map((part) => Buffer.from(part))));
  const outcomes = (await closed).map(({ id, result, error }) => [id, result?.created ?? error.code]);
  expect(Object.fromEntries(outcomes)).toEqual({ before: true, null: code });
  expect(await exists(`after ${name}`)).toBe(false);
});

test("a client that has closed its own side still gets its replies", async () => {
  const enqueue = rpcLine(1, "enqueue", { id: "half", worker: "sleep", input: { ms: 100 } });
  expect((await talk(enqueue + rpcLine(2, "get", { id: "half", wait: "30s" })))[1].result.state).toBe("SUCCEEDED");
});

describe("memory", () => {
  /** How many `get`s the daemon has answered, once that has stopped rising. */
  async function answeredGets() {
    const read = async () =>
      Number(
        /rpc_requests_total.*"get",code="ok"\} (\d+)/.exec((await daemon.request("GET", "/metrics")).text)?.[1] ?? 0,
      );
    const readings = [];
    await expect
      .poll(async () => readings.push(await read()) >= 4 && new Set(readings.slice(-4)).size, { interval: 50 })
      .toBe(1);
    return readings.at(-1);
  }

  test.for([
    ["requests", 0],
    ["waits", "1h"],
  ])("a client that does not read has few of its %s answered until it does", async ([, wait]) => {
    const id = await daemon.enqueue({ ...LATER, input: LARGE });
    const before = await answeredGets();
    const { socket, messages } = await dialRpc(port);
    socket.pause().write(rpcLine(1, "get", { id, wait }).repeat(30) + rpcLine(undefined, "cancel", { id }));
    if (wait) await daemon.finished(id);
    // The system's own buffers take some megabytes.
    expect((await answeredGets()) - before).toBeLessThan(25);
    socket.resume();
    await expect.poll(() => messages.filter(({ result }) => result.input.text === LARGE.text).length).toBe(30);
  });

  test("a batch's replies are cut off at the limit of a body", async () => {
    const get = rpcLine(1, "get", { id: await daemon.enqueue({ ...LATER, input: LARGE }) });
    const [replies] = await talk(batch(...Array(6).fill(get), rpcLine(2, "enqueue", LATER)));
    expect(replies.map(({ error }) => error?.data.code ?? "ok").join(" ")).toBe("ok ok ok ok too_large too_large ok");
  });
});

test("a graceful stop answers waits, and closes every connection", async () => {
  const [busy, idle] = [await dialRpc(port), await dialRpc(port)];
  const { id } = await busy.call("enqueue", LATER);
  const waited = busy.call("get", { id, wait: "1h" });
  await busy.call("watch", { id });
  expect(await daemon.stop()).toBe(0);
  expect((await waited).state).toBe("ENQUEUED");
  await Promise.all([busy.closed, idle.closed]);
  expect(daemon.logs.filter(({ level }) => level === "error" || level >= 50)).toEqual([]);
});
