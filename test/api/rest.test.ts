// Every reply here is also checked against the OpenAPI document.
import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { Validator } from "@seriousme/openapi-schema-validator";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { ROUTES } from "../../src/api/rest/routes.ts";
import { PROBLEM_STATUS } from "../../src/work/problem.ts";
import { need } from "../server/support.ts";
import { type Daemon, startDaemon } from "../support/daemon.ts";
import { type Documented, documented, fenced, LATER, observe, page, rows, WORKERS } from "./support.ts";

let daemon: Daemon;
let api: Documented;
let request: Documented["request"];

beforeAll(async () => {
  const host = { name: "one", conditions: { gpu: false } };
  daemon = await startDaemon({ config: { http: { basePath: "/jobs" }, host }, files: WORKERS });
  api = await documented(daemon);
  request = api.request;
});
afterAll(() => daemon?.close());

/** The status and code of a refusal. */
const refusal = async (...args) => request(...args).then(({ status, body }) => [status, body.code]);

describe("enqueueing", () => {
  test("new work is 201 with its place under the base path, and a replay is 200", async () => {
    const first = await request("POST", "/v1/work", { id: "a b", ...LATER });
    expect([first.status, first.body]).toEqual([201, { id: "a b", state: "ENQUEUED", created: true }]);
    expect(first.headers.get("location")).toBe("/jobs/v1/work/a%20b");
    const again = await request("POST", "/v1/work", { ...LATER, id: "a b" });
    expect([again.status, again.body.created]).toEqual([200, false]);
    expect(await refusal("POST", "/v1/work", { id: "a b", worker: "echo" })).toEqual([409, "id_conflict"]);
  });

  test("a chain's receipt is in request order, and its Idempotency-Key covers all of it", async () => {
    const chain = {
      work: [
        { ref: "b", after: ["a"], ...LATER },
        { ref: "a", ...LATER },
      ],
    };
    const key = { "idempotency-key": "chain" };
    const first = await request("POST", "/v1/chains", chain, key);
    expect(first.status).toBe(201);
    expect(first.body.work).toMatchObject([
      { ref: "b", state: "BLOCKED" },
      { ref: "a", state: "ENQUEUED" },
    ]);
    expect(await request("POST", "/v1/chains", chain, key)).toMatchObject({
      status: 200,
      body: { ...first.body, created: false },
    });
    expect(await refusal("POST", "/v1/chains", { steps: [LATER] }, key)).toEqual([409, "id_conflict"]);
  });

  test.for(
    [
      ["{", 400, "malformed JSON"],
      ["", 400, "empty"],
      [[], 400, "must be an object"],
      [{}, 400, "worker is required"],
      [{ ...LATER, dely: 1 }, 400, '"dely"; did you mean "delay"'],
      [{ ...LATER, input: [] }, 400, "input must be a JSON object"],
      [{ ...LATER, tags: ["a", ""] }, 400, "tags[1]"],
      [{ ...LATER, id: ".." }, 400, "id"],
      [{ ...LATER, id: "\ud800" }, 400, "id must be"],
      [{ ...LATER, priority: 101 }, 400, "priority"],
      [{ ...LATER, backoff: { policy: "cubic" } }, 400, "backoff.policy"],
      [{ ...LATER, timeout: "1 month" }, 400, "timeout"],
      [{ worker: "echo", runAt: "2030-01-01T00:00:00" }, 400, "runAt"],
      [{ worker: "echo", periodic: { cron: "0 0 30 2 *" } }, 400, "periodic.cron"],
      ['{"worker":"echo","input":{"n":1e400}}', 400, "1e400"],
      [`{"worker":"echo","input":{"n":${"[".repeat(100_000)}`, 400, "limits.depth"],
      [{ ...LATER, tags: Array.from({ length: 65 }, (_, n) => `t${n}`) }, 413, "limits.tags"],
      [{ ...LATER, input: { text: "é".repeat(600_000) } }, 413, "limits.data"],
      [{ worker: "ecko" }, 422, 'did you mean "echo"'],
      [{ ...LATER, constraints: ["idel"] }, 422, 'did you mean "idle"'],
      [{ ...LATER, after: ["nobody"] }, 422, '"nobody"'],
      [{ worker: "sleep", input: { ms: "long" } }, 422, "input.ms"],
    ].map(([body, status, words]) => ({ body, status, words })),
  )("bad input names its cause and stores nothing: $words", async ({ body, status, words }) => {
    const newest = async () => (await daemon.call("GET", "/v1/work?limit=1")).work[0]?.id;
    const before = await newest();
    const alone = await request("POST", "/v1/work", body);
    expect([alone.status, alone.body.detail]).toEqual([status, expect.stringContaining(words)]);
    if (typeof body === "object") {
      const member = await request("POST", "/v1/chains", { work: [LATER, body] });
      expect([member.status, member.body.detail]).toEqual([status, expect.stringContaining("work[1]")]);
    }
    expect(await newest()).toBe(before);
  });
});

describe("reading", () => {
  test("a wait ends with the work, or at its deadline with the work as it stands", async () => {
    const done = await request("GET", `/v1/work/${await daemon.enqueue({ worker: "echo", input: { n: 1 } })}?wait=30s`);
    expect(done.body).toMatchObject({ state: "SUCCEEDED", output: { n: 1 }, host: "one" });
    expect([done.headers.get("etag"), done.headers.get("cache-control")]).toEqual(['"0"', "no-store"]);
    const { body } = await request("GET", `/v1/work/${await daemon.enqueue(LATER)}?wait=20&data=false`);
    expect([body.state, body.waitingFor, "input" in body]).toEqual(["ENQUEUED", ["schedule"], false]);
  });

  test("a query ORs repeated parameters, ANDs different ones, and pages newest first", async () => {
    const ids = [];
    for (const tag of ["x", "y", "z", "x"]) ids.push(await daemon.enqueue({ ...LATER, tags: [tag], queue: "paging" }));
    await daemon.enqueue({ ...LATER, tags: ["x"] });
    const query = "/v1/work?tag=x&tag=y&queue=paging&state=enqueued&periodic=false&limit=2";
    const first = (await request("GET", query)).body;
    const second = (await request("GET", `${query}&cursor=${first.next}`)).body;
    expect([...first.work, ...second.work].map(({ id }) => id)).toEqual([ids[3], ids[1], ids[0]]);
    expect(second.next).toBeNull();
  });

  test.for([
    ["tags=a", 'did you mean "tag"'],
    ["tag=", "tag is empty"],
    ["tag=%ff", "percent-encoded"],
    ["limit=1001", "limit"],
    ["limit=ten", "limit"],
    ["limit=1&limit=2", "twice"],
    ["state=done", "state"],
    ["data=no", "data"],
    ["cursor=!", "cursor"],
    ["__proto__=1", "unknown query parameter"],
  ])("the query %s is refused by name", async ([query, words]) => {
    expect((await request("GET", `/v1/work?${query}`)).body).toMatchObject({
      status: 400,
      detail: expect.stringContaining(words),
    });
  });

  test("failed work shows its runs and logs, and can be retried", async () => {
    const id = await daemon.enqueue({ worker: "fail" });
    expect((await request("GET", `/v1/work/${id}?wait=30s`)).body.error).toMatchObject({
      code: "exception",
      message: "no luck",
    });
    expect((await request("GET", `/v1/work/${id}/runs`)).body.runs).toMatchObject([{ attempt: 1, outcome: "failure" }]);
    expect((await request("GET", `/v1/work/${id}/logs`)).body.lines).toContainEqual(
      expect.objectContaining({ message: "about to fail" }),
    );
    expect(await refusal("POST", `/v1/work/${id}/run`)).toEqual([409, "wrong_state"]);
    expect((await request("POST", `/v1/work/${id}/retry`)).body.state).toBe("ENQUEUED");
    expect((await daemon.finished(id)).attempts).toBe(2);
  });

  test("a stream gives a snapshot, ready and changes, and Last-Event-ID catches up", async () => {
    const id = await daemon.enqueue(LATER);
    const { response, events } = await observe(daemon, `?id=${id}`);
    expect(response.headers.get("content-type")).toMatch(/^text\/event-stream/);
    await expect.poll(() => events.map(({ event }) => event)).toEqual(["work", "ready"]);
    await request("DELETE", `/v1/work/${id}`);
    await expect.poll(() => events.at(-1).data.state).toBe("CANCELLED");
    const resumed = await observe(daemon, `?id=${id}`, { "last-event-id": events[1].id });
    await expect.poll(() => resumed.events[0]?.data.state).toBe("CANCELLED");
    expect(
      api.faults(events[0].data, "paths", "/v1/work/{id}", "get", "responses", 200, "content", "application/json"),
    ).toEqual([]);
    api.seen.add("observeWork 200");
  });
});

describe("control", () => {
  test("PUT replaces, PATCH merges, and If-Match guards both", async () => {
    const path = `/v1/work/${await daemon.enqueue({ ...LATER, tags: ["old"], priority: 5 })}`;
    const put = await request("PUT", path, { ...LATER, input: { a: 1, b: 2 } }, { "if-match": '"0"' });
    expect(put.body).toMatchObject({ result: "APPLIED_IMMEDIATELY", work: { tags: [], priority: 0, generation: 1 } });
    expect(await refusal("PUT", path, LATER, { "if-match": '"0"' })).toEqual([412, "generation_mismatch"]);
    expect(await refusal("PATCH", path, {}, { "if-match": '"0"' })).toEqual([412, "generation_mismatch"]);
    expect(await refusal("PATCH", path, {}, { "if-match": "latest" })).toEqual([400, "invalid_request"]);
    expect(await refusal("PATCH", path, [])).toEqual([400, "invalid_request"]);
    expect(await refusal("PATCH", path, { periodic: { every: "1h" } })).toEqual([409, "kind_mismatch"]);
    const patch = await request("PATCH", path, { input: { a: null, c: 3 } }, { "if-match": 'W/"1"' });
    expect(patch.body.work.input).toEqual({ b: 2, c: 3 });
    expect(await refusal("POST", `${path}/retry`)).toEqual([409, "wrong_state"]);
    expect((await request("POST", `${path}/run`)).status).toBe(200);
    expect((await request("GET", `${path}?wait=30s`)).body.output).toEqual({ b: 2, c: 3 });
    expect((await request("PATCH", path, { priority: 1 })).body.result).toBe("NOT_APPLIED");
  });

  test("cancelling by filter counts dependents, and needs a filter", async () => {
    await daemon.call("POST", "/v1/chains", { steps: [{ ...LATER, tags: ["doomed"] }, LATER] });
    for (const query of ["", "?tag=", "?all=false", "?all=true&tag=doomed"]) {
      expect(await refusal("DELETE", `/v1/work${query}`)).toEqual([400, "invalid_request"]);
    }
    expect((await daemon.request("DELETE", "/v1/work/")).status).toBe(404);
    expect((await request("DELETE", "/v1/work?tag=doomed")).body).toEqual({ cancelled: 2 });
  });

  test("a reported change fires a trigger", async () => {
    const id = await daemon.enqueue({ worker: "echo", trigger: { uris: ["in/"], updateDelay: 0 } });
    expect(await request("POST", "/v1/changes", { uris: ["in/a", "in/a"] })).toMatchObject({
      status: 202,
      body: { accepted: 1 },
    });
    expect((await request("GET", `/v1/work/${id}?wait=30s`)).body.state).toBe("SUCCEEDED");
  });

  test("a paused queue and an unmet condition hold work until they are lifted", async () => {
    expect((await request("POST", "/v1/queues/held/pause")).body).toMatchObject({ name: "held", paused: true });
    const id = await daemon.enqueue({ worker: "echo", queue: "held", constraints: ["gpu"] });
    expect((await daemon.work(id)).waitingFor).toEqual(["constraint:gpu", "paused"]);
    expect((await request("GET", "/v1/queues")).body.queues).toContainEqual(
      expect.objectContaining({ name: "held", paused: true }),
    );
    expect((await request("POST", "/v1/queues/held/resume")).body.paused).toBe(false);
    const gpu = "/v1/hosts/one/conditions/gpu";
    expect((await request("PUT", gpu, { met: true })).body).toMatchObject({
      conditions: { gpu: true },
      overrides: { gpu: true },
    });
    expect((await daemon.finished(id)).state).toBe("SUCCEEDED");
    expect((await request("DELETE", gpu)).body.conditions.gpu).toBe(false);
    expect(await refusal("PUT", gpu, { met: "yes" })).toEqual([400, "invalid_request"]);
    expect(await refusal("PUT", `${gpu}s`, { met: true })).toEqual([422, "unknown_condition"]);
    expect(await refusal("POST", "/v1/queues/a%20b/pause")).toEqual([400, "invalid_request"]);
  });
});

test("the overview tells of the caller, workers, hosts and runs", async () => {
  await daemon.finished(await daemon.enqueue({ worker: "echo" }));
  const get = async (path) => (await request("GET", path)).body;
  expect(await get("/v1/me")).toEqual({ name: "anonymous", role: "admin" });
  expect((await get("/v1/workers")).workers.map(({ name, hosts }) => `${name} ${hosts}`)).toEqual([
    "echo one",
    "fail one",
    "sleep one",
  ]);
  expect((await get("/v1/hosts")).hosts).toMatchObject([{ name: "one", queues: "all" }]);
  expect((await get("/v1/throughput")).points.some(({ success }) => success > 0)).toBe(true);
  expect([await get("/healthz"), await get("/readyz")]).toEqual([{ status: "ok" }, { status: "ok" }]);
  expect((await request("GET", "/metrics")).text).toContain('route="/v1/work/{id}"');
});

test.for(ROUTES)(
  "$method $path refuses an unknown parameter, and an unknown id",
  async ({ method, path, body, problems = [] }) => {
    const url = path.replace(/\{\w+\}/g, "nobody");
    expect(await refusal(method, `${url}?bogus=1`)).toEqual([400, "invalid_request"]);
    if (!problems.includes("not_found")) return;
    expect(await refusal(method, url, body && (path.includes("hosts") ? { met: true } : LATER))).toEqual([
      404,
      "not_found",
    ]);
  },
);

test("a wrong method is 405 with Allow, and nothing is served outside the base path", async () => {
  const { status, headers, body } = await daemon.request("PUT", "/v1/work");
  expect([status, body.code, headers.get("allow")]).toEqual([405, "method_not_allowed", "DELETE, GET, HEAD, POST"]);
  for (const path of ["/v1/stats", "/healthz", "/metrics", "/docs", "/ui/", "/jobsv1/stats"]) {
    const outside = await fetch(daemon.origin + path);
    expect([outside.status, (await outside.json()).code]).toEqual([404, "not_found"]);
  }
});

describe("the manual", () => {
  test("has every route with its role, every problem, and every field", () => {
    const listed = rows("rest", /^[A-Z]+ \/v1/).map(([route, role]) => `${route} ${role}`);
    expect(listed.sort()).toEqual(ROUTES.map(({ method, path, role }) => `${method} ${path} ${role}`).sort());
    const codes = rows("rest", /^\d{3}$/).flatMap(([status, cell]) =>
      cell.split(", ").map((code) => [code, Number(status)]),
    );
    expect(Object.fromEntries(codes)).toEqual(PROBLEM_STATUS);
    const { WorkInfo, WorkRequest } = api.document.components.schemas;
    const fields = Object.keys({ ...WorkInfo.properties, ...WorkRequest.properties });
    expect(fields.filter((field) => !page("rest").includes(`\`${field}\``))).toEqual([]);
  });

  test("has commands that work", async (context) => {
    need(context, "curl", "curl", "--version");
    const commands = fenced("rest", "sh").join("").replaceAll("localhost:8080", daemon.url);
    const script = commands.replaceAll("curl ", "curl -sS --fail --noproxy '*' -w '\\n' ");
    const { stdout } = await promisify(execFile)("sh", ["-ec", script]);
    const replies = stdout
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect([replies[1].output, replies.at(-1)]).toEqual([{ hello: "world" }, { cancelled: 1 }]);
    expect((await request("POST", "/v1/work", { worker: "ecko" })).body).toEqual(JSON.parse(fenced("rest", "json")[0]));
  });
});

describe("the OpenAPI document", () => {
  const operations = () =>
    Object.entries(api.document.paths).flatMap(([path, item]) =>
      Object.entries(item).map(([method, operation]) => ({ path, method, ...operation })),
    );

  test("is valid, with the base path as its server", async () => {
    const validator = new Validator();
    expect(await validator.validate(structuredClone(api.document))).toEqual({ valid: true });
    expect([validator.version, api.document.servers]).toEqual(["3.1", [{ url: "/jobs" }]]);
    const strict = new (await import("ajv/dist/2020.js")).Ajv2020({ allowUnionTypes: true, validateFormats: false });
    const $defs = JSON.parse(JSON.stringify(api.document.components.schemas).replaceAll("components/schemas", "$defs"));
    strict.compile({ $defs, anyOf: Object.keys($defs).map((name) => ({ $ref: `#/$defs/${name}` })) });
    expect(new Set(operations().map(({ operationId }) => operationId)).size).toBe(operations().length);
  });

  test("has examples that fit their schemas, and that the daemon takes", async () => {
    const values = { id: await daemon.enqueue(LATER), name: "one", condition: "gpu" };
    for (const { path, method, requestBody, responses } of operations()) {
      for (const [type, { examples }] of Object.entries(requestBody?.content ?? {})) {
        expect(Object.keys(examples)).not.toEqual([]);
        for (const { value } of Object.values(examples)) {
          expect(api.faults(value, "paths", path, method, "requestBody", "content", type)).toEqual([]);
          await daemon.call(
            method.toUpperCase(),
            path.replace(/\{(\w+)\}/g, (_, name) => values[name]),
            value,
            { "content-type": type },
          );
        }
      }
      const { example } = responses[200]?.content["application/json"] ?? {};
      if (example)
        expect(api.faults(example, "paths", path, method, "responses", 200, "content", "application/json")).toEqual([]);
    }
  });

  test("has a page that sends requests, and loads nothing from elsewhere", { timeout: 240_000 }, async (context) => {
    const executablePath = need(context, "chromium", "sh", "-c", "command -v chromium");
    const browser = await (await import("playwright-core")).chromium.launch({ executablePath });
    onTestFinished(() => browser.close());
    const tab = await browser.newPage({ viewport: { width: 800, height: 400 } });
    // Swagger UI takes seconds of CPU to draw, which on a busy machine is far more than the default allows.
    tab.setDefaultTimeout(0);
    const troubles = [];
    tab.on("request", (sent) => sent.url().startsWith(daemon.url) || troubles.push(sent.url()));
    tab.on("console", (message) => message.type() === "error" && troubles.push(message.text()));
    await tab.goto(`${daemon.url}/docs/`);
    await tab.getByText("Enqueue work", { exact: true }).dispatchEvent("click");
    await tab.locator("button.try-out__btn").dispatchEvent("click");
    const [response] = await Promise.all([
      tab.waitForResponse("**/v1/work"),
      tab.locator("button.execute").dispatchEvent("click"),
    ]);
    expect([response.status(), troubles]).toEqual([201, []]);
  });

  test("has no reply of success that these tests have not seen", async () => {
    expect((await request("DELETE", "/v1/work?all=true")).body.cancelled).toBeGreaterThan(0);
    expect((await request("POST", "/v1/prune")).body.pruned).toBeGreaterThan(0);
    expect((await request("GET", "/v1/stats")).body).toMatchObject({
      states: { ENQUEUED: 0, SUCCEEDED: 0 },
      lastCancelAllAt: expect.any(String),
    });
    const promised = operations().flatMap(({ operationId, responses }) =>
      Object.keys(responses).map((status) => `${operationId} ${status}`),
    );
    expect(promised.filter((reply) => / 2/.test(reply) && !api.seen.has(reply))).toEqual([]);
  });
});
