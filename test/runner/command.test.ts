// biome-ignore-all lint/suspicious/noTemplateCurlyInString: YAML files name variables that way
import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test, vi } from "vitest";
import type { Runners } from "../../src/work/run.ts";
import { begin, handlersWith, isAlive, poolOver } from "./support.ts";

const SCRIPTS = {
  cat: "cat",
  silent: "true",
  text: "echo '[1]'",
  bytes: "printf 'a\\377'",
  retry: "exit 75",
  fails: "echo '{\"done\": 2}'; echo first >&2; echo 'disk full' >&2; exit 3",
  killed: "kill -KILL $$",
  floods: "yes",
  reports: "printf '{\"percent\":1}\\nnonsense\\n' >&3; printf 'a %%s\\r\\nb' >&2",
  overreports: "head -c 5000 /dev/zero | tr '\\0' 1 >&3; echo >&3; sleep 60",
  changes:
    'printf \'{"variable":%s,"bytes":%s,"file":"%s"}\' "${WORKD_CHANGES-null}" $(wc -c <"$WORKD_CHANGES_FILE") "$WORKD_CHANGES_FILE"',
  tidy: "sh -c 'trap \"sleep 0.05; echo tidied >&2; exit\" TERM; echo $$ >&3; while :; do sleep 0.02; done'; true",
  deaf: "trap '' TERM; sleep 60 & echo $! >&3; wait",
  leaves: "sleep 60 & echo $!",
  leavesQuietly: "sleep 60 >/dev/null 2>&1 3>&- & echo $!",
};
let handlers: string;
let pool: Runners;

beforeAll(async () => {
  vi.stubEnv("DAEMON_SECRET", "s3cret");
  vi.stubEnv("PASSED", "a b");
  const files = Object.entries(SCRIPTS).flatMap(([name, script]) => [
    [`${name}.sh`, script],
    [`${name}.yaml`, `command: [sh, ${name}.sh]`],
  ]);
  handlers = handlersWith({
    ...Object.fromEntries(files),
    "env.yaml": 'command: [env]\nenv: { LEVEL: 007, GIVEN: "${PASSED}" }\naliases: [old]',
    "args.yaml": 'command: [printf, "%s|", 1.10, true, "${PASSED}", "$${PASSED}", "$HOME *"]',
    "missing.yaml": "command: [no-such-program]",
    "plain.yaml": "command: [./cat.sh]",
  });
  pool = await poolOver(handlers, { stopGrace: 1500 });
});

test.each([
  ["silent", { kind: "success", output: {} }],
  ["text", { kind: "success", output: { stdout: "[1]\n" } }],
  ["bytes", { kind: "success", output: { stdout: "a\ufffd" } }],
  ["args", { kind: "success", output: { stdout: "1.10|true|a b|${PASSED}|$HOME *|" } }],
  ["retry", { kind: "retry", message: "sh exited with status 75" }],
  ["fails", { kind: "failure", output: { done: 2 }, message: "sh exited with status 3: disk full" }],
  ["killed", { kind: "stopped", reason: "crashed", message: "sh was killed by SIGKILL" }],
  ["missing", { kind: "exception", message: 'could not run "no-such-program": there is no such program' }],
  ["plain", { kind: "exception", message: 'could not run "./cat.sh": it is not executable' }],
  ["floods", { kind: "too_large", message: expect.stringContaining("the output is larger than 4096 bytes") }],
  ["overreports", { kind: "too_large", message: expect.stringContaining("the progress is larger") }],
])("the command %s has its outcome", async (name, expected) => {
  const { stack: _, ...outcome } = await begin(pool, name).outcome;
  expect(outcome).toEqual(expected);
});

test("input reaches a command only as data", async () => {
  const before = readdirSync(join(handlers, "work"));
  const text = "$(touch made) `touch made`; touch made ${PASSED} '\"\n";
  const input = { text, PATH: "/nowhere", n: 2n ** 64n };
  expect((await begin(pool, "cat", input, { id: text.trim() }).outcome).output).toEqual(input);
  expect(readdirSync(join(handlers, "work"))).toEqual(before);
});

test("a command need not read a large input", async () => {
  expect((await begin(pool, "silent", { text: "x".repeat(2 ** 20) }).outcome).kind).toBe("success");
});

test("a command gets its run's variables and its own, and of the daemon's only the basics", async () => {
  const { stdout } = (await begin(pool, "old", {}, { attempt: 2 }).outcome).output;
  const own = ["WORKD_ID=w1", "WORKD_WORKER=env", "WORKD_RUN_ID=7", "WORKD_ATTEMPT=2", "WORKD_CHANGES=[]"];
  const expected = [...own, "LEVEL=007", "GIVEN=a b", `PATH=${process.env.PATH}`];
  expect(stdout.split("\n")).toEqual(expect.arrayContaining(expected));
  expect(stdout).not.toMatch(/s3cret|PASSED|NODE_/);
});

test("changes come in a variable while they fit, and always in a file that goes with the run", async () => {
  const few = (await begin(pool, "changes", {}, { changes: ["a/b"] }).outcome).output;
  expect([few.variable, few.bytes, existsSync(few.file)]).toEqual([["a/b"], 7, false]);
  const changes = Array(1000).fill("x".repeat(200));
  const many = (await begin(pool, "changes", {}, { changes }).outcome).output;
  expect(many).toMatchObject({ variable: null, bytes: JSON.stringify(changes).length });
});

test("standard error is the log, and JSON lines on descriptor 3 are progress", async () => {
  const run = begin(pool, "reports");
  await run.outcome;
  expect(run.progress).toEqual([{ percent: 1 }]);
  const messages = run.logs.map(({ message }) => message).sort();
  expect(messages).toEqual(["a %s", "b", 'ignored progress that is not JSON: "nonsense"']);
});

test.concurrent("a stop gives the whole group its grace, even once the leader is gone", async ({ expect }) => {
  const run = begin(pool, "tidy");
  await expect.poll(() => run.progress.length).toBe(1);
  run.stop("cancelled");
  expect(await run.outcome).toEqual({ kind: "stopped", reason: "cancelled" });
  expect(run.logs.at(-1).message).toBe("tidied");
});

test.concurrent("a group that ignores SIGTERM is killed", async ({ expect }) => {
  const run = begin(pool, "deaf");
  await expect.poll(() => run.progress.length).toBe(1);
  run.stop("timeout");
  expect(await run.outcome).toEqual({ kind: "stopped", reason: "timeout" });
  await expect.poll(() => isAlive(run.progress[0].value)).toBe(false);
});

test.concurrent.for(["leaves", "leavesQuietly"])(
  "what a command leaves running is killed (%s)",
  async (name, { expect }) => {
    const { kind, output } = await begin(pool, name).outcome;
    expect([kind, output.stdout]).toEqual(["success", expect.stringMatching(/^\d+\n$/)]);
    await expect.poll(() => isAlive(Number(output.stdout))).toBe(false);
  },
);
