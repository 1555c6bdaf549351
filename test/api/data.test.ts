// What goes in comes out: bodies in any encoding, any JSON value, any id.
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import fc from "fast-check";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { canonicalJson, parseJson, stringifyJson } from "../../src/work/json.ts";
import { dial } from "../server/support.ts";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { freePort } from "../support/net.ts";
import { type Documented, dialRpc, documented, LATER, observe, WORKERS } from "./support.ts";

let daemon: Daemon;
let api: Documented;
let port: number;

beforeAll(async () => {
  port = await freePort();
  daemon = await startDaemon({ config: { tcp: { port }, limits: { body: "256KiB", chain: 50 } }, files: WORKERS });
  api = await documented(daemon);
});
afterAll(() => daemon?.close());

describe("a body", () => {
  const input = { text: "Zoë’s 5 €" };
  const json = JSON.stringify({ ...LATER, input }, null, 2);
  const utf16 = (text) => Buffer.from(text, "utf16le");
  const windows1252 = Buffer.from(json.replace("’", "\x92").replace("€", "\x80"), "latin1");

  test.for([
    ["with curl's default type", json, { "content-type": "application/x-www-form-urlencoded" }],
    ["with no type", Buffer.from(json)],
    ["with a type that is none", json, { "content-type": "json" }],
    ["with a byte-order mark", `\ufeff${json}`],
    ["with CRLF", `${json}\n`.replaceAll("\n", "\r\n")],
    ["in UTF-16 from PowerShell", utf16(`\ufeff${json}\r\n`)],
    ["in UTF-16 with no mark", utf16(json)],
    ["in big-endian UTF-16", utf16(`\ufeff${json}`).swap16()],
    ["in a declared charset", windows1252, { "content-type": 'application/json; charset="Windows-1252"' }],
    ["in gzip", gzipSync(json), { "content-encoding": "gzip" }],
    ["in deflate", deflateSync(json), { "content-encoding": "deflate" }],
    ["in Brotli", brotliCompressSync(utf16(json)), { "content-encoding": "br" }],
  ])("%s reads as a clean one", async ([, body, headers]) => {
    const { id } = await daemon.call("POST", "/v1/work", body, headers);
    expect((await daemon.work(id)).input).toEqual(input);
  });

  test.for([
    ["in an undeclared code page", windows1252, {}, 400, "not valid UTF-8 on line 5"],
    ["in UTF-16 that is cut short", utf16(`\ufeff${json}`).subarray(0, -1), {}, 400, "UTF-16"],
    ["in an unknown charset", json, { "content-type": "text/plain; charset=klingon" }, 400, "klingon"],
    ["that only claims to be gzip", json, { "content-encoding": "gzip" }, 400, "gzip"],
    ["in an unknown coding", json, { "content-encoding": "compress" }, 415, "compress"],
    ["that inflates past the limit", gzipSync(" ".repeat(1e7)), { "content-encoding": "gzip" }, 413, "262144"],
  ])("%s is refused with the cause", async ([, body, headers, status, words]) => {
    const reply = await api.request("POST", "/v1/work", body, headers);
    expect(reply.body).toMatchObject({ status, detail: expect.stringContaining(words) });
  });

  test.for([
    ["declared", "Content-Length: 1000000000\r\nExpect: 100-continue\r\n\r\n"],
    ["chunked", `Transfer-Encoding: chunked\r\n\r\n50000\r\n${" ".repeat(0x50000)}\r\n`],
  ])("past the limit is refused before its end: %s", async ([, rest]) => {
    const { socket, received } = await dial(daemon.port);
    socket.write(`POST /v1/work HTTP/1.1\r\nHost: localhost\r\n${rest}`);
    await expect.poll(received).toMatch(/^HTTP\/1.1 413 .*"too_large"/s);
  });

  test("with too long a chain is refused", async () => {
    const { body } = await api.request("POST", "/v1/chains", { work: Array(51).fill(LATER) });
    expect(body).toMatchObject({ status: 413, detail: expect.stringContaining("limits.chain") });
  });
});

describe("data", () => {
  test("keeps its very text through a worker and a merge", async () => {
    const text = String.raw`{"max":9223372036854775807,"min":-9223372036854775808,"u64":18446744073709551615,"tenth":0.1,"list":[],"object":{},"none":null,"text":"😀\u0000\ud800\\","__proto__":{"polluted":true},"constructor":[[],{}]}`;
    const { work } = await daemon.call(
      "POST",
      "/v1/chains",
      `{"steps":[{"worker":"echo","input":${text}},{"worker":"echo"}]}`,
    );
    expect((await daemon.request("GET", `/v1/work/${work[1].id}?wait=30s`)).text).toContain(`"output":${text},`);
  });

  test("of any shape is the same by REST, events and TCP, after a worker and a merge", async () => {
    const surrogate = fc.integer({ min: 0xd800, max: 0xdfff }).map((code) => String.fromCharCode(code));
    const text = fc.oneof(
      fc.string({ unit: "binary" }),
      surrogate,
      fc.constantFrom("__proto__", "toJSON", "", "\u2028", "12345678901234567890"),
    );
    const big = fc.bigInt({ min: 2n ** 53n, max: 2n ** 64n });
    const { object } = fc.letrec((tie) => ({
      object: fc.array(fc.tuple(text, tie("value")), { maxLength: 5 }).map(Object.fromEntries),
      value: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom(null, true, false),
        fc.double({ noNaN: true, noDefaultInfinity: true }),
        big,
        big.map((n) => -n),
        text,
        fc.array(tie("value"), { maxLength: 3 }),
        tie("object"),
      ),
    }));
    const rpc = await dialRpc(port);
    const { events } = await observe(daemon, "?tag=shape");
    const sent = new Map();
    const property = fc.asyncProperty(object, fc.boolean(), async (input, overTcp) => {
      const chain = {
        steps: [
          { worker: "echo", input },
          { worker: "echo", tags: ["shape"] },
        ],
      };
      const { work } = overTcp
        ? await rpc.call("chain", chain)
        : await daemon.call("POST", "/v1/chains", stringifyJson(chain));
      const { id } = work[1];
      const byTcp = await rpc.call("get", { id, wait: "30s" });
      const byRest = parseJson((await daemon.request("GET", `/v1/work/${id}`)).text);
      sent.set(id, canonicalJson(input));
      expect([byTcp.output, byRest.output].map(canonicalJson)).toEqual([sent.get(id), sent.get(id)]);
    });
    await fc.assert(property, { seed: 7, numRuns: 40 });
    await expect
      .poll(
        () =>
          new Map(events.filter(({ data }) => data.output).map(({ data }) => [data.id, canonicalJson(data.output)])),
      )
      .toEqual(sent);
  });
});

test("odd ids, tags and names work in paths and queries, and none collide", async () => {
  const odd = [
    "123",
    "0123",
    "a:b",
    "a",
    "A",
    "{x}",
    "wait",
    "__proto__",
    "a/b c%#",
    "a/runs",
    "%2F",
    "%252F",
    "%",
    "a+b",
    "a b",
    " a",
    "a;b",
    "a?b=c&d",
    "*",
    "...",
    "a,b",
    '"\\',
    "é",
    "e\u0301",
    "null",
    "😀".repeat(256),
  ];
  const places = [];
  for (const name of odd) {
    const { status, headers } = await daemon.request("POST", "/v1/work", {
      ...LATER,
      id: name,
      tags: [name],
      unique: { name },
    });
    expect([name, status]).toEqual([name, 201]);
    places.push(headers.get("location"));
  }
  for (const [at, name] of odd.entries()) {
    expect(await daemon.call("GET", places[at])).toMatchObject({ id: name, name, tags: [name] });
    expect(await daemon.call("GET", `${places[at]}/runs`)).toEqual({ runs: [] });
    for (const key of ["id", "tag", "name"]) {
      const { work } = await daemon.call("GET", `/v1/work?${new URLSearchParams({ [key]: name })}`);
      expect(work.map(({ id }) => id)).toEqual([name]);
    }
    expect(await daemon.call("DELETE", `/v1/work?tag=${encodeURIComponent(name)}`)).toEqual({ cancelled: 1 });
  }
});

test.for(["%00", "%0A", "%ff", "%", "x".repeat(300), "x".repeat(4000)])(
  "a path that no id can have is a plain refusal: %#",
  async (id) => {
    expect([400, 404]).toContain((await api.request("GET", `/v1/work/${id}`)).status);
  },
);
