// Ordinary scripts, as people write them, run as commands.
import { chmodSync, existsSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import type { Runners } from "../../src/work/run.ts";
import { begin, handlersWith, isAlive, poolOver } from "./support.ts";

const isLinux = process.platform === "linux";
const SLEEPER = "sh -c 'echo $$ >&3; exec sleep 60'";
const SCRIPTS = {
  byName: "cat /dev/stdin >/dev/stdout; echo said >/dev/stderr; echo 1 >/dev/fd/3; test -p /dev/stdin",
  underTimeout: `timeout 60 ${SLEEPER}`,
  inSession: `setsid env -i ${SLEEPER} & wait`,
  orphaned: `(setsid ${SLEEPER} &); sleep 60`,
  leavesGroup: `timeout 60 sh -c 'echo $$ >pid; exec sleep 60' >/dev/null 2>&1 3>&- & until [ -s pid ]; do :; done; cat pid`,
  leavesDaemon: `setsid sh -c 'echo $$ >daemon; exec sleep 60' >/dev/null 2>&1 3>&- & until [ -s daemon ]; do :; done; cat daemon`,
  floodsLog: "yes >&2",
  floodsProgress: "yes 1 >&3",
  burst: "seq 3000 >&2; echo the reason >&2; exit 1",
  meter: "for n in $(seq 2000); do printf '%s%% of a long file\\r' $n >&2; done; echo broke >&2; exit 1",
  indented: "printf 'starting\\n  open(/etc/x): Permission denied (os error 13)\\n' >&2; exit 1",
  quiet: `sh -c 'trap "sleep 0.3; echo >tidied; exit" TERM; echo 1 >&3; exec 3>&-; while :; do sleep 0.02; done' >/dev/null 2>&1; true`,
  partial: "echo half; echo 1 >&3; sleep 60",
  later: "echo '{\"left\": 2}'; exit 75",
  stray: "echo debugging; echo '{\"n\": 1}'",
};
let pool: Runners;
let work: string;

beforeAll(async () => {
  const scripts = Object.entries(SCRIPTS).map(([name, text]) => [
    `${name}.yaml`,
    JSON.stringify({ command: ["sh", "-c", text] }),
  ]);
  const handlers = handlersWith({
    ...Object.fromEntries(scripts),
    "bash.yaml": 'command: [bash, -c, "echo $READ"]\nenv: { BASH_ENV: ./_env.sh, HOME: ., SHLVL: 0 }',
    "_env.sh": "READ=env",
    ".bashrc": "READ=bashrc",
    "node.yaml": JSON.stringify({ command: [process.execPath, "-e", "require('fs').readFileSync('/no/such')"] }),
    "listed.yaml": "command: [sh, -c, 'exit $(tr -dc 0-9)']\nretryOn: [1, 2]",
    "any.yaml": "command: [sh, -c, 'exit 9']\nretryOn: any",
    "chatty.yaml": "command: [seq, 5000]\nstdout: log",
    "moved.yaml": "command: [pwd]\ncwd: ..",
    "nowhere.yaml": "command: [pwd]\ncwd: gone",
    ...Object.fromEntries(["crlf", "lost"].map((name) => [`${name}.yaml`, `command: [./${name}.sh]`])),
    "bare.yaml": "command: [crlf.sh]",
    "crlf.sh": "#!/bin/sh\r\necho\r\n",
    "lost.sh": "#!/no/python\n",
  });
  work = join(handlers, "work");
  for (const name of ["crlf.sh", "lost.sh"]) chmodSync(join(work, name), 0o755);
  pool = await poolOver(handlers, { stopGrace: 5000 });
});

const messages = (run) => run.logs.map(({ message }) => message);

async function stopped(name: string) {
  const run = begin(pool, name);
  await expect.poll(() => run.progress.length + run.logs.length).toBeGreaterThan(0);
  run.stop("timeout");
  return Object.assign(run, { ended: await run.outcome });
}

describe.runIf(isLinux)("on Linux", () => {
  test("a command's descriptors are pipes, which it can open by name", async () => {
    const run = begin(pool, "byName", { n: 1 });
    expect(await run.outcome).toEqual({ kind: "success", output: { n: 1 } });
    expect([messages(run), run.progress]).toEqual([["said"], [{ value: 1 }]]);
  });

  test("bash reads BASH_ENV, and not ~/.bashrc", async () => {
    expect((await begin(pool, "bash").outcome).output).toEqual({ stdout: "env\n" });
  });

  test.each(["underTimeout", "inSession", "orphaned"])("a stop ends a descendant that is %s", async (name) => {
    const { progress } = await stopped(name);
    await expect.poll(() => isAlive(progress[0].value)).toBe(false);
  });

  test("a command that exits takes its session with it, but not a daemon that it has started", async () => {
    const pidOf = async (name) => Number((await begin(pool, name).outcome).output.stdout);
    const daemon = await pidOf("leavesDaemon");
    onTestFinished(() => void process.kill(daemon, "SIGKILL"));
    const member = await pidOf("leavesGroup");
    await expect.poll(() => isAlive(member)).toBe(false);
    expect(isAlive(daemon)).toBe(true);
  });
});

test.each(["floodsLog", "floodsProgress"])(
  "a command that %s holds up no other run, and can be stopped",
  async (name) => {
    const flood = begin(pool, name);
    await expect.poll(() => flood.progress.length + flood.logs.length).toBeGreaterThan(0);
    expect((await begin(pool, "moved").outcome).kind).toBe("success");
    flood.stop("timeout");
    expect(await flood.outcome).toEqual({ kind: "stopped", reason: "timeout" });
  },
);

test("the last lines of a burst are kept", async () => {
  const run = begin(pool, "burst");
  expect((await run.outcome).message).toBe("sh exited with status 1: the reason");
  expect(messages(run).slice(-3)).toEqual(["2999", "3000", "the reason"]);
  expect(messages(run)).toContainEqual(expect.stringMatching(/^\d+ lines came too fast/));
});

test("a progress meter does not bury what follows it", async () => {
  const run = begin(pool, "meter");
  expect((await run.outcome).message).toBe("sh exited with status 1: broke");
  expect(messages(run).length).toBeLessThan(20);
});

test("a last line that is no stack frame is quoted, whatever it looks like", async () => {
  expect((await begin(pool, "indented").outcome).message).toMatch(/1: open\(\/etc\/x\): Permission denied/);
});

test("a child has its grace, even if it holds none of the command's pipes", async () => {
  await stopped("quiet");
  expect(existsSync(join(work, "tidied"))).toBe(true);
});

test("a Node program's error is quoted, and not its version", async () => {
  expect((await begin(pool, "node").outcome).message).toMatch(/status 1: Error: ENOENT: no such file/);
});

test("what a command has printed is kept when it times out, or asks for a retry", async () => {
  expect((await stopped("partial")).ended).toEqual({
    kind: "stopped",
    reason: "timeout",
    output: { stdout: "half\n" },
  });
  expect(await begin(pool, "later").outcome).toMatchObject({ kind: "retry", output: { left: 2 } });
});

test("a stray line before the JSON is pointed out", async () => {
  const run = begin(pool, "stray");
  expect((await run.outcome).output).toEqual({ stdout: 'debugging\n{"n": 1}\n' });
  expect(run.logs).toMatchObject([{ level: "warn", message: expect.stringContaining("is not one valid JSON object") }]);
});

test("retryOn names the statuses that retry", async () => {
  const kinds = await Promise.all(
    [0, 2, 3, 75].map(async (status) => (await begin(pool, "listed", { status }).outcome).kind),
  );
  expect(kinds).toEqual(["success", "retry", "failure", "retry"]);
  expect((await begin(pool, "any").outcome).kind).toBe("retry");
});

test("with stdout: log, a command may print more than an output holds", async () => {
  const run = begin(pool, "chatty");
  expect(await run.outcome).toEqual({ kind: "success", output: {} });
  expect(messages(run).at(-1)).toBe("5000");
});

test("cwd counts from the file's folder", async () => {
  expect((await begin(pool, "moved").outcome).output).toEqual({ stdout: `${join(work, "..")}\n` });
});

test.each([
  ["nowhere", /its folder ".*gone" does not exist/],
  ["crlf", /carriage return/],
  ["lost", /its interpreter "\/no\/python" does not exist/],
  ["bare", /write "\.\/crlf\.sh"/],
])("the command %s cannot be started, and the error says why", async (name, reason) => {
  expect((await begin(pool, name).outcome).message).toMatch(reason);
});
