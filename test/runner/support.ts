import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { pino } from "pino";
import { afterAll } from "vitest";
import { startPool } from "../../src/dispatch/pool/pool.ts";
import { parseJson, stringifyJson } from "../../src/work/json.ts";
import type { RunHandle } from "../../src/work/run.ts";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const ENTRY = join(ROOT, "test/pool/entry.mjs");
export const DATA_LIMIT = 4096;

const folders = [];
const pools = [];
afterAll(async () => {
  await Promise.all(pools.map((pool) => pool.close()));
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/** A handlers folder far from any node_modules. The names of `files` count from its `work/`. */
export function handlersWith(files) {
  const handlers = realpathSync(mkdtempSync(join(tmpdir(), "workd-handlers-")));
  folders.push(handlers);
  for (const [name, content] of Object.entries(files)) {
    const path = join(handlers, "work", name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, content);
  }
  return handlers;
}

export async function poolOver(handlers, options = {}) {
  const settings = { handlers, dataLimit: DATA_LIMIT };
  const log = pino({ enabled: false });
  const pool = await startPool({ entry: ENTRY, settings, processes: 1, stopGrace: 300, log, ...options });
  pools.push(pool);
  return pool;
}

/** Starts a run, and notes all that its listener hears. Outputs and progress values are parsed. */
export function begin(runners, worker, input = {}, { isolated = false, ...fields } = {}) {
  const heard = { started: false, progress: [], logs: [], foreground: [], endings: [] };
  const assignment = {
    id: "w1",
    runId: 7,
    worker,
    input: stringifyJson(input),
    attempt: 1,
    generation: 0,
    scheduledAt: 0,
    tags: [],
    changes: [],
    delivery: "msg_1",
    ...fields,
  };
  let handle: RunHandle;
  const outcome = new Promise((resolve) => {
    handle = runners.start(assignment, isolated, {
      started: () => Object.assign(heard, { started: true }),
      progress: async (json) => void heard.progress.push(parseJson(json)),
      log: (line) => heard.logs.push(line),
      foreground: (value) => heard.foreground.push(value),
      ended(ending) {
        heard.endings.push(ending);
        resolve(ending.output === undefined ? ending : { ...ending, output: parseJson(ending.output) });
      },
    });
  });
  return Object.assign(heard, { outcome, stop: (reason) => handle.stop(reason) });
}

export function isAlive(pid) {
  try {
    process.kill(pid, 0);
    // An orphan stays a zombie where the first process of a container reaps none.
    return process.platform !== "linux" || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}
