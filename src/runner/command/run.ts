// A worker that is another program. Users' data reaches it on standard input, never in its arguments.
import { type ChildProcess, spawn } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { closeSync } from "node:fs";
import { mkdtemp, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { Descendants } from "../../process/descendants.ts";
import { guardUntilReleased } from "../../process/watchdog.ts";
import { clip, quote } from "../../work/problem.ts";
import type { Outcome } from "../../work/run.ts";
import { after } from "../../work/timer.ts";
import type { Execution } from "../execution.ts";
import { Listener } from "./listener.ts";
import { whyNotStarted } from "./not-started.ts";
import { openPipes } from "./pipes.ts";

export interface Command {
  program: string;
  args: string[];
  cwd: string;
  env: Record<string, string>;
  /** The exit statuses that ask for a retry, besides 75. */
  retryOn: number[] | "any";
  stdout: "output" | "log";
}

/** EX_TEMPFAIL in sysexits.h. */
const RETRY_STATUS = 75;
const INHERITED = /^(PATH|HOME|USER|LOGNAME|LANG|LANGUAGE|LC_\w+|TZ|TMPDIR)$/;
/** Linux refuses to start a program with a variable of 128 KiB. */
const MAX_VARIABLE = 100_000;
/** How long a command's children may hold its pipes open after it has exited. */
const LINGER = 1000;
const POLL = 100;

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
    WORKD_MARK: randomUUID(),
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
  const { child, pipes, release } = await start(command, env);
  const [stdin, stdout, stderr, reports] = pipes;
  if (!stdin || !stdout || !stderr || !reports) throw new Error("the command has no pipes");
  const ending = new Ending(child, pipes, `WORKD_MARK=${env.WORKD_MARK}`);
  const listener = new Listener({ stdout, stderr, reports }, command.stdout, execution, () => ending.stop(0));
  // A command need not read its input.
  for (const pipe of pipes) pipe.on("error", () => {});
  stdin.end(`${execution.assignment.input}\n`);
  execution.onStop(() => ending.stop(execution.grace));
  await ending.over(listener.done).finally(release);
  return outcomeOf(command, child, listener, execution);
}

async function start({ program, args, cwd }: Command, env: NodeJS.ProcessEnv) {
  const real = await openPipes();
  try {
    const child = spawn(program, args, { cwd, env, detached: true, stdio: real?.theirs ?? Array(4).fill("pipe") });
    const release = guardUntilReleased(child);
    await once(child, "spawn");
    return { child, release, pipes: real?.ours ?? child.stdio.filter((pipe) => pipe instanceof Duplex) };
  } catch (error) {
    for (const pipe of real?.ours ?? []) pipe.destroy();
    throw new Error(`could not run ${quote(program)}: ${whyNotStarted(error, program, cwd, env.PATH)}`);
  } finally {
    for (const descriptor of real?.theirs ?? []) closeSync(descriptor);
  }
}

/** Sees to it that nothing is left of a command, so that the next run cannot overlap it. */
class Ending {
  readonly #descendants: Descendants;
  readonly #pipes: Duplex[];
  readonly #mark: string;
  readonly #exited: Promise<unknown>;
  #isStopped = false;
  #isKilled = false;
  #isOver = false;
  #cancelKill: (() => void) | undefined;

  constructor(child: ChildProcess, pipes: Duplex[], mark: string) {
    this.#descendants = new Descendants(child);
    this.#pipes = pipes;
    this.#mark = mark;
    this.#exited = once(child, "exit").then(() => this.#killAfter(LINGER));
  }

  stop(grace: number): void {
    if (this.#isOver) return;
    this.#isStopped = true;
    this.#descendants.signal(grace > 0 ? "SIGTERM" : "SIGKILL", this.#mark);
    this.#killAfter(grace);
  }

  /** `read` resolves when the command's pipes have been read to their ends. */
  async over(read: Promise<unknown>): Promise<void> {
    await Promise.all([this.#exited, read]);
    // A child that holds none of the pipes has its grace too.
    while (this.#isStopped && !this.#isKilled && this.#descendants.isAnyAlive(this.#mark)) await sleep(POLL);
    this.#isOver = true;
    this.#cancelKill?.();
    this.#kill();
    this.#closePipes();
  }

  #killAfter(ms: number): void {
    this.#cancelKill ??= after(ms, () => {
      this.#kill();
      // Only a process that could not be found can still hold the pipes.
      this.#cancelKill = after(LINGER, () => this.#closePipes());
    });
  }

  /** A command that ends by itself may leave a daemon behind, in a session of its own. One that is stopped may not. */
  #kill(): void {
    this.#isKilled = true;
    this.#descendants.kill(this.#isStopped ? this.#mark : undefined);
  }

  #closePipes(): void {
    for (const pipe of this.#pipes) pipe.destroy();
  }
}

function outcomeOf(
  { program, retryOn }: Command,
  child: ChildProcess,
  listener: Listener,
  { signal }: Execution,
): Outcome {
  const { exitCode, signalCode } = child;
  if (listener.fault) throw listener.fault;
  const how = signalCode ? `was killed by ${signalCode}` : `exited with status ${exitCode}`;
  const message = `${program} ${how}${listener.lastWords && `: ${clip(listener.lastWords, 500)}`}`;
  if (signalCode || signal.aborted) return { kind: "stopped", reason: "crashed", message, ...listener.outputSoFar() };
  if (exitCode === 0) return { kind: "success", output: listener.output() };
  const retries = exitCode === RETRY_STATUS || retryOn === "any" || retryOn.some((status) => status === exitCode);
  return retries
    ? { kind: "retry", message, ...listener.outputSoFar() }
    : { kind: "failure", output: listener.output(), message };
}
