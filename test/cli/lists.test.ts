// Lists of requests, against a daemon whose limits are small enough for short lists to pass them.
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { afterAll, beforeAll, expect, onTestFinished, test } from "vitest";
import { storeList } from "../../src/cli/files/list.ts";
import { readRequests } from "../../src/cli/files/requests.ts";
import { connect } from "../../src/client/index.ts";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { folderWith, jsonLines, launch, run } from "./support.ts";

let daemon: Daemon;

beforeAll(async () => {
  daemon = await startDaemon({
    config: { limits: { chain: 20, data: 200, tags: 2, depth: 8 }, host: { conditions: { gpu: false } } },
    files: {
      "handlers/work/any.yaml": "command: [cat]\naliases: [former]\ndefaults: { timeout: 1m }",
      "handlers/work/strict.yaml": "command: [cat]\ninput: { type: object, required: [url] }",
    },
  });
  await daemon.enqueue({ worker: "any", id: "taken", delay: "1d" });
  await daemon.enqueue({
    worker: "any",
    id: "tick",
    delay: "1d",
    periodic: { every: "1h" },
    unique: { name: "clock" },
  });
});
afterAll(() => daemon.close());

const numbered = (tag, count, more = (_n) => ({})) =>
  Array.from({ length: count }, (_, n) => ({ worker: "any", delay: "1d", tags: [tag], input: { n }, ...more(n) }));
const storedUnder = async (tag) =>
  (await daemon.call("GET", `/v1/work?tag=${tag}&limit=1000`)).work.map(({ input }) => input.n).reverse();
const upTo = (count) => [...Array(count).keys()];

async function store(requests, { url = daemon.url, resume = undefined } = {}) {
  const { entries } = await readRequests(join(folderWith({ "a.jsonl": jsonLines(requests) }), "a.jsonl"));
  const client = connect(url, { patience: 0 });
  return storeList({ client, patient: client }, entries, resume);
}

/** Passes requests on to the daemon. `onStored` is called when it has stored some, and says whether to pass on the reply. */
async function relay(onStored) {
  const server = createServer(async (request, response) => {
    const body = request.method === "GET" ? undefined : await buffer(request);
    const key = request.headers["idempotency-key"];
    const reply = await daemon.request(request.method, request.url, body, key ? { "idempotency-key": key } : {});
    if (reply.status === 201 && !(await onStored())) response.destroy();
    else response.writeHead(reply.status).end(reply.text);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close().closeAllConnections());
  return `http://127.0.0.1:${server.address().port}`;
}

test("a list longer than a chain may be is stored in order, with its unique names and prerequisites", async () => {
  const special = {
    3: { id: "early" },
    30: { unique: { name: "one" } },
    31: { unique: { name: "one" } },
    69: { after: ["early"] },
  };
  const { receipts, failure } = await store(numbered("long", 70, (n) => special[n]));
  expect(failure).toBeUndefined();
  expect(await storedUnder("long")).toEqual(upTo(70).filter((n) => n !== 31));
  expect(receipts[31]).toEqual({ ...receipts[30], created: false });
  expect(receipts[69].state).toBe("BLOCKED");
});

test.each([
  [{ worker: "anu" }, 'unknown worker "anu"; did you mean "any"?'],
  [{ worker: "strict", unique: { name: "u" } }, "input.url is required"],
  [{ constraints: ["gpus"] }, 'constraints: unknown condition "gpus"'],
  [{ delay: "soon" }, 'delay: "soon" is not a duration'],
  [{ input: { text: "x".repeat(300) } }, "input is 311 bytes; the limit is 200"],
  [{ input: { a: [[[[[[[[1]]]]]]]] } }, "the JSON is nested too deep"],
  [{ tags: ["a", "b", "c"] }, "tags has 3 entries"],
  [{ id: "taken" }, 'id: "taken" belongs to stored work that differs in input'],
  [{ id: "twice" }, 'id: "twice" is also the id at '],
  [{ after: ["nothing"] }, 'after: there is no work "nothing"'],
  [{ after: ["tick"] }, 'after: "tick" is periodic'],
  [{ unique: { name: "clock", policy: "append" } }, 'unique.name: "clock" is held by periodic work'],
  [{ unique: { name: "u", policy: "update" } }, "unique.policy: update is for periodic work"],
])("a list that ends in %j enqueues nothing", async (fault, message) => {
  const special = { 0: { unique: { name: "first" } }, 1: { id: "twice" }, 44: fault };
  await expect(store(numbered("bad", 45, (n) => special[n]))).rejects.toThrow(`a.jsonl:45: ${message}`);
  expect(await storedUnder("bad")).toEqual([]);
});

test("an alias, a condition that no host meets, and an input that a merge will complete are all valid", async () => {
  const { receipts } = await store([
    { worker: "former", constraints: ["gpu"], unique: { name: "line", policy: "append" } },
    { worker: "strict", merger: "overwrite", unique: { name: "line", policy: "append" } },
  ]);
  expect(receipts.map(({ state }) => state)).toEqual(["ENQUEUED", "BLOCKED"]);
});

test("a list with ids that has grown stores only what is new", async () => {
  const requests = numbered("grown", 12, (n) => ({ id: `grown-${n}`, backoff: { delay: "1s" } }));
  await store(requests.slice(0, 7));
  const { receipts } = await store(requests);
  expect(receipts.map(({ created }) => created)).toEqual(upTo(12).map((n) => n >= 7));
  expect(await storedUnder("grown")).toEqual(upTo(12));
  await expect(store([{ ...requests[0], priority: 5 }])).rejects.toThrow("differs in priority");
});

test("after a lost reply it says what was stored, and resuming stores nothing twice", async () => {
  const requests = numbered("lost", 60, (n) => (n % 2 ? { id: `lost-${n}` } : {}));
  let batches = 0;
  const { receipts, failure } = await store(requests, { url: await relay(() => ++batches < 2) });
  expect(receipts).toHaveLength(15);
  expect(failure.message).toMatch(
    /Stored: +requests 1 to 15,.*\nPerhaps stored: requests 16 to 30, .*:16\nNot stored: +requests 31 to 60,/,
  );
  expect(await storedUnder("lost")).toEqual(upTo(30));

  const [, resume] = /--resume (\S+)/.exec(failure.message);
  await expect(store(requests.slice(1), { resume })).rejects.toThrow("is this the same file?");
  const resumed = await store(requests, { resume });
  expect(resumed.receipts.map(({ created }) => created)).toEqual(Array(45).fill(true));
  expect(await storedUnder("lost")).toEqual(upTo(60));
});

test("Ctrl-C ends a list between two batches, and prints the ids that were stored", async () => {
  const input = jsonLines(numbered("stopped", 60));
  let isSignalled = false;
  const url = await relay(() => {
    if (!isSignalled) command.child.kill("SIGINT");
    isSignalled = true;
    return true;
  });
  const command = launch(["enqueue", "--file", "-", "--url", url], { input });
  const { status, stdout, stderr } = await command.ended;
  const stored = await storedUnder("stopped");
  expect(status).toBe(1);
  expect(stderr).toContain(
    `stopped by SIGINT\n  Stored:         requests 1 to ${stored.length}, from stdin:1\n  Not stored:`,
  );
  expect(stdout.trimEnd().split("\n")).toHaveLength(stored.length);

  const resume = /--resume (\S+)/.exec(stderr)[1];
  expect((await run(["enqueue", "--file", "-", "--url", daemon.url, "--resume", resume], { input })).status).toBe(0);
  expect(await storedUnder("stopped")).toEqual(upTo(60));
});

test("a single request whose reply is lost is asked for again, and stored once", async () => {
  const url = await relay(() => false);
  const { status } = await run(["enqueue", "any", "--url", url, "--tag", "single", "--input", '{"n": 0}']);
  expect([status, await storedUnder("single")]).toEqual([0, [0]]);
});
