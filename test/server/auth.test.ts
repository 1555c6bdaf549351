import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { digestScheme, digestUserHash } from "../../src/server/auth/digest.ts";
import { parseAuthorization } from "../../src/server/auth/header.ts";
import { memoryDigestStore } from "../../src/server/auth/nonces.ts";
import {
  anyRoute,
  authHandler,
  basicAuth,
  digestAuth,
  fixedRoute,
  httpHandler,
  routes,
} from "../../src/server/index.ts";
import { basic, digest, http } from "./support.ts";

const passwords = { ada: "pä:ss", Aladdin: "open sesame", test: "123£", bob: "secret" };
const passwordOf = async (user) => passwords[user];
const whoami = httpHandler({ route: anyRoute, handle: ({ user }) => user });
const decliner = httpHandler({ route: anyRoute, accept: () => null, handle: () => "never" });
const bob = { user: "bob", password: "secret", uri: "/" };

afterEach(() => vi.useRealTimers());

describe("the Authorization parser", () => {
  const seeded = { seed: 7616, numRuns: 500 };

  test("no bytes make it, or the reading of a Digest answer, throw", () => {
    const byte = fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code));
    const piece = fc.oneof(byte, fc.constantFrom(...'",= \\', "username*=UTF-8''%", "a=b,", "__proto__=x,", "YTpi"));
    const header = fc.tuple(fc.constantFrom("Basic ", "bearer ", "DIGEST ", ""), fc.array(piece, { maxLength: 20 }));
    const scheme = digestScheme("r");
    fc.assert(
      fc.property(header, ([prefix, pieces]) => {
        const parsed = parseAuthorization(prefix + pieces.join(""));
        expect([undefined, prefix.trim().toLowerCase()]).toContain(parsed?.scheme);
        if (parsed?.params) expect(scheme.read(parsed.params, { method: "GET", url: "/" })).toBeNull();
      }),
      seeded,
    );
  });

  test("any name and password come back from Basic", () => {
    const text = fc.string({ unit: "binary" });
    fc.assert(
      fc.property(
        text.filter((user) => !user.includes(":")),
        text,
        (user, password) => {
          expect(parseAuthorization(basic(`${user}:${password}`).authorization)).toEqual({
            scheme: "basic",
            user,
            password,
          });
        },
      ),
      seeded,
    );
  });

  test("any Digest parameters come back, however they are spaced", () => {
    const params = fc.dictionary(fc.stringMatching(/^[a-z*]{1,8}$/), fc.string(), { minKeys: 1 });
    fc.assert(
      fc.property(params, fc.constantFrom(",", " , ", ",,\t"), fc.constantFrom("=", " = "), (given, comma, equals) => {
        const list = Object.entries(given).map(([name, value]) => name.toUpperCase() + equals + JSON.stringify(value));
        expect(parseAuthorization(`Digest ${list.join(comma)}`).params).toEqual(new Map(Object.entries(given)));
      }),
      seeded,
    );
  });

  test.each(['Digest a="open', "Digest a=1 b=2", "Digest a=1, A=2", "Digest a", "Bearer a b", "Basic", "NTLM abcd"])(
    "%s is no credentials",
    (header) => expect(parseAuthorization(header)).toBeNull(),
  );
});

describe("Basic", () => {
  test.each([
    ["the example of RFC 7617, section 2", "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==", "Aladdin"],
    ["the example of RFC 7617, section 2.1", "Basic dGVzdDoxMjPCow==", "test"],
    ["a lower-case scheme", "basic   dGVzdDoxMjPCow==", "test"],
    ["a colon and an umlaut", basic("ada:pä:ss").authorization, "ada"],
    ["Latin-1", basic("ada:pä:ss", "latin1").authorization, "ada"],
    ["a decomposed umlaut", basic("ada:pa\u0308:ss").authorization, "ada"],
  ])("%s logs in", async (_what, authorization, user) => {
    const { send } = await http(basicAuth("Site", whoami, passwordOf));
    expect((await send("/", { headers: { authorization } })).text).toBe(user);
  });

  test("anything else is a 401 with the challenge", async () => {
    const { send } = await http(basicAuth('The "Site"', whoami, passwordOf));
    const logins = [
      "bob",
      "bob:",
      "bob:Secret",
      "nobody:",
      "nobody:undefined",
      "__proto__:[object Object]",
      `constructor:${Object}`,
    ];
    const malformed = ["", "Basic", "Basic !!!", "Basic Ym9i*OnNlY3JldA==", "Bearer secret"];
    for (const headers of [
      {},
      ...logins.map((text) => basic(text)),
      ...malformed.map((authorization) => ({ authorization })),
    ]) {
      expect(await send("/", { headers })).toMatchObject({
        status: 401,
        challenges: ['Basic realm="The \\"Site\\"", charset="UTF-8"'],
      });
    }
  });

  test("a realm cannot break out of its header", () => {
    expect(() => basicAuth("a\r\nb", whoami, passwordOf)).toThrow(/realm must be printable ASCII/);
  });
});

describe("Digest", () => {
  const rfc7616 = `realm="http-auth@example.org", nonce="7ypf/xlj9XXwfDPEoM4URrv/xwf94BcCAzFZH4GiTo0v",
    cnonce="f2/wE4q74E6zIJEtWaHKaf5wv/H5QzzpXusqGemxURZJ"`.replace("\n", "");
  const rfc2617 = 'realm="testrealm@host.com", nonce="dcd98b7102dd2f0e8b11d0f600bfb0c093", cnonce="0a4f113b"';

  test.each([
    ["RFC 7616, MD5", "Circle of Life", `${rfc7616}, algorithm=MD5`, "8ca523f5e9506fed4657c9700eebdbec"],
    [
      "RFC 7616, SHA-256",
      "Circle of Life",
      `${rfc7616}, algorithm=SHA-256`,
      "753927fa0e85d155564e2e272a28d1802ca10daf4496794697cf8db5856cb6c1",
    ],
    ["RFC 2617", "Circle Of Life", rfc2617, "6629fae49393a05397450978507c4ef1"],
  ])("the example of %s proves its password and no other", (_name, password, rest, response) => {
    const { params } = parseAuthorization(
      `Digest username="Mufasa", uri="/dir/index.html", nc=00000001, qop=auth, ${rest}, response="${response}"`,
    );
    const realm = params.get("realm");
    const answer = digestScheme(realm).read(params, { method: "GET", url: "/dir/index.html" });
    const proves = (guess) => answer.proves(digestUserHash(answer.hash, "Mufasa", realm, guess));
    expect([proves(password), proves("Circle of life"), answer.proves(undefined)]).toEqual([true, false, false]);
  });

  async function start(options = {}, server = {}) {
    const { send } = await http(digestAuth("Site", whoami, passwordOf, options), server);
    return { send, challenges: (await send("/")).challenges };
  }

  test("SHA-256 is offered, then MD5, on one nonce", async () => {
    const { challenges } = await start();
    expect(challenges[0]).toMatch(/^Digest realm="Site", qop="auth", algorithm=SHA-256, nonce="/);
    expect(challenges).toEqual([challenges[0], challenges[0].replace("SHA-256", "MD5")]);
  });

  test.each(["SHA-256", "SHA-256-sess", "MD5", "MD5-sess"])(
    "%s logs in, with qop and algorithm bare or quoted",
    async (algorithm) => {
      const { send, challenges } = await start({ algorithms: [algorithm] });
      const bare = digest(challenges[0], bob);
      const quoted = digest(challenges[0], { ...bob, count: 2 }).authorization.replace(
        /(qop|algorithm)=([\w-]+)/g,
        '$1="$2"',
      );
      for (const headers of [bare, { authorization: quoted }]) expect((await send("/", { headers })).text).toBe("bob");
    },
  );

  test("a name may come as username*", async () => {
    const { send } = await http(digestAuth("Site", whoami, () => "secret"));
    const { authorization } = digest((await send("/")).challenges[0], { ...bob, user: "Jäsøn Doe" });
    const extended = authorization.replace('username="Jäsøn Doe"', "username*=UTF-8''J%C3%A4s%C3%B8n%20Doe");
    expect((await send("/", { headers: { authorization: extended } })).text).toBe("Jäsøn Doe");
  });

  test("an answer for anything else is refused, and not as stale", async () => {
    const {
      send,
      challenges: [challenge],
    } = await start({ algorithms: ["SHA-256"] });
    const answers = [
      digest(challenge, { ...bob, password: "wrong" }),
      digest(challenge, { ...bob, user: "nobody", password: "" }),
      digest(challenge, { ...bob, uri: "/other" }),
      digest(challenge, { ...bob, uri: "/?admin" }),
      digest(challenge, { ...bob, method: "DELETE" }),
      digest(challenge.replace("SHA-256", "MD5"), bob),
      digest(challenge.replace("Site", "Other"), bob),
      { authorization: digest(challenge, bob).authorization.replace("qop=auth,", "") },
      basic("bob:secret"),
    ];
    for (const headers of answers) {
      expect(await send("/", { headers })).toMatchObject({
        status: 401,
        challenges: [expect.not.stringContaining("stale")],
      });
    }
    expect((await send("/", { headers: digest(challenge, bob) })).status).toBe(200);
  });

  test("on servers that share a store, 50 counts pass in any order and each only once", async () => {
    const digestStore = memoryDigestStore();
    const servers = [await start({}, { digestStore }), await start({}, { digestStore })];
    const counts = Array.from({ length: 50 }, (_, at) => ((at * 37) % 50) + 1);
    const statuses = await Promise.all(
      counts.map(async (count) => {
        const headers = digest(servers[0].challenges[count % 2], { ...bob, count });
        return (await Promise.all(servers.map(({ send }) => send("/", { headers }))))
          .map(({ status }) => status)
          .sort();
      }),
    );
    expect(statuses).toEqual(counts.map(() => [200, 401]));
    const headers = digest(servers[0].challenges[0], { ...bob, cnonce: "another" });
    expect((await servers[1].send("/", { headers })).status).toBe(401);
  });

  test("an expired or foreign nonce is stale for the right password alone", async () => {
    const [{ send, challenges }, other] = [await start({ nonceLifetime: 60_000 }), await start()];
    const extended = challenges[0].replace(/nonce="\w+/, 'nonce="zzzzzzzzz');
    vi.setSystemTime(Date.now() + 60_001);
    for (const challenge of [challenges[0], extended, other.challenges[0]]) {
      const wrong = await send("/", { headers: digest(challenge, { ...bob, password: "wrong" }) });
      const right = await send("/", { headers: digest(challenge, bob) });
      expect([wrong, right].map((reply) => reply.challenges[0].endsWith(", stale=true"))).toEqual([false, true]);
      expect((await send("/", { headers: digest(right.challenges[0], bob) })).text).toBe("bob");
    }
  });

  test("a request that a guarded handler declines is no replay at the next one", async () => {
    const { send } = await http([digestAuth("Site", decliner, passwordOf), digestAuth("Site", whoami, passwordOf)]);
    expect((await send("/", { headers: digest((await send("/")).challenges[0], bob) })).text).toBe("bob");
  });

  test("the store in memory remembers a use for its time and no longer", async () => {
    const store = memoryDigestStore();
    await Promise.all([store.firstUse("short", 1000), store.firstUse("long", 600_000)]);
    vi.setSystemTime(Date.now() + 60_000);
    expect([await store.firstUse("short", 1000), await store.firstUse("long", 1000)]).toEqual([true, false]);
  });
});

describe("authHandler", () => {
  const challenge = () => ["Key", 'Bearer realm="x"'];

  test("around a chain it asks once, and only about the chain's own routes", async () => {
    const validate = vi.fn(async ({ headers }) => headers["x-user"] ?? null);
    const chain = routes()
      .handler(httpHandler({ route: fixedRoute("/me"), accept: () => null, handle: () => "never" }))
      .route(fixedRoute("/me"))
      .to(({ user }) => user)
      .build();
    const { send } = await http([
      authHandler(chain, { validate, challenge }),
      httpHandler({ route: anyRoute, handle: ({ user }) => `open to ${user}` }),
    ]);
    expect((await send("/me", { headers: { "x-user": "ada" } })).text).toBe("ada");
    expect((await send("/else")).text).toBe("open to undefined");
    expect(validate).toHaveBeenCalledTimes(1);
    expect(await send("/me")).toMatchObject({ status: 401, challenges: challenge() });
  });

  test.each([false, true, "", undefined, {}])("%j is no name", async (verdict) => {
    const { send } = await http(authHandler(whoami, { validate: () => verdict, challenge }));
    expect((await send("/")).status).toBe(401);
  });

  test("nested wrappers must all agree, and the innermost names the user", async () => {
    const inner = basicAuth("Site", whoami, passwordOf);
    const { send } = await http(authHandler(inner, { validate: ({ query }) => query.as, challenge }));
    const headers = basic("bob:secret");
    expect([(await send("/", { headers })).status, (await send("/?as=x")).status]).toEqual([401, 401]);
    expect((await send("/?as=x", { headers })).text).toBe("bob");
  });
});
