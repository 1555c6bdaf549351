// Results go to standard output, and everything else to standard error.

import { safe, safeJson } from "../../process/escape.ts";
import { isJsonObject } from "../../work/json.ts";
import { codeOf } from "../exit.ts";

const reader = new AbortController();
/** Aborted when nobody reads the results any more, as after `| head`. Only commands that just read may stop for it. */
export const readerGone: AbortSignal = reader.signal;

process.stderr.on("error", () => {});
process.stdout.on("error", (error: Error) => {
  if (!readerGone.aborted && codeOf(error) !== "EPIPE") {
    note(`workd: cannot write the output: ${safe(error.message)}`);
    process.exitCode = 1;
  }
  reader.abort();
});

/** Takes text that is already safe. Resolves when it is written, so a slow reader holds the command back. */
export function print(lines: string | string[]): Promise<void> {
  const text = typeof lines === "string" ? `${lines}\n` : lines.map((line) => `${line}\n`).join("");
  return new Promise((resolve) => process.stdout.write(text, () => setImmediate(resolve)));
}

export function printJson(value: unknown): Promise<void> {
  return print(safeJson(value, process.stdout.isTTY ? 2 : undefined));
}

/** Prints a reply as it is, or in words. */
export function show<Reply>(
  { json }: { json?: boolean },
  reply: Reply,
  describe: (reply: Reply) => string | string[],
): Promise<void> {
  if (!json) warnOf(reply);
  return json ? printJson(reply) : print(describe(reply));
}

export function warnOf(reply: unknown): void {
  const warnings = isJsonObject(reply) && Array.isArray(reply.warnings) ? reply.warnings : [];
  for (const sentence of warnings) note(`workd: warning: ${safe(String(sentence))}`);
}

export function note(line: string): void {
  process.stderr.write(`${line}\n`);
}
