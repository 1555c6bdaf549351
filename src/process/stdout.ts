// Standard output is shared by all of a daemon's processes. A write that the system takes in one piece cannot be
// interleaved with another's, so lines go out whole, in batches no larger than that.
import { fstatSync, writeSync } from "node:fs";

/** Lines beyond this are dropped while the reader is behind. */
const MAX_BACKLOG = 4 * 2 ** 20;
const LAST_WAIT = 200;

const batches: Buffer[] = [];
let batch = "";
let batchBytes = 0;
let backlogBytes = 0;
let scheduled = false;
let atomicBytes: number | undefined;

process.on("exit", () => {
  // A reader that is only slow still gets the last lines, which say why the process ends.
  const deadline = performance.now() + LAST_WAIT;
  do flush();
  while (batches.length > 0 && performance.now() < deadline);
});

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

/**
 * Makes a write fail, and not wait, while the reader is behind. That setting is shared with every process that has the
 * same output, and Node undoes it whenever it starts one, so it is made before each write. Node has no public way to.
 */
export function unblockStdout(): void {
  const handle: { setBlocking?(blocking: boolean): void } | undefined = Reflect.get(process.stdout, "_handle");
  handle?.setBlocking?.(false);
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
    unblockStdout();
    return writeSync(1, bytes);
  } catch (error) {
    return error instanceof Error && "code" in error && error.code === "EAGAIN" ? 0 : bytes.length;
  }
}
