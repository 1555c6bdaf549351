import { once } from "node:events";
import { expect, test, vi } from "vitest";
import { defineWorker, Result, Type } from "../../src/index.ts";
import { runWorker } from "../../src/testing/index.ts";

const boom = () => {
  throw new Error("boom");
};

test.each([
  ["a value", { run: () => 2n ** 60n }, { outcome: "success", output: { value: 2n ** 60n }, error: null }],
  ["a failure", { run: () => Result.failure({ a: 1 }) }, { outcome: "failure", output: { a: 1 } }],
  ["a retry", { run: () => Result.retry({ after: "5s" }) }, { outcome: "retry", retryAfter: 5000, output: null }],
  ["an exception", { run: boom }, { outcome: "failure", error: { code: "exception", message: "boom" } }],
  ["an exception with maxAttempts", { run: boom, defaults: { maxAttempts: 3 } }, { outcome: "retry" }],
  ["a huge output", { run: () => "x".repeat(2 ** 20) }, { outcome: "failure", error: { code: "too_large" } }],
])("%s ends the run as it would in the engine", async (_, worker, result) => {
  expect(await runWorker(worker)).toMatchObject(result);
});

test("the run gets what the test gives, through JSON, and all that it reports is kept", async () => {
  const worker = defineWorker({
    async run({ input, id, attempt, tags, changes, scheduledAt, progress, log, foreground }) {
      await progress({ n: 1 });
      await progress({ n: 2 });
      await foreground({ title: "long" });
      log.warn("careful");
      return { type: typeof input.at, id, attempt, tags, changes, scheduledAt };
    },
  });
  const given = { id: "w", attempt: 3, tags: ["t"], changes: ["u"] };
  expect(await runWorker(worker, { ...given, input: { at: new Date() }, scheduledAt: new Date(0) })).toMatchObject({
    output: { ...given, type: "string", scheduledAt: "1970-01-01T00:00:00.000Z" },
    progress: [{ n: 1 }, { n: 2 }],
    logs: [{ level: "warn", message: "careful" }],
    foreground: { title: "long", timeout: null },
  });
});

test("input that the schema refuses, or a faulty definition, rejects without a run", async () => {
  const run = vi.fn();
  const worker = defineWorker({ input: Type.Object({ url: Type.String() }), run });
  await expect(runWorker(worker, { input: {} })).rejects.toMatchObject({ name: "WorkdError", code: "invalid_input" });
  await expect(runWorker(worker, { input: [] })).rejects.toThrow("JSON object");
  await expect(runWorker({ run, default: {} })).rejects.toThrow('did you mean "defaults"');
  expect(run).not.toHaveBeenCalled();
});

test("a context is made and disposed of, unless the test gives its own", async () => {
  const dispose = vi.fn();
  const worker = defineWorker({
    context: () => ({ name: "real", [Symbol.dispose]: dispose }),
    run: ({ context }) => ({ name: context.name }),
  });
  expect((await runWorker(worker)).output).toEqual({ name: "real" });
  const context = { name: "fake", [Symbol.dispose]: dispose };
  expect((await runWorker(worker, { context })).output).toEqual({ name: "fake" });
  expect(dispose).toHaveBeenCalledOnce();
});

test("a client is the test's own, or says that it is missing", async () => {
  const worker = defineWorker({ run: ({ client }) => client.enqueue({ worker: "next" }) });
  const enqueue = vi.fn(async () => ({ id: "n" }));
  expect((await runWorker(worker, { client: { enqueue } })).output).toEqual({ id: "n" });
  expect((await runWorker(worker)).error.message).toContain("give runWorker a `client`");
});

test("a signal stops the run for the given reason, even one that ignores it", async () => {
  const stop = new AbortController();
  let heard: string;
  const worker = defineWorker({
    async run({ signal }) {
      queueMicrotask(() => stop.abort());
      await once(signal, "abort");
      heard = signal.reason.stopReason;
      await new Promise(() => {});
    },
  });
  const result = await runWorker(worker, { signal: stop.signal, stopReason: "timeout", stopGrace: 10 });
  expect([result.outcome, result.stopReason, heard]).toEqual(["stopped", "timeout", "timeout"]);
});
