// A fault test that cannot fail proves nothing. With SOAK set, it is run on copies of the build that each lack a guard.
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import type { Fault } from "./faults.ts";
import { LEASE } from "./fleet.ts";
import { soak, summarize } from "./scenario.ts";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));

interface Guard {
  name: string;
  /** In the ledger's Lua: the file, the text of the guard, and what takes its place. */
  edit: [string, string, string];
  /** Those that the guard is there for. */
  faults: Fault[];
  /** What the checker must then say. */
  alarm: RegExp;
}

const times = (count: number, fault: Fault): Fault[] => Array(count).fill(fault);

const GUARDS: Guard[] = [
  {
    name: "only the run that owns a work may finish it",
    edit: ["runs/ops/finish.lua", "runs.owns(work, op.runId)", "(work and work.run)"],
    faults: (["worker", "all", "worker", "all"] as const).flatMap((target) => [
      { kind: "hold traffic", target, ms: 1.6 * LEASE },
      // Only a pause, in which the host that was cut off takes work again.
      { kind: "freeze HTTP", target, ms: 0 },
    ]),
    alarm: /^finishedTwice/,
  },
  {
    name: "a run whose lease has expired is rescued",
    edit: ["runs/ops/finish.lua", "if op.lapsed then", "if op.lapsed then return {} elseif false then"],
    faults: [
      ...times(2, { kind: "cut connections", target: "api", ms: 0 }),
      { kind: "lose host", target: "worker", ms: 0 },
    ],
    alarm: /^stuck: .* RUNNING/,
  },
  {
    name: "a request that is sent again is stored once",
    edit: ["requests/ops/enqueue.lua", 'op.key and require("requests/receipts").replay(op)', "nil"],
    faults: times(4, { kind: "swallow replies", target: "api", ms: 200 }),
    alarm: /^duplicated/,
  },
  {
    name: "work waits for its concurrency key",
    edit: ["runs/runs.lua", "if spec.concurrency then permits.add(permits.keyOf(spec), 1) end", ""],
    faults: times(5, { kind: "cut connections", target: "api", ms: 0 }),
    alarm: /^overlapping: .* key /,
  },
];

function without([file, guard, instead]: Guard["edit"]): string {
  const copy = mkdtempSync(join(tmpdir(), "workd-unguarded-"));
  onTestFinished(() => rmSync(copy, { recursive: true }));
  for (const part of ["dist", "package.json"]) cpSync(join(ROOT, part), join(copy, part), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"));
  const path = join(copy, "dist/ledger", file);
  writeFileSync(path, readFileSync(path, "utf8").replace(guard, instead));
  return join(copy, "dist/cli/main.js");
}

test.for(GUARDS)("the guard that $name is where this file looks for it", ({ edit: [file, guard] }) => {
  expect(readFileSync(join(ROOT, "src/ledger", file), "utf8").split(guard)).toHaveLength(2);
});

test.runIf(process.env.SOAK).for(GUARDS)(
  "the fault test fails without the guard that $name",
  { timeout: 300_000 },
  async ({ name, edit, faults, alarm }) => {
    const report = await soak({
      seed: name,
      works: 300 * faults.length,
      faults,
      patience: 10_000,
      program: without(edit),
    });
    console.log(summarize(report));
    expect(report.violations.map(({ rule, detail }) => `${rule}: ${detail}`)).toContainEqual(
      expect.stringMatching(alarm),
    );
  },
);
