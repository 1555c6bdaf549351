import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import { signalGroup } from "../../src/process/watchdog.ts";
import { handlersWith, isAlive, ROOT } from "../runner/support.ts";
import { FILES } from "./act.ts";

function startDispatcher(runs) {
  const handlers = handlersWith({
    ...FILES,
    "shell.yaml": "command: [sh, shell.sh]",
    "shell.sh":
      'sleep 60 >/dev/null 2>&1 3>&- & echo "{\\"pid\\":$$,\\"child\\":$!}" >&3; until [ -e ../go ]; do sleep 0.02; done',
  });
  const args = [join(ROOT, "test/pool/dispatcher.mjs"), handlers, JSON.stringify(runs)];
  const child = spawn(process.execPath, args, { detached: true, stdio: ["ignore", "pipe", "inherit"] });
  onTestFinished(() => void child.kill("SIGKILL"));
  const heard = [];
  createInterface(child.stdout).on("line", (line) => heard.push(JSON.parse(line)));
  return { child, heard, handlers };
}

test("nothing outlives a dispatcher that is killed: no blocked runner, no command, and no child of either", async () => {
  const { child, heard } = startDispatcher([
    ["shell", {}],
    ["act", { wait: "never", child: true }],
    ["cpu", { block: "never", child: true }],
  ]);
  await expect.poll(() => heard.length).toBe(3);
  const pids = heard.flatMap(({ pid, child }) => [pid, child]);
  expect(pids.filter(isAlive)).toHaveLength(6);
  child.kill("SIGKILL");
  await expect.poll(() => pids.filter(isAlive)).toEqual([]);
});

test("Ctrl-C, or SIGTERM to every runner, leaves runs to drain", async () => {
  const { child, heard, handlers } = startDispatcher([
    ["shell", {}],
    ["act", { wait: "go" }],
  ]);
  await expect.poll(() => heard.length).toBe(2);
  signalGroup(child, "SIGINT");
  process.kill(heard.find((report) => !report.child).pid, "SIGTERM");
  await expect.poll(() => heard.at(-1)).toEqual({ signal: "SIGINT" });
  writeFileSync(join(handlers, "go"), "");
  expect(await once(child, "close")).toEqual([0, null]);
  expect(heard.at(-1)).toEqual(["success", "success"]);
});
