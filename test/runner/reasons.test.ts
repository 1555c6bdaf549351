// However a module fails, the reason is kept with its work.
import { beforeAll, expect, test } from "vitest";
import type { Runners } from "../../src/work/run.ts";
import { begin, handlersWith, poolOver } from "./support.ts";

const has = (text) => expect.stringContaining(text);
const CASES = {
  "Result.failure(Object.assign(new Error('x'), { code: 'E_X' }))": {
    kind: "failure",
    message: "x",
    stack: has("code: E_X"),
    output: { name: "Error", message: "x", code: "E_X" },
  },
  "Result.failure({ error: new RangeError('x') })": { output: { error: { name: "RangeError", message: "x" } } },
  "Promise.reject(new Error('x', { cause: { status: 503 } }))": {
    message: "x",
    stack: has("Caused by: { status: 503 }"),
  },
  "Promise.any([Promise.reject(new Error('a')), Promise.reject('b')])": {
    message: "All promises were rejected: a; b",
    stack: has("Caused by: Error: a"),
  },
  "Promise.reject({ message: 'refused', code: 42 })": { kind: "exception", message: "refused (42)" },
  "{ const error = new Error('x'); error.cause = error; error.errors = [error]; throw error; }": { kind: "exception" },
  "Result.failure({ seen: new Set([1]), why: 'x' })": { kind: "failure", output: { seen: [1], why: "x" } },
  "run.progress({ seen: new Set([1]) })": { kind: "success" },
  "new Error('returned')": { kind: "exception", message: "returned" },
  "new Map([[1, 2]])": { kind: "exception", message: has("it is a Map") },
  "({ rows: [{ seen: new Set([1]) }] })": { kind: "exception", message: has("rows[0].seen is a Set") },
  "({ forgotten: Promise.resolve(1) })": { kind: "exception", message: has("forgotten is a Promise") },
  "({ at: new Date(0), none: {} })": { kind: "success", output: { at: "1970-01-01T00:00:00.000Z", none: {} } },
};
const worker = (body) => `import { Result } from "workd"; export default { run: (run) => ${body} };`;
let pool: Runners;

beforeAll(async () => {
  const files = {
    ...Object.fromEntries(Object.keys(CASES).map((body, n) => [`case${n}.mjs`, worker(body)])),
    "prints.mjs": worker(
      "{ console.log('row %d', run.input.n); console.error({ a: 1 }); console.dir([1]); run.log.info({ e: new Error('x') }); }",
    ),
    "lone.mjs": worker("run.scope.supervise((scope) => { scope.spawn(() => { throw new Error('unseen'); }); })"),
    "quotes.mjs": worker(`{ run.log.info({ text: '"'.repeat(5e6), token: '"'.repeat(5e6) }, "many"); }`),
    "greedy.mjs": worker("{ for (const all = []; ; ) all.push(Array(1e5).fill(all)); }"),
  };
  pool = await poolOver(handlersWith(files), { execArgv: ["--max-old-space-size=200"] });
});

test.each(Object.entries(CASES).map(([body, expected], n) => [body, expected, n]))("%s", async (_, expected, n) => {
  expect(await begin(pool, `case${n}`).outcome).toMatchObject(expected);
});

test("what a run prints with console is kept with its own work", async () => {
  const runs = [1, 2].map((n) => begin(pool, "prints", { n }));
  await Promise.all(runs.map(({ outcome }) => outcome));
  expect(runs[1].logs).toMatchObject([
    { level: "info", message: "row 2" },
    { level: "error", message: "{ a: 1 }" },
    { message: "[ 1 ]" },
    { message: has('"message":"x"') },
  ]);
});

test("a supervised task that fails with nobody awaiting it leaves a line", async () => {
  const run = begin(pool, "lone");
  expect((await run.outcome).kind).toBe("success");
  expect(run.logs).toMatchObject([
    { level: "warn", message: expect.stringMatching(/^a supervised task failed.*unseen/) },
  ]);
});

test("a huge log field does not fail its run", async () => {
  expect((await begin(pool, "quotes").outcome).kind).toBe("success");
});

test("a runner that runs out of heap is said to have", async () => {
  expect(await begin(pool, "greedy").outcome).toMatchObject({ reason: "crashed", message: has("ran out of memory") });
});
