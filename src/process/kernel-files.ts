// Reads /proc and /sys.
import { readFileSync } from "node:fs";

/** One of the kernel's own files, which never block; empty if this system lacks it or its process has gone. */
export function readKernelFile(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch {
    return "";
  }
}

/** The fields of /proc/<pid>/stat that follow the program's name, from the state on; undefined if the process has gone. */
export function readStatFields(pid: number): string[] | undefined {
  const stat = readKernelFile(`/proc/${pid}/stat`);
  // The name is in brackets, and may itself hold brackets and spaces.
  return stat === "" ? undefined : stat.slice(stat.lastIndexOf(")") + 2).split(" ");
}
