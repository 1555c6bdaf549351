// Why a program could not be started. The system says "no such file" of a missing interpreter or folder too.
import { closeSync, existsSync, openSync, readSync, statSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import { isJsonObject } from "../../work/json.ts";
import { messageOf, quote } from "../../work/problem.ts";

export function whyNotStarted(error: unknown, program: string, cwd: string, path = ""): string {
  const code = isJsonObject(error) ? error.code : undefined;
  if (code === "E2BIG") return "its arguments and environment are larger than the system allows";
  if (code === "EMFILE" || code === "ENFILE") return "too many files are open; raise the limit (ulimit -n)";
  if (code === "EAGAIN") return "there are too many processes; raise the limit (ulimit -u)";
  if (code !== "ENOENT" && code !== "EACCES" && code !== "ENOTDIR") return messageOf(error);
  try {
    if (!statSync(cwd, { throwIfNoEntry: false })?.isDirectory()) return `its folder ${quote(cwd)} does not exist`;
    const places = program.includes("/") ? [cwd] : path.split(delimiter).map((folder) => resolve(cwd, folder));
    const file = places.map((folder) => resolve(folder, program)).find(existsSync);
    return file ? faultOfFile(file) : `there is no such program${adviceOn(program, cwd)}`;
  } catch {
    return messageOf(error);
  }
}

function adviceOn(program: string, cwd: string): string {
  if (existsSync(resolve(cwd, program))) return ` on PATH; for the one in its folder, write "./${program}"`;
  return /\s/.test(program) ? "; give each argument as an item of its own" : "";
}

function faultOfFile(file: string): string {
  const stats = statSync(file);
  if (stats.isDirectory()) return "it is a folder";
  if ((stats.mode & 0o111) === 0) return "it is not executable";
  const [head, descriptor] = [Buffer.alloc(256), openSync(file, "r")];
  const start = head.toString("utf8", 0, readSync(descriptor, head));
  closeSync(descriptor);
  const interpreter = /^#![ \t]*([^ \t\n]+)/.exec(start)?.[1];
  if (interpreter?.endsWith("\r")) return "its first line ends in a carriage return; save it with Unix line endings";
  if (interpreter && !existsSync(interpreter)) return `its interpreter ${quote(interpreter)} does not exist`;
  if (interpreter) return `it, or its interpreter ${quote(interpreter)}, may not be executed here`;
  return "it may not be executed here, or its loader is missing, as when it was built for another system";
}
