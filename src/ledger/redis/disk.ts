// The disk of the private Redis. A Redis that syncs each write exits when one fails, so none may be sent that could.
import { statfsSync } from "node:fs";
import { Problem } from "../../work/problem.ts";

/** `low`: no work is added or started, which leaves room to finish runs and to prune. `full`: nothing is written. */
export type DiskRoom = "enough" | "low" | "full";

const MIB = 2 ** 20;
/** A tenth of a small disk is kept free, and this much of a large one. */
const MOST_RESERVE = 64 * MIB;
/** What one call may write besides its arguments, and the other processes meanwhile. */
const LEAST_FREE = MIB / 2;

/** `bytes` is the size of the call that is about to be sent. */
export function roomOn(folder: string | undefined, bytes = 0): DiskRoom {
  if (folder === undefined) return "enough";
  try {
    const { bavail, blocks, bsize } = statfsSync(folder);
    const spare = bavail * bsize - LEAST_FREE;
    // Some file systems give no figures.
    if (blocks === 0) return "enough";
    if (spare <= 2 * bytes) return "full";
    return spare > Math.min((blocks * bsize) / 10, MOST_RESERVE) ? "enough" : "low";
  } catch {
    return "enough";
  }
}

export function diskFull(folder: string | undefined, room: DiskRoom, cause?: unknown): Problem {
  const [state, advice] =
    room === "full" ? ["full", "free some space on it"] : ["nearly full", "prune, or free some space"];
  return new Problem("storage_full", `the disk that holds ${folder} is ${state}, so nothing was stored; ${advice}`, {
    cause,
  });
}
