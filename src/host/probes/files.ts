import { readFileSync } from "node:fs";

/** Whether an error says that a file or program does not exist. */
export function isMissing(error: unknown): boolean {
  return error instanceof Error && "code" in error && (error.code === "ENOENT" || error.code === "ENOTDIR");
}

/** One of the kernel's own files, which never block; empty if this system lacks it or its process has gone. */
export function readKernelFile(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}
