// Finds the file that a path names, and never one outside its folder.
import type { Stats } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { join, resolve, sep } from "node:path";
import { checkOption } from "../options.ts";
import { segmentsOf } from "./path.ts";
import { checkPath, type Route } from "./route.ts";

/** A file or directory that exists. */
export interface FoundFile {
  /** The folder being served. */
  folder: string;
  /** The absolute path, as the request named it. */
  file: string;
  /** The same with links followed. */
  realFile: string;
  stats: Stats;
}

/** Empty, hidden (which covers `..`), or able to pass for more than one segment. */
const UNSAFE_NAME = /^$|^\.|[/\\\0]/;
const NO_SUCH_FILE = new Set(["ENOENT", "ENOTDIR", "ENAMETOOLONG", "ELOOP", "EACCES"]);

/** GET and HEAD of whatever exists in `folder`, under the path `prefix`. */
export function fileRoute(folder: string, prefix = "/"): Route<FoundFile> {
  checkOption(typeof folder === "string" && folder !== "", "fileRoute: the folder", "a path", folder);
  checkPath("fileRoute: the prefix", prefix);
  const root = resolve(folder);
  const leading = prefix.replace(/\/+$/, "").split("/");
  return {
    maxRequestSize: 4096,
    match(method: string, path: string): Promise<FoundFile | null> | null {
      const segments = method === "GET" || method === "HEAD" ? segmentsOf(path) : null;
      if (!segments || leading.some((text, at) => text !== segments[at])) return null;
      const wantsDirectory = path.endsWith("/");
      const names = segments.slice(leading.length, wantsDirectory ? -1 : undefined);
      if (names.some((name) => UNSAFE_NAME.test(name))) return null;
      return findFile(root, join(root, ...names)).then((found) =>
        wantsDirectory && found?.stats.isFile() ? null : found,
      );
    },
  };
}

/** Null unless `file` is a regular file or a directory that, with links followed, lies in `folder` and is not hidden. */
export async function findFile(folder: string, file: string): Promise<FoundFile | null> {
  try {
    // The folder is resolved anew each time, because a deployment may repoint a link to it.
    const [realFolder, realFile] = await Promise.all([realpath(folder), realpath(file)]);
    if (!join(realFile, sep).startsWith(join(realFolder, sep))) return null;
    if (realFile.slice(realFolder.length).split(sep).some(isHidden)) return null;
    const stats = await stat(realFile);
    return stats.isFile() || stats.isDirectory() ? { folder, file, realFile, stats } : null;
  } catch (error) {
    if (error instanceof Error && "code" in error && NO_SUCH_FILE.has(String(error.code))) return null;
    throw error;
  }
}

/** Kubernetes mounts each file of a volume as a link into a folder whose name starts with two dots. */
function isHidden(name: string): boolean {
  return name.startsWith(".") && !name.startsWith("..");
}
