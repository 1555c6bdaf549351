import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { runInNewContext } from "node:vm";
import { build } from "esbuild";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { type Client, connect, WorkdError } from "../../src/client/index.ts";
import { type Daemon, startDaemon } from "../support/daemon.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const token = "a-token-long-enough-for-a-test";
const worker = (run: string) => `import { defineWorker, Result } from "workd";
export default defineWorker({ run: ${run} });`;

let daemon: Daemon;
let workd: Client;

beforeAll(async () => {
  daemon = await startDaemon({
    config: {
      http: { basePath: "/jobs" },
      host: { name: "here", conditions: { gpu: false } },
      auth: {
        tokens: [{ name: "ci", token, role: "admin" }],
        users: [{ name: "ada", password: "pässwörd: ✓", role: "viewer" }],
      },
    },
    files: {
      "handlers/work/echo.ts": worker("({ input, log }) => { log.info('echoing'); return input; }"),
      "handlers/work/fail.ts": worker("() => Result.failure()"),
      "handlers/work/parent.ts": worker(`async ({ client }) => {
        const { work } = await client.beginWith({ worker: "echo", input: { big: 2n ** 70n, at: new Date(0) } })
          .next({ worker: "echo" }).enqueue();
        const refusal = await client.get("missing").catch((error) => error);
        return { child: (await client.wait(work[1].id)).output, refusal: [refusal.name, refusal.problem.code] };
      }`),
      "handlers/http/submit.ts": `import { httpHandler, parameterizedRoute } from "workd";
        export default httpHandler({
          route: parameterizedRoute("/submit/{worker}"),
          async handle({ client, params }) {
            const { id } = await client.enqueue({ worker: params.worker, input: { from: "handler" } });
            return (await client.wait(id)).output;
          },
        });`,
    },
  });
  workd = connect(`${daemon.url}/`, { token });
});
afterAll(() => daemon.close());

const later = { worker: "echo", delay: "1h" };

describe("over HTTP", () => {
  test("big integers and odd text come back as they went in", async () => {
    const input = { big: 2n ** 70n, double: 1e20, text: "é\u2028😀" };
    const { id } = await workd.enqueue({ worker: "echo", input });
    expect(await workd.wait(id)).toMatchObject({ state: "SUCCEEDED", output: input });
    for await (const work of workd.observe({ id })) {
      expect(work.output).toEqual(input);
      break;
    }
    expect((await workd.runs(id)).runs).toMatchObject([{ outcome: "success" }]);
    expect((await workd.logs(id)).lines).toMatchObject([{ message: "echoing" }]);
  });

  test.each(["a/b", "a?b=c#d", "100% +x", "%2e%2e", "...", "a/../b", "a;b", " 日本😀 ", "é".repeat(256)])(
    "the id, tag and key %j are themselves",
    async (id) => {
      await workd.enqueue({ ...later, id, tags: [id] }, { idempotencyKey: id.slice(0, 20) });
      expect((await workd.get(id)).id).toBe(id);
      expect((await workd.query({ tag: id })).work.map((work) => work.id)).toEqual([id]);
      expect((await workd.cancel(id)).state).toBe("CANCELLED");
    },
  );

  test("wait resolves for FAILED and CANCELLED, and rejects at its timeout or signal", async () => {
    expect((await workd.wait((await workd.enqueue({ worker: "fail" })).id)).state).toBe("FAILED");
    const { id } = await workd.enqueue(later);
    await expect(workd.wait(id, { timeout: 50 })).rejects.toMatchObject({ name: "TimeoutError" });
    await expect(workd.wait(id, { signal: AbortSignal.abort("enough") })).rejects.toBe("enough");
    const waiting = workd.wait(id);
    await workd.cancel({ id });
    expect((await waiting).state).toBe("CANCELLED");
  });

  test("an error carries the problem", async () => {
    const error = await workd.enqueue({ worker: "ecko" }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(WorkdError);
    expect(error).toMatchObject({ code: "unknown_worker", status: 422, message: expect.stringContaining('"echo"') });
    expect(error.problem).toEqual({ title: "unknown worker", status: 422, code: error.code, detail: error.message });
  });

  test("a user logs in with any password, and keeps to the role", async () => {
    const ada = connect(daemon.url, { user: "ada", password: "pässwörd: ✓" });
    expect(await ada.me()).toEqual({ name: "ada", role: "viewer" });
    expect((await ada.stats()).states).toHaveProperty("ENQUEUED");
    await expect(ada.enqueue(later)).rejects.toMatchObject({ code: "forbidden" });
    await expect(connect(daemon.url).observe().next()).rejects.toMatchObject({ code: "unauthorized" });
  });

  test("list walks every page, newest first, up to its limit", async () => {
    const { work } = await workd.chain({ work: Array(450).fill({ ...later, tags: ["many"] }) });
    const ids = async (limit?: number) => {
      const found = [];
      for await (const { id } of workd.list({ tag: "many", limit })) found.push(id);
      return found;
    };
    const newestFirst = work.map(({ id }) => id).reverse();
    expect(await ids()).toEqual(newestFirst);
    expect(await ids(201)).toEqual(newestFirst.slice(0, 201));
    expect(await workd.cancel({ tag: "many" })).toEqual({ cancelled: 450 });
  });

  test("combined chains run as a graph", async () => {
    const echo = (input) => ({ worker: "echo", input });
    const left = workd.beginWith(echo({ a: 1 })).next(echo({ b: 2 }));
    const { work } = await workd
      .combine(left, workd.beginWith(echo({ c: 3 })))
      .next(echo({}))
      .enqueue();
    expect((await workd.wait(work[3].id)).output).toEqual({ a: 1, b: 2, c: 3 });
  });

  test("work is updated, run now and retried", async () => {
    const { id } = await workd.enqueue({ ...later, worker: "fail" });
    expect((await workd.patch(id, { priority: 3 }, { generation: 0 })).work.priority).toBe(3);
    await expect(workd.update(id, later, { generation: 0 })).rejects.toMatchObject({ code: "generation_mismatch" });
    expect((await workd.update(id, { ...later, worker: "fail", tags: ["new"] })).work.tags).toEqual(["new"]);
    await workd.runNow(id);
    await workd.wait(id);
    await workd.retry(id);
    expect((await workd.wait(id)).attempts).toBe(2);
  });

  test("an operator's calls reach their routes", async () => {
    expect((await workd.pause("default")).paused).toBe(true);
    expect((await workd.queues()).queues).toMatchObject([{ name: "default", paused: true }]);
    expect((await workd.resume("default")).paused).toBe(false);
    expect((await workd.override("here", "gpu", true)).overrides).toEqual({ gpu: true });
    expect((await workd.override("here", "gpu", null)).overrides).toEqual({});
    expect((await workd.hosts()).hosts).toMatchObject([{ name: "here" }]);
    expect((await workd.workers()).workers.map(({ name }) => name)).toEqual(["echo", "fail", "parent"]);
    expect(await workd.throughput()).toBeTypeOf("object");
    expect(await workd.reportChanges(["a", "b"])).toEqual({ accepted: 2 });
    await workd.cancel((await workd.enqueue(later)).id);
    expect((await workd.prune()).pruned).toBeGreaterThan(0);
  });
});

const page = readFileSync(join(ROOT, "docs/client.md"), "utf8");
const examples = [...page.matchAll(/```js\n\/\/ (\S+)\n(.*?)```/gs)].map((match) => match.slice(1));

test.each(examples)("the manual's %s prints what it says, and exits", async (_, code) => {
  const env = { WORKD_URL: daemon.url, WORKD_TOKEN: token };
  const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", code], {
    cwd: ROOT,
    env,
  });
  expect(stdout.trim()).toBe(/console\.log.*\/\/ (.*)/.exec(code)[1]);
});

test("a bundle for browsers holds no package, and works with a page's globals and a relative URL", async () => {
  const { outputFiles, metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: ["dist/client/index.js"],
    platform: "browser",
    globalName: "workd",
    bundle: true,
    write: false,
    metafile: true,
  });
  expect(Object.keys(metafile.inputs).filter((path) => !/^dist\/(client|work)\//.test(path))).toEqual([]);
  const web = { fetch, Headers, URL, AbortController, performance, setTimeout, clearTimeout };
  // A page that is served over plain HTTP has no more of `crypto` than this.
  const window = { ...web, crypto: { getRandomValues: (array) => crypto.getRandomValues(array) } };
  const script = `${outputFiles[0].text}; workd.connect("..", { token }).enqueue({ worker: "echo" })`;
  const receipt = await runInNewContext(script, { ...window, token, location: { href: `${daemon.url}/ui/` } });
  expect(receipt.created).toBe(true);
});

describe("in the daemon's own processes", () => {
  test("a worker's client builds chains, waits, and rejects with the same errors", async () => {
    const { id } = await workd.enqueue({ worker: "parent" });
    expect((await workd.wait(id)).output).toEqual({
      child: { big: 2n ** 70n, at: "1970-01-01T00:00:00.000Z" },
      refusal: ["WorkdError", "not_found"],
    });
  });

  test("an HTTP handler's client enqueues and waits, and its refusal becomes the reply", async () => {
    expect(await (await fetch(`${daemon.url}/submit/echo`)).json()).toEqual({ from: "handler" });
    expect((await fetch(`${daemon.url}/submit/nobody`)).status).toBe(422);
  });
});

test("wait, observe and enqueue carry on over a restart", async () => {
  const { id } = await workd.enqueue(later);
  const waiting = workd.wait(id);
  const stream = workd.observe({ id });
  expect((await stream.next()).value).toMatchObject({ state: "ENQUEUED" });

  await daemon.stop();
  const enqueued = workd.enqueue(later);
  await daemon.start();
  await workd.runNow(id);

  expect((await enqueued).created).toBe(true);
  expect((await waiting).state).toBe("SUCCEEDED");
  let last: string;
  for await (const { state } of stream) {
    last = state;
    if (state === "SUCCEEDED") break;
  }
  expect(last).toBe("SUCCEEDED");
});
