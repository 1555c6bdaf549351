// A worker that is another program. Users' data reaches it on standard input, never in its arguments.
import { type ChildProcess, spawn } from "node:child_process";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Readable } from "node:stream";
import { guard, signalGroup } from "../process/watchdog.ts";
import { isJsonObject } from "../work/json.ts";
import { clip, quote } from "../work/problem.ts";
import type { Outcome } from "../work/run.ts";
import { after } from "../work/timer.ts";
import type { Execution } from "./execution.ts";
import { MAX_LINE } from "./log.ts";
import { encodeData, TooLargeError } from "./outcome.ts";
import { collect, eachLine, jsonIn } from "./streams.ts";

export interface Command {
  program: string;
  args: string[];
  cwd: string;
  env: Record<string, string>;
}

/** EX_TEMPFAIL in sysexits.h. */
const RETRY_STATUS = 75;
const INHERITED = /^(PATH|HOME|USER|LOGNAME|LANG|LANGUAGE|LC_\w+|TZ|TMPDIR)$/;
/** Linux refuses to start a program with a variable of 128 KiB. */
const MAX_VARIABLE = 100_000;
/** How long a command's children may hold its pipes open after it has exited. */
const LINGER = 1000;

export async function runCommand(name: string, command: Command, execution: Execution): Promise<Outcome> {
  const { id, runId, attempt, changes } = execution.assignment;
  const changesJson = JSON.stringify(changes);
  const env = {
    ...Object.fromEntries(Object.entries(process.env).filter(([variable]) => INHERITED.test(variable))),
    ...command.env,
    WORKD_ID: id,
    WORKD_WORKER: name,
    WORKD_RUN_ID: String(runId),
    WORKD_ATTEMPT: String(attempt),
    WORKD_CHANGES: Buffer.byteLength(changesJson) <= MAX_VARIABLE ? changesJson : undefined,
  };
  if (changes.length === 0) return runProgram(command, env, execution);
  const folder = await mkdtemp(join(tmpdir(), "workd-changes-"));
  try {
    const file = join(folder, "changes.json");
    await writeFile(file, changesJson);
    return await runProgram(command, { ...env, WORKD_CHANGES_FILE: file }, execution);
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

async function runProgram(command: Command, env: NodeJS.ProcessEnv, execution: Execution): Promise<Outcome> {
  const { program, args, cwd } = command;
  const { dataLimit } = execution.surroundings;
  const child = spawn(program, args, { cwd, env, detached: true, stdio: ["pipe", "pipe", "pipe", "pipe"] });
  guard(child, "close");
  await started(child, program);
  const [stdin, stdout, stderr, reports] = child.stdio;
  if (!stdin || !stdout || !stderr || !(reports instanceof Readable)) throw new Error("the command has no pipes");

  let fault: unknown;
  const abandon = (error: unknown): void => {
    fault ??= error;
    signalGroup(child, "SIGKILL");
  };
  let lastWords = "";
  const printed = collect(stdout, dataLimit, () => abandon(new TooLargeError("output", dataLimit)));
  eachLine(stderr, MAX_LINE, (line) => {
    lastWords = line;
    execution.log.info("%s", line);
  });
  eachLine(reports, dataLimit, (line, cut) => {
    const value = jsonIn(line);
    if (cut) abandon(new TooLargeError("progress", dataLimit));
    else if (value === undefined) execution.log.warn("ignored progress that is not JSON: %s", quote(line));
    else execution.progress(value).catch(abandon);
  });
  // A command need not read its input.
  for (const pipe of child.stdio) pipe?.on("error", () => {});
  stdin.end(`${execution.assignment.input}\n`);

  await ended(child, execution);
  if (fault) throw fault;
  const how = child.signalCode ? `was killed by ${child.signalCode}` : `exited with status ${child.exitCode}`;
  const message = `${program} ${how}${lastWords && `: ${clip(lastWords, 500)}`}`;
  if (child.signalCode) return { kind: "stopped", reason: "crashed", message };
  if (child.exitCode === RETRY_STATUS) return { kind: "retry", message };
  const output = encodeData(outputOf(printed()), "output", dataLimit);
  return child.exitCode === 0 ? { kind: "success", output } : { kind: "failure", output, message };
}

function started(child: ChildProcess, program: string): Promise<void> {
  return new Promise((resolve, reject) => {
    child.once("spawn", resolve).on("error", (error: NodeJS.ErrnoException) => {
      const causes: Record<string, string> = { ENOENT: "there is no such program", EACCES: "it is not executable" };
      reject(new Error(`could not run ${quote(program)}: ${causes[error.code ?? ""] ?? error.message}`));
    });
  });
}

/** Resolves when nothing is left of the command's process group, so that the next run cannot overlap it. */
function ended(child: ChildProcess, execution: Execution): Promise<void> {
  let cancelKill: (() => void) | undefined;
  let closed = false;
  const killAfter = (ms: number): void => {
    cancelKill ??= after(ms, () => {
      signalGroup(child, "SIGKILL");
      // Only a process that has left the group can still hold the pipes.
      cancelKill = after(LINGER, () => {
        for (const pipe of child.stdio) pipe?.destroy();
      });
    });
  };
  execution.onStop(() => {
    if (closed) return;
    signalGroup(child, "SIGTERM");
    killAfter(execution.grace);
  });
  return new Promise((resolve) => {
    child.once("exit", () => killAfter(LINGER));
    child.once("close", () => {
      closed = true;
      cancelKill?.();
      signalGroup(child, "SIGKILL");
      resolve();
    });
  });
}

function outputOf(text: string): unknown {
  if (text.trim() === "") return {};
  const value = jsonIn(text);
  return isJsonObject(value) ? value : { stdout: text };
}
