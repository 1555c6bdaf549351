// What a command writes: its output, its log and its progress.
import type { Readable } from "node:stream";
import { isJsonObject } from "../../work/json.ts";
import { quote } from "../../work/problem.ts";
import type { Execution } from "../execution.ts";
import { MAX_LINE } from "../log.ts";
import { encodeData, TooLargeError } from "../outcome.ts";
import { collect, eachLine, jsonIn } from "../streams.ts";

/** What runtimes print last, after the reason for a failure: frames, and the closing lines of Node, Rust, Go and npm. */
const TRAILER =
  /^(\s+at |\t|Node\.js v\d|\(Use `node --trace|note: run with |exit status \d+$|npm (error|ERR!) A complete log)/;
/** How Node, Java and Go begin the report that such a line ends. */
const HEADLINE = /^(\w*Error\b|Exception in thread |Caused by: |panic: )/;

/** Picks the line that most likely says why a command failed. */
class LastWords {
  #last = "";
  #plain = "";
  #headline = "";

  hear(line: string): void {
    this.#last = line;
    if (HEADLINE.test(line)) this.#headline = line;
    if (!TRAILER.test(line)) this.#plain = line;
  }

  get line(): string {
    return ((TRAILER.test(this.#last) && (this.#headline || this.#plain)) || this.#last).trim();
  }
}

export class Listener {
  /** Resolves when every stream has been read to its end, or closed. */
  readonly done: Promise<unknown>;
  /** The error for which the command was abandoned. */
  fault: unknown;
  readonly #execution: Execution;
  readonly #words = { stdout: new LastWords(), stderr: new LastWords() };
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
    const log = (stream: Readable, words: LastWords): Promise<void> =>
      eachLine(stream, { limit: MAX_LINE, isHurried, hasMeters: true }, (line) => {
        words.hear(line);
        execution.log.info("%s", line);
      });
    this.#execution = execution;
    if (useOfStdout === "output")
      this.#printed = collect(stdout, dataLimit, () => abandon(new TooLargeError("output", dataLimit)));
    this.done = Promise.all([
      this.#printed ? new Promise((resolve) => stdout.once("close", resolve)) : log(stdout, this.#words.stdout),
      log(stderr, this.#words.stderr),
      eachLine(reports, { limit: dataLimit, isHurried }, (line, cut) => {
        const value = jsonIn(line);
        if (cut) abandon(new TooLargeError("progress", dataLimit));
        else if (value === undefined) execution.log.warn("ignored progress that is not JSON: %s", quote(line));
        else execution.progress(value).catch(abandon);
      }),
    ]);
  }

  get lastWords(): string {
    return this.#words.stderr.line || this.#words.stdout.line;
  }

  /** Throws if it is too large. */
  output(): string {
    const text = new TextDecoder().decode(this.#printed?.());
    const value = text.trim() === "" ? {} : jsonIn(text);
    if (!isJsonObject(value) && /\{\s*"/.test(text)) {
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
