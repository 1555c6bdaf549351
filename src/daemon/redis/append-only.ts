// After a power cut, a file system may leave zeros where the last, unsynced write was to go. Redis forgives a file
// that ends early, but not one that ends in zeros.
import { closeSync, existsSync, fstatSync, ftruncateSync, openSync, readFileSync, readSync } from "node:fs";
import { join } from "node:path";
import type { Logger } from "../../process/log.ts";

/** Every whole command ends in a line feed, so this takes nothing from one. */
export function trimZeroTail(folder: string, log: Logger): void {
  const file = newestFile(join(folder, "appendonlydir"));
  if (!file) return;
  const fd = openSync(file, "r+");
  try {
    const { size } = fstatSync(fd);
    const end = endOfContent(fd, size);
    if (end === size) return;
    log.warn({ file, bytes: size - end }, "removing the zeros that a crash left at the end of the append-only file");
    ftruncateSync(fd, end);
  } finally {
    closeSync(fd);
  }
}

function newestFile(folder: string): string | undefined {
  const manifest = join(folder, "appendonly.aof.manifest");
  if (!existsSync(manifest)) return undefined;
  const name = [...readFileSync(manifest, "utf8").matchAll(/^file (\S+) .*\btype i\b/gm)].at(-1)?.[1];
  return name && existsSync(join(folder, name)) ? join(folder, name) : undefined;
}

function endOfContent(fd: number, size: number): number {
  const block = Buffer.alloc(65_536);
  for (let end = size; end > 0; end -= block.length) {
    const start = Math.max(0, end - block.length);
    const last = block.subarray(0, readSync(fd, block, 0, end - start, start)).findLastIndex((byte) => byte !== 0);
    if (last >= 0) return start + last + 1;
  }
  return 0;
}
