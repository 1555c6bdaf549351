// Asks about each path itself. The library's fsSize visits every mount, so any dead one would hang it, and it leaves
// out tmpfs.
import { statfs } from "node:fs/promises";
import { dirname } from "node:path";
import type { Figures } from "../../work/conditions.ts";
import { isMissing } from "./files.ts";

export async function readStorage(paths: string[]): Promise<Figures["storage"]> {
  const levels: Figures["storage"]["paths"] = [];
  // One at a time, so that this probe never ties up more than one thread.
  for (const path of paths) levels.push({ path, ...(await spaceAt(path)) });
  return { paths: levels };
}

/** A path that does not exist yet will be made on the file system of its nearest ancestor. */
async function spaceAt(path: string): Promise<{ total: number; available: number }> {
  try {
    const { blocks, bfree, bavail, bsize } = await statfs(path);
    // As df does, this leaves the blocks reserved for root out of both figures.
    return { total: (blocks - bfree + bavail) * bsize, available: bavail * bsize };
  } catch (error) {
    if (isMissing(error) && dirname(path) !== path) return spaceAt(dirname(path));
    throw error;
  }
}
