// Access to real daemons: one with two HTTP processes, and another on the same Redis.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { hashCredentials } from "../../src/api/access/hashes.ts";
import { ROUTES } from "../../src/api/rest/routes.ts";
import { METHODS } from "../../src/api/rpc/methods.ts";
import { type Documented, dialRpc, documented, LATER, rpcLine, WORKERS } from "../api/support.ts";
import { basic, digest, need, send } from "../server/support.ts";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { freePort } from "../support/net.ts";
import { startRedis } from "../support/redis.ts";

const ROLES = ["viewer", "producer", "admin"];
const ada = { user: "ada", password: "secret-of-ada" };
const bearer = (role) => ({ authorization: role ? `Bearer secret-${role}` : "" });
let redis: Awaited<ReturnType<typeof startRedis>>;
let one: Daemon;
let two: Daemon;
let api: Documented;
let port: number;

beforeAll(async () => {
  [redis, port] = [await startRedis(), await freePort()];
  const users = [{ ...(await hashCredentials(ada.user, ada.password)), role: "producer" }];
  const auth = { users, tokens: ROLES.map((role) => ({ name: role, role, token: `secret-${role}` })) };
  const http = { basePath: "/jobs" };
  const config = { auth, http: { ...http, processes: 2 }, tcp: { port }, log: { level: "trace" } };
  [one, two] = await Promise.all([
    startDaemon({ redis, config, files: WORKERS, headers: bearer("admin") }),
    startDaemon({ redis, config: { auth, http }, args: ["--role", "api"] }),
  ]);
  api = await documented(one);
});
afterAll(() => Promise.all([one?.close(), two?.close(), redis?.close()]));

/** What nobody, a viewer, a producer and an admin get where `role` is needed. */
const verdicts = (role) => [
  "unauthorized",
  ...ROLES.map((_, at) => (at < ROLES.indexOf(role) ? "forbidden" : "admitted")),
];
const verdictOf = (code) => (code === "unauthorized" || code === "forbidden" ? code : "admitted");

describe("roles", () => {
  // Stated apart from the tables of routes and methods, so that whatever is added there needs an admin until it is listed here.
  const PRODUCERS = /^\/v1\/(work|chains|changes)\b/;
  const RPC_ROLES = {
    viewer: ["get", "query", "watch", "unwatch"],
    producer: ["enqueue", "chain", "cancel", "update", "retry", "run"],
  };

  async function walk(method, path, body) {
    const replies = await Promise.all(
      [undefined, ...ROLES].map((role) => api.request(method, path, body, bearer(role))),
    );
    return replies.map(({ body }) => verdictOf(body?.code));
  }

  async function walkRpc(method, params) {
    const found = [];
    for (const role of [undefined, ...ROLES]) {
      const { ask, call } = await dialRpc(port);
      if (role) expect(await call("auth", { token: `secret-${role}` })).toEqual({ name: role, role });
      found.push(verdictOf((await ask(method, params)).error?.data.code));
    }
    return found;
  }

  test.for(ROUTES)("$method $path admits its role and those above", async ({ method, path, body, reply }) => {
    const needed = method === "GET" ? "viewer" : PRODUCERS.test(path) ? "producer" : "admin";
    const url = path.replace(/\{\w+\}/g, "nobody") + (reply ? "" : "?endless=no");
    expect(await walk(method, url, body && {})).toEqual(verdicts(needed));
  });

  test.for(Object.keys(METHODS))("the method %s admits its role and those above", async (method) => {
    const needed = ROLES.find((role) => RPC_ROLES[role]?.includes(method)) ?? "admin";
    expect(await walkRpc(method, {})).toEqual(verdicts(needed));
  });

  test.for([
    ["id=x", "producer"],
    ["tag=x&queue=q", "producer"],
    ["name=x", "producer"],
    ["queue=q", "admin"],
    ["state=ENQUEUED", "admin"],
    ["all=true", "admin"],
  ])("cancelling by %s needs the role %s", async ([query, role]) => {
    expect(await walk("DELETE", `/v1/work?${query}`)).toEqual(verdicts(role));
    const filter = query === "all=true" ? { all: true } : Object.fromEntries(new URLSearchParams(query));
    expect(await walkRpc("cancel", { id: null, ...filter })).toEqual(verdicts(role));
  });

  test("only health and the dashboard's files need no credentials", async () => {
    const statuses = (paths, role) =>
      Promise.all(paths.map(async (path) => (await one.request("GET", path, undefined, bearer(role))).status));
    const guarded = ["/metrics", "/openapi.json", "/docs", "/docs/start.js"];
    expect(await statuses(["/healthz", "/readyz", "/ui/", ...guarded])).toEqual([200, 200, 200, 401, 401, 401, 401]);
    expect(await statuses(guarded, "viewer")).toEqual([200, 200, 200, 200]);
    expect(api.document.security).toEqual([{ bearer: [] }, { basic: [] }, { digest: [] }]);
  });

  test("a foreign page changes nothing, even with credentials", async () => {
    for (const { method, path } of ROUTES.filter(({ method }) => method !== "GET")) {
      expect(
        (await api.request(method, path.replace(/\{\w+\}/g, "x"), undefined, { origin: "https://example.com" })).status,
      ).toBe(403);
    }
  });
});

test("an Idempotency-Key is its caller's own, over REST and TCP alike", async () => {
  const post = async (role) =>
    (await api.request("POST", "/v1/work", LATER, { ...bearer(role), "idempotency-key": "k" })).body;
  const [mine, theirs] = [await post("producer"), await post("admin")];
  expect([mine.created, theirs.created, await post("producer")]).toEqual([true, true, { ...mine, created: false }]);
  const { call } = await dialRpc(port);
  await call("auth", { token: "secret-admin" });
  expect(await call("enqueue", { ...LATER, idempotencyKey: "k" })).toEqual({ ...theirs, created: false });
});

describe("Digest", () => {
  test("one nonce serves parallel requests across processes and daemons, and no count serves twice", async () => {
    const uri = "/jobs/v1/work?tag=a%20b%2Fc";
    const [challenge] = (await send(one.port, uri)).challenges;
    const ask = async (daemon, count) =>
      (await send(daemon.port, uri, { agent: false, headers: digest(challenge, { ...ada, uri, count }) })).status;
    const counts = Array.from({ length: 50 }, (_, n) => 50 - n);
    expect(await Promise.all(counts.map((count) => ask(count % 3 ? one : two, count)))).toEqual(counts.map(() => 200));
    expect([await ask(two, 1), await ask(one, 3), await ask(one, 1), await ask(one, 1)]).toEqual([401, 401, 401, 401]);
    expect((await Promise.all([one, two, one, two].map((daemon) => ask(daemon, 51)))).sort()).toEqual([
      200, 401, 401, 401,
    ]);
  });

  test("curl's POST, which first comes with no body, makes one work", async (context) => {
    need(context, "curl", "curl", "--version");
    const body = JSON.stringify({ ...LATER, tags: ["curl"] });
    await promisify(execFile)("curl", [
      "-sS",
      "--fail",
      "--noproxy",
      "*",
      "--digest",
      "-u",
      `ada:${ada.password}`,
      "-d",
      body,
      `${one.url}/v1/work`,
    ]);
    expect((await one.call("GET", "/v1/work?tag=curl")).work).toHaveLength(1);
  });
});

describe("the job protocol", () => {
  test("takes a large request pipelined behind a slow login", async () => {
    const { call } = await dialRpc(port);
    const replies = await Promise.all([
      call("auth", ada),
      call("enqueue", { ...LATER, input: { text: "x".repeat(900_000) } }),
    ]);
    expect(replies).toMatchObject([{ name: "ada" }, { created: true }]);
  });

  test("a failed login undoes the one before", async () => {
    const { ask } = await dialRpc(port);
    const replies = await Promise.all([
      ask("auth", { token: "secret-admin" }),
      ask("auth", { token: "secret-wrong" }),
      ask("query", {}),
    ]);
    expect(replies.map(({ error }) => error?.data.code)).toEqual([undefined, "unauthorized", "unauthorized"]);
  });

  test.for([
    ["an endless line", "x".repeat(1_000_000)],
    ["endless requests", rpcLine(undefined, "query").repeat(20_000)],
  ])("closes on a stranger who sends %s", async ([, text]) => {
    const { socket, closed } = await dialRpc(port);
    socket.write(text);
    expect(await closed).toMatchObject([
      { id: null, error: { message: expect.stringContaining("no login within 16384 bytes") } },
    ]);
  });
});

test("logs carry the ids of requests and work, and no secret", async () => {
  const headers = { ...basic(`ada:${ada.password}`), "x-request-id": "trace-7" };
  const { id } = await one.call("POST", "/v1/work", { worker: "echo", input: { key: "secret-input" } }, headers);
  await one.request("GET", "/v1/me?token=secret-in-query", undefined, {
    ...basic("ada:secret-typo"),
    "x-request-id": "trace-8",
  });
  await expect
    .poll(() => one.logs)
    .toEqual(
      expect.arrayContaining([
        expect.objectContaining({ requestId: "trace-7", status: 201, location: `/jobs/v1/work/${id}` }),
        expect.objectContaining({ requestId: "trace-8", status: 401 }),
        expect.objectContaining({ work: id, outcome: "success" }),
      ]),
    );
  expect(one.output).not.toMatch(/secret-|Digest username/);
  expect(one.output).not.toContain(headers.authorization.slice(6));
});
