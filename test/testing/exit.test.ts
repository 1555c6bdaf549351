// The built kit in a user's project, under each test runner, as real processes.
import { execFile } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const page = readFileSync(join(ROOT, "docs/testing.md"), "utf8");
const examples = Object.fromEntries([...page.matchAll(/```js\n\/\/ (\S+)\n(.*?)```/gs)].map((match) => match.slice(1)));

/** It leaves behind all that could keep a process alive, but for `close`. */
const untidy = (runner: string) => `
  import { test } from "${runner}";
  import { startTestWorkd } from "workd/testing";
  test("untidy", async () => {
    const stuck = { run: () => new Promise(() => {}) };
    const t = await startTestWorkd({ workers: { stuck }, patience: 0, stopGrace: 10 });
    const { id } = await t.client.enqueue({ worker: "stuck" });
    await t.client.enqueue({ worker: "stuck", periodic: { every: "1d" } });
    await t.driver.advance("1h");
    t.client.wait(id, { timeout: "1h" }).catch(() => {});
    t.client.observe({ tag: "none" }).next();
    await t.close();
    await startTestWorkd({ workers: { broken: {} } }).catch(() => {});
  }, 50_000);`;

/** Rejects unless the process exits by itself, with status 0. */
async function run(files: Record<string, string>, ...args: string[]) {
  const cwd = mkdtempSync(join(tmpdir(), "kit-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  for (const folder of ["node_modules", "tmp"]) mkdirSync(join(cwd, folder));
  symlinkSync(ROOT, join(cwd, "node_modules/workd"));
  symlinkSync(join(ROOT, "node_modules/vitest"), join(cwd, "node_modules/vitest"));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const env = { PATH: process.env.PATH, HOME: process.env.HOME, TMPDIR: join(cwd, "tmp"), NO_COLOR: "1" };
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { cwd, env, timeout: 55_000 });
  return { stdout, stderr, leftovers: readdirSync(env.TMPDIR).filter((name) => name.startsWith("workd")) };
}

test("under node:test, the manual's examples pass and the process exits", async () => {
  const files = { ...examples, "untidy.test.mjs": untidy("node:test") };
  const all = Object.keys(files).map((name) => `import "./${name}";`);
  const result = await run({ ...files, "all.mjs": all.join("\n") }, "--test-reporter=tap", "all.mjs");
  expect(result).toEqual({ stdout: expect.stringContaining("# pass 3\n# fail 0"), stderr: "", leftovers: [] });
});

test("under vitest, the process exits", async () => {
  const config = String.raw`export default { test: { server: { deps: { external: [/\/dist\//] } } } };`;
  const files = { "untidy.test.mjs": untidy("vitest"), "vitest.config.mjs": config };
  const result = await run(files, join(ROOT, "node_modules/vitest/vitest.mjs"), "run");
  expect(result).toEqual({ stdout: expect.stringMatching(/Tests +1 passed/), stderr: "", leftovers: [] });
});
