// Reads a file, or standard input, as JSON, JSON Lines or YAML.
import { readFile } from "node:fs/promises";
import { extname } from "node:path";
import { buffer } from "node:stream/consumers";
import { textOfFile, whyUnreadable } from "../../text/file.ts";
import { UsageError } from "../exit.ts";
import { type Document, TextFault } from "./document.ts";
import { readJson, readJsonLines } from "./json.ts";

export function nameOf(file: string): string {
  return file === "-" ? "stdin" : file;
}

/** With line feeds, whatever ended the file's lines. */
export async function readText(file: string): Promise<string> {
  try {
    return textOfFile(await (file === "-" ? buffer(process.stdin) : readFile(file)));
  } catch (error) {
    throw new UsageError(`${nameOf(file)}: ${whyUnreadable(error)}`);
  }
}

/** JSON gives one document, JSON Lines one a line, and YAML one for each `---`. */
export async function readDocuments(file: string): Promise<[Document, ...Document[]]> {
  const text = await readText(file);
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
