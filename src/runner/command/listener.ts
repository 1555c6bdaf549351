// What a command writes: its output, its log and its progress.
import type { Readable } from "node:stream";
import { isJsonObject } from "../../work/json.ts";
import { quote } from "../../work/problem.ts";
import type { Execution } from "../execution.ts";
import { MAX_LINE } from "../log.ts";
import { encodeData, TooLargeError } from "../outcome.ts";
import { collect, eachLine, jsonIn } from "../streams.ts";

/** What runtimes print after the reason for a failure: indented frames, and the closing lines of Node, Rust, Go and npm. */
const TRAILER =
  /^(\s|[}\]]$|Node\.js v\d|\(Use `node --trace|note: run with |goroutine \d+ |[\w./*()]+\(.*\)$|exit status \d+$|npm (error|ERR!) A complete log)/;

export class Listener {
  /** Resolves when every stream has been read to its end, or closed. */
  readonly done: Promise<unknown>;
  /** The line of standard error that most likely says why the command failed. */
  lastWords = "";
  /** The error for which the command was abandoned. */
  fault: unknown;
  readonly #execution: Execution;
  readonly #printed: (() => Buffer) | undefined;

  constructor(
    { stdout, stderr, reports }: Record<"stdout" | "stderr" | "reports", Readable>,
    useOfStdout: "output" | "log",
    execution: Execution,
    kill: () => void,
  ) {
    const { dataLimit } = execution.surroundings;
    const abandon = (error: unknown): void => {
      if (this.fault) return;
      this.fault = error;
      kill();
    };
    const isHurried = (): boolean => execution.signal.aborted;
    const logging = { limit: MAX_LINE, isHurried, hasMeters: true };
    this.#execution = execution;
    if (useOfStdout === "output")
      this.#printed = collect(stdout, dataLimit, () => abandon(new TooLargeError("output", dataLimit)));
    this.done = Promise.all([
      this.#printed
        ? new Promise((resolve) => stdout.once("close", resolve))
        : eachLine(stdout, logging, (line) => execution.log.info("%s", line)),
      eachLine(stderr, logging, (line) => {
        if (!this.lastWords || !TRAILER.test(line) || TRAILER.test(this.lastWords)) this.lastWords = line;
        execution.log.info("%s", line);
      }),
      eachLine(reports, { limit: dataLimit, isHurried }, (line, cut) => {
        const value = jsonIn(line);
        if (cut) abandon(new TooLargeError("progress", dataLimit));
        else if (value === undefined) execution.log.warn("ignored progress that is not JSON: %s", quote(line));
        else execution.progress(value).catch(abandon);
      }),
    ]);
  }

  /** Throws if it is too large. */
  output(): string {
    const text = new TextDecoder().decode(this.#printed?.());
    const value = text.trim() === "" ? {} : jsonIn(text);
    if (!isJsonObject(value) && /^\s*\{\s*"/m.test(text)) {
      this.#execution.log.warn(
        'standard output holds JSON, but is not one valid JSON object, so the output is { "stdout": text }; print all else to standard error',
      );
    }
    return encodeData(isJsonObject(value) ? value : { stdout: text }, "output", this.#execution.surroundings.dataLimit);
  }

  /** For a run that does not end its work, and that its output therefore must not fail. */
  outputSoFar(): { output?: string } {
    try {
      return this.#printed?.().length ? { output: this.output() } : {};
    } catch {
      return {};
    }
  }
}
