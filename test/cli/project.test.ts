// workd in a project of the user's own.
import { execFileSync, spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { ROOT } from "../runner/support.ts";
import { startDaemon } from "../support/daemon.ts";
import { freePort } from "../support/net.ts";
import { folderWith, lacksTerminal, onTerminal, run } from "./support.ts";

const TSC = join(ROOT, "node_modules/.bin/tsc");
const PROGRAM = `import { connect } from "workd/client";
interface Order { id: number }
const order: Order = { id: 1 };
const workd = connect("http://localhost:8080");
void workd.enqueue({ worker: "echo", input: order, runAt: new Date() });
void workd.beginWith({ worker: "echo", input: order }).next([{ worker: "echo", runAt: new Date() }]).enqueue();
void workd.chain({ steps: [{ worker: "echo", input: order }] });
`;

test.each(["commonjs", "module"])(
  "init's files, and a client's calls, pass `tsc --init` in a %s package",
  async (type) => {
    const cwd = folderWith({ "package.json": JSON.stringify({ type }), "program.mts": PROGRAM });
    mkdirSync(join(cwd, "node_modules"));
    symlinkSync(ROOT, join(cwd, "node_modules/workd"));
    await run(["init"], { cwd });
    execFileSync(TSC, ["--init"], { cwd });
    expect(spawnSync(TSC, ["--noEmit"], { cwd, encoding: "utf8" })).toMatchObject({ stdout: "", status: 0 });
  },
);

test("nothing that a production install brings declares a later Node than workd does", () => {
  const { packages } = JSON.parse(readFileSync(join(ROOT, "package-lock.json"), "utf8"));
  const allows20 = (range: string) => /(^|[^\d.])(1?\d|20)(\b(?!\.)|\.(1?\d|x)\b)|\*/.test(range);
  const later = Object.entries(packages).filter(([, { dev, engines }]) => !dev && !allows20(engines?.node ?? "*"));
  expect(later.map(([path]) => path)).toEqual([]);
  expect([">=22", "^22.12.0 || >=24", ">=20.20.0"].filter(allows20)).toEqual([]);
});

test("a daemon takes --env-file, warns of doubtful settings, and tells why work failed", async () => {
  const files = {
    ".env": 'GREETING="hello there"\nKEPT=file\n',
    "handlers/work/env.mjs": "export default { run: () => [process.env.GREETING, process.env.KEPT] };",
    "handlers/work/refuse.mjs": `import { Result } from "workd";
      export default {
        input: { type: "object", required: ["size"], properties: { size: { type: "integer", default: 9 } } },
        run: ({ input }) => Result.failure({ why: "size " + input.size }),
      };`,
    "handlers/work/throw.mjs": 'export default { run() { throw new Error("outer", { cause: new Error("inner") }); } };',
  };
  const daemon = await startDaemon({
    files,
    args: ["--env-file", ".env"],
    env: { KEPT: "set" },
    config: { retention: 86_400 },
  });
  onTestFinished(() => daemon.close());
  const cli = (...args) => run([...args, "--url", daemon.url]);
  expect(daemon.logs).toContainEqual(
    expect.objectContaining({ level: 40, msg: expect.stringMatching(/retention: 86400 has no unit/) }),
  );
  expect((await run(["doctor", "--config", "workd.json"], { cwd: daemon.dir })).stdout).toMatch(
    /warning +config .*retention/,
  );

  await daemon.enqueue({ id: "env", worker: "env" });
  expect((await daemon.finished("env")).output).toEqual({ value: ["hello there", "set"] });
  await daemon.enqueue({ id: "refused", worker: "refuse", after: ["env"] });
  expect((await daemon.finished("refused")).lastRun.input).toEqual({ value: ["hello there", "set"], size: 9 });
  await daemon.finished(await daemon.enqueue({ id: "threw", worker: "throw" }));
  await daemon.when(
    await daemon.enqueue({ id: "nightly", worker: "throw", periodic: { every: "1d" } }),
    ({ lastRun }) => lastRun,
  );

  const { stdout } = await cli("list");
  expect(stdout).toMatch(/^refused .*\{"why":"size 9"\}/m);
  expect(stdout).toMatch(/^nightly .*last run: outer/m);
  expect((await cli("get", "threw")).stdout).toContain("caused by Error: inner");
  expect((await cli("get", "refused")).stdout).toMatch(/was given .*"size":9/);
  expect((await cli("enqueue", "env", "--every", "3600")).stderr).toMatch(
    /^workd: warning: periodic\.every: 3600 has no unit/,
  );
  expect((await cli("pause", "defualt")).stderr).toContain('did you mean "default"?');
});

test.skipIf(lacksTerminal)("on a terminal, the daemon's log spells out the controls in users' text", async () => {
  const text = JSON.stringify("a\u009b31m\u202e\nforged");
  const cwd = folderWith({
    "handlers/work/w.mjs": `export default { context: (_, { log }) => log.warn({ [${text}]: ${text} }, ${text}), run() {} };`,
  });
  const { seen, child, ended } = onTerminal(["serve", "--port", String(await freePort())], { cwd });
  await expect.poll(() => seen.stdout).toContain("forged");
  child.stdin.write("\u0003");
  await ended;
  expect(seen.stdout).toContain("a\\u009b31m\\u202e\\nforged");
  expect(seen.stdout).not.toMatch(/[\u009b\u202e]|^forged/m);
});
