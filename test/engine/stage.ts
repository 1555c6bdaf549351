// Workers that do what their input says, and a journal of what they did, shared by any number of daemons.
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "vitest";

const PUPPET = `
import { appendFileSync, existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { Result } from "workd";

const isOpen = (gate) => existsSync(join(process.env.STAGE, gate));

export default {
  async run({ id, runId, input, attempt, generation, scheduledAt, changes, signal, progress, foreground, log }) {
    const { until, spinUntil, deaf, output, label = id } = input;
    const note = (event, more) => {
      const entry = { label, event, runId, attempt, pid: process.pid, host: process.env.HOST_NAME, ...more };
      appendFileSync(join(process.env.STAGE, "journal"), JSON.stringify(entry) + "\\n");
    };
    note("start", { input, generation, scheduledAt, changes });
    try {
      if (input.progress) await progress(input.progress);
      if (input.foreground) foreground(input.foreground);
      for (const line of input.log ?? []) log.info(line);
      while (spinUntil && !isOpen(spinUntil));
      while (until && !isOpen(until)) await sleep(5, undefined, deaf ? {} : { signal });
      if (input.dieUntil && !isOpen(input.dieUntil)) process.kill(process.pid, "SIGKILL");
      if (input.throws) throw new Error(input.throws);
      if (attempt <= (input.retries ?? 0)) return Result.retry();
      if (attempt <= (input.failures ?? 0)) return Result.failure(output);
      return output ?? { host: process.env.HOST_NAME, attempt };
    } finally {
      note(signal.aborted ? signal.reason.stopReason : "end");
    }
  },
};`;

export const WORKERS = {
  "handlers/work/puppet.mjs": PUPPET,
  "handlers/work/heavy.mjs": 'import puppet from "./puppet.mjs"; export default { ...puppet, dispatcher: "cpu" };',
  "handlers/work/echo.mjs": "export default { run: ({ input }) => input };",
};

export function openStage() {
  const dir = mkdtempSync(join(tmpdir(), "workd-stage-"));
  const journal = join(dir, "journal");
  writeFileSync(journal, "");
  const entries = (label?: string) =>
    readFileSync(journal, "utf8")
      .split("\n")
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter((entry) => label === undefined || entry.label === label);
  const starts = (label: string) => entries(label).filter(({ event }) => event === "start");
  return {
    dir,
    entries,
    starts,
    /** What happened under a label, which is the work's id unless its input gives one. */
    events: (label: string): string[] => entries(label).map(({ event }) => event),
    /** The n-th start under a label, once there has been one. */
    async started(label: string, n = 1) {
      await expect.poll(() => starts(label).length).toBeGreaterThanOrEqual(n);
      return starts(label)[n - 1];
    },
    path: (gate: string) => join(dir, gate),
    open: (gate: string) => writeFileSync(join(dir, gate), ""),
    shut: (gate: string) => existsSync(join(dir, gate)) && rmSync(join(dir, gate)),
    /** Options for a daemon that takes part. */
    cast: (name: string, { host, ...config }: Record<string, object> = {}, files = {}) => ({
      config: { ...config, host: { name, pollInterval: "100ms", ...host } },
      files: { ...WORKERS, ...files },
      env: { STAGE: dir, HOST_NAME: name },
    }),
    close: () => rmSync(dir, { recursive: true, force: true }),
  };
}

/** Lets `ms` pass on the daemon's own clock, by having it run work that is delayed so long. */
export async function elapse(daemon, ms: number): Promise<void> {
  const { state } = await daemon.finished(await daemon.enqueue({ worker: "echo", delay: ms }));
  expect(state).toBe("SUCCEEDED");
}
