// Bounded reading of what another program writes.
import type { Readable } from "node:stream";
import { parseJson } from "../work/json.ts";

const NEWLINE = 0x0a;
const utf8 = new TextDecoder();

/** Gathers up to `limit` bytes, and calls `onOverflow` once if there are more. Returns the way to get the text. */
export function collect(stream: Readable, limit: number, onOverflow: () => void): () => string {
  const chunks: Buffer[] = [];
  let size = 0;
  stream.on("data", (chunk: Buffer) => {
    if (size > limit) return;
    chunks.push(chunk.subarray(0, limit - size));
    size += chunk.length;
    if (size > limit) onOverflow();
  });
  return () => utf8.decode(Buffer.concat(chunks));
}

/** Calls `onLine` for each line that is not blank, the last too. One longer than `limit` bytes is cut short. */
export function eachLine(stream: Readable, limit: number, onLine: (line: string, cut: boolean) => void): void {
  let parts: Buffer[] = [];
  let size = 0;
  const add = (part: Buffer): void => {
    if (size < limit) parts.push(part.subarray(0, limit - size));
    size += part.length;
  };
  const finish = (): void => {
    const line = utf8.decode(Buffer.concat(parts)).trimEnd();
    if (line) onLine(line, size > limit);
    parts = [];
    size = 0;
  };
  stream.on("end", finish).on("data", (chunk: Buffer) => {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end >= 0; end = chunk.indexOf(NEWLINE, start)) {
      add(chunk.subarray(start, end));
      finish();
      start = end + 1;
    }
    add(chunk.subarray(start));
  });
}

/** The value of `text`, or undefined if it is not JSON. */
export function jsonIn(text: string): unknown {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}
