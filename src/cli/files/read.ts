// Reads a file, or standard input, as JSON, JSON Lines or YAML.
import { readFile } from "node:fs/promises";
import { extname } from "node:path";
import { buffer } from "node:stream/consumers";
import { decodeText } from "../../text/decode.ts";
import { messageOf } from "../../work/problem.ts";
import { codeOf, UsageError } from "../exit.ts";
import { type Document, TextFault } from "./document.ts";
import { readJson, readJsonLines } from "./json.ts";

const UNREADABLE: Record<string, string> = {
  ENOENT: "there is no such file",
  EISDIR: "it is a folder, not a file",
  EACCES: "this user may not read it",
};

export function nameOf(file: string): string {
  return file === "-" ? "stdin" : file;
}

/** With line feeds, whatever ended the file's lines. */
export async function readText(file: string): Promise<string> {
  try {
    return decodeText(await (file === "-" ? buffer(process.stdin) : readFile(file))).replace(/\r\n?/g, "\n");
  } catch (error) {
    throw new UsageError(`${nameOf(file)}: ${UNREADABLE[codeOf(error) ?? ""] ?? messageOf(error)}`);
  }
}

/** JSON gives one document, JSON Lines one a line, and YAML one for each `---`. */
export async function readDocuments(file: string): Promise<[Document, ...Document[]]> {
  // Files that were joined with `cat` keep their byte-order marks.
  const text = (await readText(file)).replace(/^\ufeff+/gm, "");
  try {
    const [first, ...rest] = await parse(text, extname(file).toLowerCase());
    if (first) return [first, ...rest];
  } catch (error) {
    if (!(error instanceof TextFault)) throw error;
    throw new UsageError(`${nameOf(file)}:${error.line}: ${error.message}`);
  }
  throw new UsageError(`${nameOf(file)}: it is empty`);
}

async function parse(text: string, extension: string): Promise<Document[]> {
  if (!/\S/.test(text)) return [];
  const isOpenList = /^\s*\[(?![^\n]*\][ \t]*(\n|$))/.test(text);
  if (extension === ".json" || (extension === ".jsonl" && isOpenList)) return [readJson(text)];
  if (extension === ".jsonl" || extension === ".ndjson") return readJsonLines(text);
  // JSON with a slip in it is often valid YAML that means something else, so what starts as JSON must be JSON.
  if (!/^\.ya?ml$/.test(extension) && /^\s*[[{]/.test(text)) {
    return /^\s*\{[^\n]*\}\s*\n\s*\{/.test(text) ? readJsonLines(text) : [readJson(text)];
  }
  return (await import("./yaml.ts")).readYaml(text);
}
