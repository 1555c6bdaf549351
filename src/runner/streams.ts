// Bounded reading of what another program writes.
import type { Readable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { parseJson } from "../work/json.ts";

export interface LineOptions {
  /** A line of more bytes is cut short. */
  limit: number;
  /** While this holds, only the end of a flood is read. */
  isHurried(): boolean;
  /** A carriage return ends a line too. Of a progress meter's many such, one a second is given, and its last. */
  hasMeters?: boolean;
}

const [LF, CR] = [0x0a, 0x0d];
/** How long one stream may keep the event loop from other runs. */
const TURN = 5;
const HURRIED_BYTES = 4096;
const METER_EVERY = 1000;
const utf8 = new TextDecoder();

/** Gathers up to `limit` bytes, and calls `onOverflow` once if there are more. Returns the way to get them. */
export function collect(stream: Readable, limit: number, onOverflow: () => void): () => Buffer {
  const chunks: Buffer[] = [];
  let size = 0;
  stream.on("data", (chunk: Buffer) => {
    if (size > limit) return;
    chunks.push(chunk.subarray(0, limit - size));
    size += chunk.length;
    if (size > limit) onOverflow();
  });
  return () => Buffer.concat(chunks);
}

/** Calls `onLine` for each line that is not blank, the last too. A writer that is faster than that has to wait. */
export async function eachLine(
  stream: Readable,
  { limit, isHurried, hasMeters = false }: LineOptions,
  onLine: (line: string, cut: boolean) => void,
): Promise<void> {
  let [parts, size]: [Buffer[], number] = [[], 0];
  /** The meter's latest line, if that has not been given. */
  let meter = "";
  let [meterAt, turnAt] = [-METER_EVERY, performance.now()];
  const add = (part: Buffer): void => {
    if (size < limit) parts.push(part.subarray(0, limit - size));
    size += part.length;
  };
  const finish = (isMeter: boolean): void => {
    const [line, cut] = [utf8.decode(Buffer.concat(parts)).trimEnd() || meter, size > limit];
    [parts, size, meter] = [[], 0, ""];
    if (isMeter && performance.now() - meterAt < METER_EVERY) meter = line;
    else if (line) onLine(line, cut);
    if (isMeter && line && !meter) meterAt = performance.now();
  };

  for await (const chunk of chunksOf(stream)) {
    let start = 0;
    for (let at = 0; at < chunk.length; at++) {
      if (chunk[at] !== LF && !(hasMeters && chunk[at] === CR)) continue;
      add(chunk.subarray(start, at));
      finish(chunk[at] === CR);
      if (performance.now() - turnAt >= TURN) {
        await nextTurn();
        turnAt = performance.now();
      }
      if (chunk.length - at > HURRIED_BYTES && isHurried()) at = Math.max(at, chunk.lastIndexOf(LF, -HURRIED_BYTES));
      start = at + 1;
    }
    add(chunk.subarray(start));
  }
  finish(false);
}

/** A stream that is closed before its end simply ends. */
async function* chunksOf(stream: Readable): AsyncGenerator<Buffer, void> {
  try {
    yield* stream;
  } catch {
    return;
  }
}

/** The value of `text`, or undefined if it is not JSON. */
export function jsonIn(text: string): unknown {
  try {
    return parseJson(text);
  } catch {
    return undefined;
  }
}
