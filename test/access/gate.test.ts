import { createHook } from "node:async_hooks";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { createToken, hashCredentials } from "../../src/api/access/hashes.ts";
import { Throttle } from "../../src/api/access/throttle.ts";
import { memoryDigestStore } from "../../src/server/auth/nonces.ts";
import { Problem } from "../../src/work/problem.ts";
import { basic, digest } from "../server/support.ts";
import { gated } from "./support.ts";

const bearer = (token) => ({ authorization: `Bearer ${token}` });
const from = (address, headers) => ({ "x-forwarded-for": address, ...headers });
const uri = "/jobs/viewer/";
const auth = {
  users: [
    { name: "ada", password: "pä:ss", role: "admin" },
    { name: "bob", password: "hunter2" },
  ],
  tokens: [{ name: "ci", token: "ci-token", role: "producer" }],
};
const hashed = await hashCredentials("eve", "pä:ss", { role: "producer" });

function countSlowHashes() {
  const counter = { count: 0 };
  const hook = createHook({ init: (_id, type) => void (type === "SCRYPTREQUEST" && counter.count++) }).enable();
  onTestFinished(() => hook.disable());
  return counter;
}

afterEach(() => vi.useRealTimers());

describe("credentials", () => {
  test("each role may do what the lesser ones may, and the default is viewer", async () => {
    const { ask } = await gated(auth);
    const statuses = (headers) =>
      Promise.all(["viewer", "producer", "admin"].map(async (role) => (await ask(headers, { role })).status));
    expect(await statuses({})).toEqual([401, 401, 401]);
    expect(await statuses(basic("bob:hunter2"))).toEqual([200, 403, 403]);
    expect(await statuses(bearer("ci-token"))).toEqual([200, 200, 403]);
    expect(await statuses(basic("ada:pä:ss"))).toEqual([200, 200, 200]);
    const answer = digest((await ask({})).challenges[0], { user: "bob", password: "hunter2", uri: "/jobs/admin/" });
    expect((await ask(answer, { role: "admin" })).json.detail).toBe(
      'this needs the role admin, and "bob" has the role viewer',
    );
  });

  test("tokens and plain passwords are admitted without a promise", async () => {
    const { token, entry } = createToken("hashed");
    const { ask } = await gated({ ...auth, tokens: [entry] });
    expect((await ask(bearer(token))).json).toEqual({ name: "hashed", role: "viewer", sync: true });
    expect((await ask(basic("ada:pa\u0308:ss"))).json).toEqual({ name: "ada", role: "admin", sync: true });
    expect((await ask(bearer(entry.tokenHash))).status).toBe(401);
  });

  test("a 401 offers the schemes that somebody could use, and spares a page the browser's prompt", async () => {
    const schemes = async (settings, headers = {}) =>
      (await (await gated(settings)).ask(headers)).challenges.map((text) => text.split(" ")[0]).join();
    expect(await schemes(auth)).toBe("Digest,Digest,Basic,Bearer");
    expect(await schemes(auth, { "x-requested-with": "fetch" })).toBe("Bearer");
    expect(await schemes({ tokens: auth.tokens })).toBe("Bearer");
    expect(await schemes({ ...auth, digest: { algorithms: [] } })).toBe("Basic,Bearer");
    expect(await schemes({ users: [{ ...hashed, digest: undefined }] })).toBe("Basic,Bearer");
  });

  test("wrong or malformed credentials are a 401, and reach neither the reply nor the log", async () => {
    const { ask, entries } = await gated(auth);
    const malformed = ["Basic hunter2!", "Digest hunter2", "Bearer", "hunter2"].map((authorization) => ({
      authorization,
    }));
    for (const headers of [
      ...malformed,
      ...["hunter2", "ada:hunter2", "hunter2:", "ci:ci-token", "__proto__:"].map((text) => basic(text)),
      bearer("hunter2"),
    ]) {
      const { json, text } = await ask(headers);
      expect([json.code, text.includes("hunter2")]).toEqual(["unauthorized", false]);
    }
    expect(entries.length).toBeGreaterThan(8);
    expect(JSON.stringify(entries)).not.toMatch(/hunter2|ci-token|Basic/);
  });

  test("gates that share a store refuse each other's replays, and call an expired nonce stale", async () => {
    const settings = [{ ...auth, digest: { nonceLifetime: "1m" } }, { digestStore: memoryDigestStore() }];
    const [one, other] = [await gated(...settings), await gated(...settings)];
    const [challenge] = (await one.ask({})).challenges;
    const answer = (count) => digest(challenge, { user: "ada", password: "pä:ss", uri, count });
    expect([(await other.ask(answer(1))).status, (await one.ask(answer(1))).status]).toEqual([200, 401]);
    vi.setSystemTime(Date.now() + 60_001);
    expect((await one.ask(answer(2))).challenges[0]).toContain("stale=true");
  });

  test("while the store is away, only Digest is", async () => {
    const away = () => Promise.reject(new Problem("unavailable", "Redis is away"));
    const { ask } = await gated(auth, { digestStore: { secret: away, firstUse: away } });
    const answer = digest('realm="workd", algorithm=MD5, nonce="n"', { user: "bob", password: "hunter2", uri });
    const replies = await Promise.all([bearer("ci-token"), bearer("wrong"), answer].map((headers) => ask(headers)));
    expect(replies.map(({ status }) => status)).toEqual([200, 401, 503]);
  });

  test("the job protocol logs in by token or password", async () => {
    const { gate } = await gated(auth);
    expect(gate.anonymous).toBeUndefined();
    expect(await gate.login({ token: "ci-token" }, "::1")).toEqual({ name: "ci", role: "producer" });
    expect(await gate.login({ user: "ada", password: "pä:ss" }, "::1")).toEqual({ name: "ada", role: "admin" });
    for (const params of [{ token: "" }, { user: "ada:pä", password: "ss" }]) {
      await expect(gate.login(params, "::1")).rejects.toMatchObject({ code: "unauthorized" });
    }
    for (const params of [undefined, [], { user: "ada" }, { token: 7 }]) {
      await expect(gate.login(params, "::1")).rejects.toMatchObject({ code: "invalid_request" });
    }
  });
});

describe("hashed passwords", () => {
  test.each([
    ["both hashes", hashed, 200],
    ["the Digest hashes alone", { ...hashed, passwordHash: undefined }, 200],
    ["the slow hash alone", { ...hashed, digest: undefined }, 401],
  ])("an entry with %s serves Basic, and Digest if it can", async (_what, entry, digestStatus) => {
    const { ask } = await gated({ users: [entry, auth.users[1]] });
    expect([(await ask(basic("eve:pä:ss"))).json.name, (await ask(basic("eve:pass"))).status]).toEqual(["eve", 401]);
    for (const challenge of (await ask({})).challenges.slice(0, 2)) {
      const count = challenge.includes("MD5") ? 2 : 1;
      expect((await ask(digest(challenge, { user: "eve", password: "pä:ss", uri, count }))).status).toBe(digestStatus);
    }
  });

  test("a burst of first requests pays for one slow hash, and later ones for none", async () => {
    const { ask } = await gated({ users: [hashed] });
    const slow = countSlowHashes();
    const replies = await Promise.all(Array.from({ length: 30 }, () => ask(basic("eve:pä:ss"))));
    expect(new Set(replies.map(({ status }) => status))).toEqual(new Set([200]));
    expect([(await ask(basic("eve:pä:ss"))).json.sync, slow.count]).toEqual([true, 1]);
  });

  test("guesses in parallel get no more tries than guesses in turn, whether the name exists or not", async () => {
    const { gate } = await gated({ users: [hashed], throttle: { failures: 2 } });
    const slow = countSlowHashes();
    for (const user of ["eve", "nobody"]) {
      const codes = await Promise.all(
        [1, 2, 3, 4].map((n) => gate.login({ user, password: `guess ${n}` }, "::1").catch(({ code }) => code)),
      );
      expect(codes).toEqual(["unauthorized", "unauthorized", "too_many_attempts", "too_many_attempts"]);
    }
    expect(slow.count).toBe(4);
  });

  test("a name or password that could never log in is refused", async () => {
    await expect(hashCredentials("a:b", "pw")).rejects.toThrow("without a colon");
    await expect(hashCredentials("a", "")).rejects.toThrow("must not be empty");
  });
});

describe("throttling", () => {
  const strict = { ...auth, throttle: { failures: 2, per: "1h" } };

  test("failures by any scheme shut one address out of one account, right password or not", async () => {
    const { ask, gate } = await gated(strict);
    const [challenge] = (await ask({})).challenges;
    await ask(from("192.0.2.1", digest(challenge, { user: "bob", password: "guess", uri })));
    await gate.login({ user: "bob", password: "guess" }, "192.0.2.1").catch(() => {});
    for (const right of [basic("bob:hunter2"), digest(challenge, { user: "bob", password: "hunter2", uri })]) {
      const { json, headers } = await ask(from("192.0.2.1", right));
      expect(json).toMatchObject({ status: 429, code: "too_many_attempts" });
      expect(Number(headers["retry-after"])).toBeGreaterThan(3000);
      expect((await ask(from("192.0.2.2", right))).status).toBe(200);
    }
    expect((await ask(from("192.0.2.1", basic("ada:pä:ss")))).status).toBe(200);
  });

  test("a revoked token shuts out only itself, but many guesses shut out their address", async () => {
    const { ask } = await gated(strict);
    const status = async (token) => (await ask(bearer(token))).status;
    const statuses = [];
    for (let n = 0; n < 12; n++) statuses.push(await status("revoked"));
    expect([statuses.slice(1, 3), await status("ci-token")]).toEqual([[401, 429], 200]);
    for (let n = 0; n < 8; n++) expect(await status(`guess-${n}`)).toBe(401);
    expect(await status("ci-token")).toBe(429);
  });

  test("asking for a challenge is no failure", async () => {
    const { ask } = await gated(strict);
    for (let n = 0; n < 12; n++) await ask({});
    expect((await ask(bearer("ci-token"))).status).toBe(200);
  });

  test("a block ends with its window, and covers a whole IPv6 /64", () => {
    let now = 0;
    const throttle = new Throttle(1, 10_000, () => now);
    for (const ip of ["2001:db8::1", "::ffff:192.0.2.1"]) throttle.fail({ ip }, "ada");
    now = 9000;
    throttle.fail({ ip: "192.0.2.9" }, "ada");
    for (const ip of ["2001:0DB8:0:0:a:b:c:d", "192.0.2.1"])
      expect(() => throttle.check({ ip }, "ada")).toThrow("again in 1 s");
    for (const ip of ["2001:db8::1:0:0:0:1", "::ffff:192.0.2.2"])
      expect(() => throttle.check({ ip }, "ada")).not.toThrow();
    now = 10_000;
    expect(() => throttle.check({ ip: "192.0.2.1" }, "ada")).not.toThrow();
  });

  test("its memory is bounded", () => {
    const throttle = new Throttle(1, 10_000, () => 0);
    for (let n = 0; n < 15_000; n++) throttle.fail({ ip: `10.0.${n >> 8}.${n & 255}` }, "ada");
    expect(throttle.size).toBe(20_000);
  });
});

describe("browsers", () => {
  test.each([
    [
      undefined,
      {},
      {
        "localhost:1": 200,
        "[::1]:1": 200,
        "127.9.9.9": 200,
        "evil.test": 403,
        "127.0.0.1.evil.test": 403,
        "localhost.evil.test": 403,
      },
    ],
    [
      undefined,
      { allowedHosts: ["Jobs.test", "b.test:81"] },
      { "jobs.TEST:80": 200, "b.test:81": 200, "b.test:82": 403, localhost: 200 },
    ],
    ["none", {}, { "evil.test": 403 }],
    ["none", { host: "0.0.0.0" }, { "any.test": 200 }],
    [auth, {}, { "any.test": 200 }],
    [auth, { allowedHosts: ["jobs.test"] }, { "any.test": 403 }],
  ])(
    "Host is checked where nothing else guards loopback, or hosts are listed: %#",
    async (settings, options, expected) => {
      const { ask } = await gated(settings, options);
      for (const [host, status] of Object.entries(expected)) {
        expect((await ask({ host, "x-forwarded-host": "localhost", ...bearer("ci-token") })).status, host).toBe(status);
      }
    },
  );

  test("a foreign Origin may read, but not change anything, even with credentials", async () => {
    const { ask, port } = await gated(auth, { allowedOrigins: ["https://Admin.test/"] });
    const status = async (origin, method, more) =>
      (await ask({ origin, ...bearer("ci-token"), ...more }, { method })).status;
    for (const origin of ["https://evil.test", "null", "http://127.0.0.1:1", `http://127.0.0.1:${port}.evil.test`]) {
      expect([await status(origin, "GET"), await status(origin, "POST"), await status(origin, "DELETE")]).toEqual([
        200, 403, 403,
      ]);
    }
    expect([await status(`http://127.0.0.1:${port}`, "POST"), await status("https://admin.test", "POST")]).toEqual([
      200, 200,
    ]);
    expect(await status("https://proxy.test:8443", "POST", { "sec-fetch-site": "same-origin" })).toBe(200);
    expect(await status("http://jobs.test", "POST", { host: "jobs.test", "sec-fetch-site": "cross-site" })).toBe(403);
  });
});
