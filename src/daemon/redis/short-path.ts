// The path of a Unix socket holds 103 bytes on macOS and 107 on Linux, and a longer one is silently cut.
import { lutimes, mkdtempSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { HOUR } from "../../work/time.ts";

/** Leaves room for the name of a socket. */
const LONGEST_FOLDER = 103 - 20;

/** `folder` itself if sockets in it can be named, else a link to it in a temporary folder that only this user can open. */
export function shortPathTo(folder: string): { path: string; remove(): void } {
  const fits = (path: string): boolean => Buffer.byteLength(path) <= LONGEST_FOLDER;
  if (fits(folder)) return { path: folder, remove: () => {} };
  const holder = mkdtempSync(join(fits(join(tmpdir(), "workd-XXXXXX/redis")) ? tmpdir() : "/tmp", "workd-"));
  const path = join(holder, "redis");
  symlinkSync(folder, path);
  // Systems sweep old files out of their temporary folders.
  const freshener = setInterval(() => lutimes(path, new Date(), new Date(), () => {}), HOUR).unref();
  return {
    path,
    remove(): void {
      clearInterval(freshener);
      rmSync(holder, { recursive: true, force: true });
    },
  };
}
