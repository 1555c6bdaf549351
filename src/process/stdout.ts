// Standard output is shared by all of a daemon's processes. A write that the system takes in one piece cannot be
// interleaved with another's, so lines go out whole, in batches no larger than that.
import { fstatSync, writeSync } from "node:fs";

/** Lines beyond this are dropped while the reader is behind. */
const MAX_BACKLOG = 4 * 2 ** 20;

const batches: Buffer[] = [];
let batch = "";
let batchBytes = 0;
let backlogBytes = 0;
let scheduled = false;
let atomicBytes: number | undefined;

process.on("exit", flush);

/** In bytes: PIPE_BUF for a pipe, else what a Unix socket takes as one buffer. */
export function longestLine(): number {
  atomicBytes ??= fstatSync(1).isFIFO() ? 4096 : 32_768;
  return atomicBytes;
}

/** Writes by the end of this turn of the event loop, or at exit. Never throws. */
export function writeLine(line: string): void {
  const bytes = Buffer.byteLength(line);
  if (batchBytes + bytes > longestLine()) flush();
  if (backlogBytes > MAX_BACKLOG) return;
  batch += line;
  batchBytes += bytes;
  if (scheduled) return;
  scheduled = true;
  setImmediate(flushUntilDone);
}

function flushUntilDone(): void {
  flush();
  scheduled = batches.length > 0;
  if (scheduled) setTimeout(flushUntilDone, 5).unref();
}

function flush(): void {
  if (batch) batches.push(Buffer.from(batch));
  backlogBytes += batchBytes;
  [batch, batchBytes] = ["", 0];
  for (let next = batches[0]; next; next = batches[0]) {
    const written = write(next);
    if (written === 0) return;
    backlogBytes -= written;
    if (written === next.length) batches.shift();
    else batches[0] = next.subarray(written);
  }
}

/** How many bytes are done with. Those that a closed pipe or a full disk refuses are lost, and the daemon goes on. */
function write(bytes: Buffer): number {
  try {
    return writeSync(1, bytes);
  } catch (error) {
    return error instanceof Error && "code" in error && error.code === "EAGAIN" ? 0 : bytes.length;
  }
}
