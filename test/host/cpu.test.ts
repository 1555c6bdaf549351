import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { describe, expect, onTestFinished, test } from "vitest";
import { cpuFigures, cpuProbe } from "../../src/host/probes/cpu.ts";
import { cpuTimeBetween, listWithPs, treeReader } from "../../src/host/probes/process-tree.ts";

const tree = (times: Record<number, [own: number, children: number]>) =>
  new Map(Object.entries(times).map(([pid, [own, children]]) => [Number(pid), { parent: 1, own, children }]));

test.each([
  ["a process that keeps running", { 1: [50, 0] }, { 1: [80, 0] }, 30],
  ["a new child", { 1: [50, 0] }, { 1: [50, 0], 2: [20, 5] }, 25],
  ["a child that came and went unseen", { 1: [50, 100] }, { 1: [50, 170] }, 70],
  ["the last stretch of a child that ended", { 1: [50, 0], 2: [900, 40] }, { 1: [50, 1000] }, 60],
  ["the living when an orphan ends", { 1: [50, 0], 2: [900, 0] }, { 1: [80, 0] }, 30],
])("own CPU time counts %s", (_what, before, after, expected) => {
  expect(cpuTimeBetween(tree(before), tree(after))).toBe(expected);
});

describe("CPU use by others", () => {
  const over5s = ({ cores, busyPercent, own, limit = undefined }) =>
    cpuFigures(
      { at: 0, cores, busyPercent: 0, limit: limit && { ...limit, used: 0 }, tree: tree({ 1: [0, 0] }) },
      { at: 5000, cores, busyPercent, limit, tree: tree({ 1: [own, 0] }) },
    );

  test("leaves out work that uses a whole core", () => {
    expect(over5s({ cores: 2, busyPercent: 53, own: 5000 })).toMatchObject({ ownPercent: 50, othersPercent: 3 });
  });

  test("is a share of the quota when a neighbour fills the container on an empty machine", () => {
    expect(over5s({ cores: 64, busyPercent: 1, own: 500, limit: { cores: 0.5, used: 2500 } }).othersPercent).toBe(80);
  });

  test("is a share of the machine when that is fuller than the container", () => {
    expect(over5s({ cores: 4, busyPercent: 90, own: 0, limit: { cores: 1, used: 0 } }).othersPercent).toBe(90);
  });
});

// Other programs share this machine, so these tests assert only what holds however busy it is.
describe.runIf(process.platform === "linux")("on this machine", () => {
  /** Uses 300 ms of CPU time, however long that takes. */
  const BURN = `${process.execPath} -e 'for (let u; (u = process.cpuUsage()), u.user + u.system < 3e5; ) for (let i = 0; i < 1e5; i++);'`;

  function machineTicks() {
    const ticks = readFileSync("/proc/stat", "utf8").match(/\d+/g).slice(0, 8).map(Number);
    return { busy: ticks[0] + ticks[1] + ticks[2], all: ticks.reduce((sum, count) => sum + count) };
  }

  /** A shell to stand for the supervisor. */
  function startShell() {
    const shell = spawn("sh");
    onTestFinished(() => void shell.stdin.end());
    const lines = createInterface(shell.stdout);
    const run = (command: string) => {
      shell.stdin.write(`${command}; echo done\n`);
      return once(lines, "line");
    };
    return { pid: shell.pid, run };
  }

  test("a descendant that has already exited is workd's own, and a stranger is not", async () => {
    const [ours, theirs] = [startShell(), startShell()];
    const [readOurs, readTheirs] = [treeReader(ours.pid), treeReader(theirs.pid)];
    const [oursBefore, theirsBefore] = [await readOurs(), await readTheirs()];
    await ours.run(`(${BURN}; true)`);
    expect(cpuTimeBetween(oursBefore, await readOurs())).toBeGreaterThanOrEqual(280);
    expect(cpuTimeBetween(theirsBefore, await readTheirs())).toBe(0);
  });

  test("the same work counts against idle only where it is not workd's own", async () => {
    const [ours, theirs] = [startShell(), startShell()];
    const readOurs = cpuProbe(ours.pid);
    await readOurs();
    const before = machineTicks();
    await ours.run(BURN);
    const after = machineTicks();
    const own = await readOurs();
    const busyPercent = (100 * (after.busy - before.busy)) / (after.all - before.all);
    expect(own.ownPercent).toBeGreaterThan(0);
    if (own.limit === null) expect(own.othersPercent).toBeLessThan(Math.max(0, busyPercent - own.ownPercent) + 15);
    await theirs.run(BURN);
    const foreign = await readOurs();
    expect(foreign.ownPercent).toBe(0);
    expect(foreign.othersPercent).toBeGreaterThan(0);
  });

  test("ps, which other systems rely on, agrees with /proc to the second", async () => {
    const before = (await treeReader(process.pid)()).get(process.pid);
    const listed = (await listWithPs()).get(process.pid);
    const after = (await treeReader(process.pid)()).get(process.pid);
    expect(listed.parent).toBe(process.ppid);
    expect(listed.own).toBeGreaterThan(before.own - 1000);
    expect(listed.own).toBeLessThanOrEqual(after.own);
  });
});
