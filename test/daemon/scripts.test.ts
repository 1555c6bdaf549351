import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { expect, onTestFinished, test } from "vitest";

function project(files: Record<string, string>) {
  const cwd = mkdtempSync(join(tmpdir(), "workd-scripts-"));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const write = (path: string, text: string) => {
    mkdirSync(dirname(join(cwd, path)), { recursive: true });
    writeFileSync(join(cwd, path), text, { mode: 0o755 });
  };
  for (const [path, text] of Object.entries(files)) write(path, text);
  const env = { PATH: `${cwd}/bin:${process.env.PATH}` };
  const run = (script: string) =>
    spawnSync(process.execPath, [resolve("scripts", script)], { cwd, env, encoding: "utf8" });
  return { cwd, write, run };
}

test("the check of imports names each one that points the wrong way", () => {
  const { status, stderr } = project({
    "src/work/a.ts": 'import {\n  type B,\n} from "../ledger/b.ts";\nimport Type from "typebox";',
    "src/ledger/b.ts":
      'import "../work/a.ts";\nconst late = () => import("../api/c.ts");\nexport * from "../host/d.ts";',
    "src/client/fine.ts": 'import type { B } from "../work/b.ts";',
    "src/work/b.ts": 'import { Ajv } from "ajv";',
    "src/client/heavy.ts": 'import { a } from "../work/c.ts";',
    "src/work/c.ts": 'import Type from "typebox";',
    "src/utils/e.ts": "",
  }).run("check-imports.mjs");
  expect(status).toBe(1);
  expect(stderr.trim().split("\n").sort()).toEqual([
    "src/ledger/b.ts:2: ledger may not import api",
    "src/ledger/b.ts:3: ledger may not import host",
    "src/utils/e.ts: give utils its place in check-imports.mjs",
    "src/work/a.ts:1: work may not import ledger",
    "src/work/c.ts:1: the client loads this file, so it may import only types from typebox",
  ]);
});

test("setting up installs and builds only what is missing or stale", () => {
  const lock = (version: string) => JSON.stringify({ packages: { "node_modules/a": { version } } });
  const { write, run } = project({
    "package.json": readFileSync("package.json", "utf8"),
    "package-lock.json": lock("1.0.0"),
    "src/a.ts": "1",
    "bin/npm":
      "#!/bin/sh\nmkdir -p node_modules/.bin; touch node_modules/.bin/tsc; cp package-lock.json node_modules/.package-lock.json",
    "scripts/build.mjs": `import { mkdirSync, writeFileSync } from "node:fs";
      import { STAMP, sourceHash } from ${JSON.stringify(resolve("scripts/freshness.mjs"))};
      mkdirSync("dist", { recursive: true });
      writeFileSync(STAMP, sourceHash());`,
  });
  const steps = () => run("setup.mjs").stderr;
  expect(steps()).toBe("workd: installing dependencies\nworkd: building\n");
  write("src/a.ts", "1");
  expect(steps()).toBe("");
  write("src/a.ts", "2");
  expect(steps()).toBe("workd: building\n");
  write("package-lock.json", lock("2.0.0"));
  write("bin/npm", "#!/bin/sh\nexit 7");
  expect(run("setup.mjs")).toMatchObject({ status: 7, stderr: "workd: installing dependencies\n" });
});
