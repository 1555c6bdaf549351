import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { UsageError } from "../exit.ts";

/** Asks each question on the terminal, without showing what is typed. */
export async function askHidden(...questions: string[]): Promise<string[]> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  // One interface for all: between two, the terminal would echo what was typed ahead.
  const terminal = createInterface({ input: process.stdin, output: nowhere, terminal: true, historySize: 0 });
  terminal.on("SIGINT", () => {
    terminal.close();
    process.stderr.write("\n");
    process.exit(130);
  });
  const lines = terminal[Symbol.asyncIterator]();
  const answers: string[] = [];
  try {
    for (const question of questions) {
      process.stderr.write(question);
      const { done, value } = await lines.next();
      process.stderr.write("\n");
      if (done) throw new UsageError("no password was typed");
      answers.push(value);
    }
    return answers;
  } finally {
    terminal.close();
  }
}
