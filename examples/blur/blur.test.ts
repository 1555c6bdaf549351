import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import sharp from "sharp";
import { afterAll, beforeAll, beforeEach, expect, test, vi } from "vitest";
import { runWorker, startTestWorkd, type TestWorkd } from "workd/testing";
import { submit } from "./handlers/http/_pipeline.ts";
import { folder } from "./handlers/work/_pictures.ts";
import blur from "./handlers/work/blur.ts";
import cleanup from "./handlers/work/cleanup.ts";
import save from "./handlers/work/save.ts";

const sample = readFileSync(new URL("sample.png", import.meta.url));
const pictures = mkdtempSync(join(tmpdir(), "pictures-"));
let t: TestWorkd;

beforeAll(async () => {
  vi.stubEnv("PICTURES", pictures);
  t = await startTestWorkd({ workers: { cleanup, blur, save }, patience: "30s" });
});
beforeEach(() => t.driver.setCondition("storageNotLow", false));
afterAll(async () => {
  await t.close();
  rmSync(pictures, { recursive: true });
});

/** The chain's works, in order, once all that can run has. */
async function settled({ work }: { work: { id: string }[] }) {
  await t.driver.settle();
  return Promise.all(work.map(({ id }) => t.client.get(id)));
}

test("the variants are saved once there is room, each more blurred than the last", async () => {
  const chain = await submit(t.client, "one", sample);
  expect((await settled(chain)).at(-1)).toMatchObject({ state: "ENQUEUED", waitingFor: ["constraint:storageNotLow"] });

  await t.driver.setCondition("storageNotLow", true);
  const files = ["soft.png", "medium.png", "strong.png"];
  expect((await settled(chain)).at(-1)?.output).toEqual({ urls: files.map((file) => `/blurred/one/${file}`) });
  const pictures = [sample, ...files.map((file) => folder("blurred", "one", file))];
  const contrasts = await Promise.all(pictures.map(async (file) => (await sharp(file).stats()).channels[0].stdev));
  for (let n = 1; n < contrasts.length; n++) expect(contrasts[n]).toBeLessThan(contrasts[n - 1]);
});

test("a second upload replaces the first", async () => {
  const first = await submit(t.client, "two", sample);
  await settled(first);
  const second = await submit(t.client, "two", await sharp(sample).resize(40).toBuffer());
  await t.driver.setCondition("storageNotLow", true);

  expect((await settled(first)).at(-1)).toMatchObject({ state: "CANCELLED", error: { code: "replaced" } });
  expect((await settled(second)).at(-1)?.state).toBe("SUCCEEDED");
  expect((await sharp(folder("blurred", "two", "soft.png")).metadata()).width).toBe(40);
});

test("a cancelled chain saves nothing", async () => {
  const chain = await submit(t.client, "three", sample);
  expect((await t.client.cancel({ name: "picture:three" })).cancelled).toBeGreaterThan(0);
  await t.driver.setCondition("storageNotLow", true);
  expect((await settled(chain)).at(-1)?.state).toBe("CANCELLED");
  expect(existsSync(folder("blurred", "three"))).toBe(false);
});

test("what is no picture fails the chain", async () => {
  const works = await settled(await submit(t.client, "four", Buffer.from("no picture")));
  expect(works.at(-1)).toMatchObject({ state: "FAILED", error: { code: "prerequisite_failed" } });
});

test("blur reports each pass, and stops between two", async () => {
  await settled(await submit(t.client, "five", sample));
  const input = { name: "five", variant: "extra", sigma: 3 };
  const stop = new AbortController();
  const stopped = await runWorker(blur, { input, signal: stop.signal, onProgress: () => stop.abort() });
  expect(stopped).toMatchObject({ outcome: "stopped", progress: [{ percent: 25 }] });
  expect(existsSync(folder("drafts", "five", "extra.png"))).toBe(false);

  const { progress } = await runWorker(blur, { input });
  expect(progress.map(({ percent }) => percent)).toEqual([25, 50, 75, 100]);
});

test("a name cannot be a path", async () => {
  await expect(runWorker(cleanup, { input: { name: "a/b" } })).rejects.toMatchObject({ code: "invalid_input" });
});
