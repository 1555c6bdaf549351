import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { signalGroup } from "../../src/process/watchdog.ts";
import { descendantsOf, signalAll, stillRunning } from "../support/processes.ts";

const PREAMBLE = `
import { spawn } from "node:child_process";
import { once } from "node:events";
import { createJiti } from "jiti";
const { guard, guardGently } = await createJiti(import.meta.url).import("./src/process/watchdog.ts");
`;

const PARENT = `${PREAMBLE}
const plain = spawn("sleep", ["600"], { stdio: "ignore" });
const leader = spawn("sh", ["-c", "trap '' TERM; sleep 600 & echo $!; wait"], { detached: true });
const unguarded = spawn("sleep", ["60"], { stdio: "ignore" });
const missing = spawn("/no/such/program").on("error", () => {});
for (const child of [plain, leader, missing]) guard(child);
const [grandchild] = await once(leader.stdout, "data");
console.log(JSON.stringify({ guarded: [plain.pid, leader.pid, Number(grandchild)], unguarded: unguarded.pid }));
// Lets go of its children, so that only the watchdog could keep it alive.
process.stdin.resume().on("end", () => {
  for (const handle of [plain, leader, unguarded, leader.stdin, leader.stdout, leader.stderr]) handle.unref();
});
`;

async function startParent() {
  const parent = spawn(process.execPath, ["--input-type=module", "-e", PARENT], { stdio: ["pipe", "pipe", "inherit"] });
  const [line] = await once(createInterface(parent.stdout), "line");
  const { guarded, unguarded } = JSON.parse(line);
  onTestFinished(() => {
    signalAll(stillRunning([parent.pid, unguarded, ...guarded]), "SIGKILL");
  });
  const watchdogs = () =>
    descendantsOf(parent.pid).flatMap(({ pid, command }) => (/workd-watchdog [\d ]+$/.test(command) ? pid : []));
  expect(stillRunning(guarded)).toHaveLength(3);
  return { parent, guarded, unguarded, watchdogs };
}

test("when a process is killed, its guarded children and their groups end, and nothing else does", async () => {
  const { parent, guarded, unguarded, watchdogs } = await startParent();
  const [watchdog] = watchdogs();
  parent.kill("SIGKILL");
  await expect.poll(() => stillRunning([...guarded, watchdog])).toEqual([]);
  expect(stillRunning([unguarded])).toEqual([unguarded]);
});

test("a watchdog that is killed is replaced, and its successor keeps no process from exiting", async () => {
  const { parent, guarded, watchdogs } = await startParent();
  const [first] = watchdogs();
  process.kill(first, "SIGKILL");
  await expect.poll(() => watchdogs().filter((pid) => pid !== first)).toHaveLength(1);
  expect(stillRunning(guarded)).toHaveLength(3);
  parent.stdin.end();
  expect(await once(parent, "exit")).toEqual([0, null]);
  await expect.poll(() => stillRunning(guarded)).toEqual([]);
});

test("a gently guarded child is asked to end first", async () => {
  const script = `${PREAMBLE}
    guardGently(spawn("sh", ["-c", "trap 'echo asked; exit' TERM; echo ready; while :; do sleep 0.05; done"], { stdio: "inherit" }));`;
  const parent = spawn(process.execPath, ["--input-type=module", "-e", `${script} console.log("guarded");`]);
  const lines: string[] = [];
  createInterface(parent.stdout).on("line", (line) => lines.push(line));
  await expect.poll(() => lines.toSorted()).toEqual(["guarded", "ready"]);
  parent.kill("SIGKILL");
  await expect.poll(() => lines.at(-1)).toBe("asked");
});

test("a signal reaches a whole group, and a group that is gone is no error", async () => {
  const leader = spawn("sh", ["-c", "sleep 600 & echo $!; wait"], { detached: true });
  const grandchild = Number((await once(leader.stdout, "data"))[0]);
  signalGroup(leader, "SIGTERM");
  await expect.poll(() => stillRunning([leader.pid, grandchild])).toEqual([]);
  expect(() => signalGroup(leader, "SIGTERM")).not.toThrow();
});

test.runIf(process.platform === "linux")("so do descendants in a group or a session of their own", async () => {
  const sleeper = "sh -c 'echo $$; exec sleep 600'";
  const script = JSON.stringify(`setsid ${sleeper} & timeout 600 ${sleeper}`);
  const code = `${PREAMBLE} guard(spawn("sh", ["-c", ${script}], { detached: true, stdio: "inherit" }));`;
  const parent = spawn(process.execPath, ["--input-type=module", "-e", code], { stdio: ["ignore", "pipe", "inherit"] });
  const pids = [];
  createInterface(parent.stdout).on("line", (line) => pids.push(Number(line)));
  onTestFinished(() => signalAll(stillRunning([parent.pid, ...pids]), "SIGKILL"));
  await expect.poll(() => pids).toHaveLength(2);
  await expect
    .poll(() => descendantsOf(parent.pid).some(({ command }) => /workd-watchdog [\d ]+$/.test(command)))
    .toBe(true);
  parent.kill("SIGKILL");
  await expect.poll(() => stillRunning(pids)).toEqual([]);
});
