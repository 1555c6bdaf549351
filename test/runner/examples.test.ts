// The examples in docs/workers.md, and the workers that ship in handlers/work.
import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test, vi } from "vitest";
import type { Runners } from "../../src/work/run.ts";
import { begin, handlersWith, poolOver, ROOT } from "./support.ts";

const page = readFileSync(join(ROOT, "docs/workers.md"), "utf8");
const examples = page.matchAll(/```\w+\n(?:\/\/|#) handlers\/work\/(\S+)\n(.*?)```/gs);
const handlers = handlersWith(Object.fromEntries([...examples].map(([, name, text]) => [name, text])));
cpSync(join(ROOT, "handlers/work"), join(handlers, "work"), { recursive: true });
const withPython = test.skipIf(spawnSync("python3", ["-V"]).error && !process.env.CI);

const server = createServer((request, response) => {
  if (request.url !== "/slow") response.end(JSON.stringify({ signed: "webhook-signature" in request.headers }));
});
let url: string;
let pool: Runners;

beforeAll(async () => {
  await once(server.listen(0, "127.0.0.1"), "listening");
  url = `http://127.0.0.1:${server.address().port}`;
  vi.stubEnv("RESIZE_URL", url);
  vi.stubEnv("RESIZE_SECRET", "c2VjcmV0");
  vi.stubEnv("AUDIT_FILE", join(handlers, "audit.log"));
  vi.stubEnv("XDG_CACHE_HOME", handlers);
  pool = await poolOver(handlers);
});
afterAll(() => server.close().closeAllConnections());

const outputOf = async (worker, input) => (await begin(pool, worker, input).outcome).output;

test("checksum hashes a file, and gives a missing one a second chance", async () => {
  const sha256 = createHash("sha256").update(page).digest("hex");
  expect(await outputOf("checksum", { path: join(ROOT, "docs/workers.md") })).toEqual({ sha256 });
  const input = { path: join(handlers, "missing") };
  expect(await begin(pool, "checksum", input).outcome).toEqual({ kind: "retry", after: 5000 });
  expect((await begin(pool, "checksum", input, { attempt: 2 }).outcome).kind).toBe("failure");
});

test("audit writes through its context", async () => {
  await outputOf("audit");
  expect(readFileSync(join(handlers, "audit.log"), "utf8")).toBe("w1\n");
});

test("probe tells a slow URL from a sound one", async () => {
  expect(await outputOf("probe", { urls: [url, `${url}/slow`] })).toEqual({ statuses: [200, "slow"] });
});

test("resize calls its webhook", async () => {
  expect(await outputOf("resize")).toEqual({ signed: true });
});

test("echo gives back its input, and sleep reports progress until it is stopped", async () => {
  expect(await outputOf("echo", { n: 2n ** 64n })).toEqual({ n: 2n ** 64n });
  expect(await outputOf("sleep", { ms: 20 })).toEqual({ slept: 20 });
  const run = begin(pool, "sleep", { ms: 60_000 });
  await expect.poll(() => run.progress[0]).toEqual({ percent: 0 });
  run.stop("cancelled");
  expect(await run.outcome).toEqual({ kind: "stopped", reason: "cancelled" });
});

withPython("the Python commands answer, log and report progress (needs python3)", async () => {
  const runs = [begin(pool, "shout", { text: "zoë" }), begin(pool, "wordcount", { text: "Zoë and zoë" })];
  expect(await Promise.all(runs.map((run) => run.outcome))).toEqual([
    { kind: "success", output: { text: "ZOË!" } },
    { kind: "success", output: { words: 3, commonest: { zoë: 2, and: 1 } } },
  ]);
  for (const run of runs) expect([run.progress, run.logs.length]).toEqual([[{ percent: 50 }], 1]);
});

const TYPED = `
import { defineWorker, httpHandler, anyRoute, Type, type WorkerDefinition } from "workd";

const typed = defineWorker({
  input: Type.Object({ url: Type.String() }),
  context: async (others) => ({ size: others.length }),
  run({ input, context, signal }) {
    // @ts-expect-error
    input.uri;
    // @ts-expect-error
    context.size satisfies string;
    // @ts-expect-error
    signal.reason?.stopReason === "tired";
    return input.url.repeat(context.size);
  },
});
const written = defineWorker({
  input: { type: "object", required: ["n"], properties: { n: { type: "number" } } },
  run: ({ input }) => input.n.toFixed(),
});
const annotated = defineWorker({ run: async ({ input }: { input: object }) => input });
const generic = defineWorker<{ n: number }>({ run: ({ input }) => input.n.toFixed() });
// @ts-expect-error
defineWorker({ defaults: { timout: 1 }, run() {} });
export const all: WorkerDefinition[] = [typed, written, annotated, generic];
httpHandler({ route: anyRoute, handle: ({ client }) => client.enqueue({ worker: "echo" }) });
`;

test("the examples type-check, and types flow from the schema and the context", () => {
  writeFileSync(join(handlers, "work/_typed.ts"), TYPED);
  mkdirSync(join(handlers, "node_modules"));
  symlinkSync(ROOT, join(handlers, "node_modules/workd"));
  symlinkSync(join(ROOT, "node_modules/@types"), join(handlers, "node_modules/@types"));
  writeFileSync(join(handlers, "package.json"), '{ "type": "module" }');
  const compilerOptions = { strict: true, noEmit: true, module: "nodenext", types: ["node"], skipLibCheck: true };
  writeFileSync(join(handlers, "tsconfig.json"), JSON.stringify({ compilerOptions, include: ["work"] }));
  const { status, stdout } = spawnSync(join(ROOT, "node_modules/.bin/tsc"), ["-p", handlers], { encoding: "utf8" });
  expect([stdout, status]).toEqual(["", 0]);
});
