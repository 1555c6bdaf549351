// Watched folders: each file that is added, changed or removed is reported as the URI `<name>/<relative path>`.
import { realpath, stat } from "node:fs/promises";
import { join, relative } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import { isJsonObject } from "../work/json.ts";
import { messageOf } from "../work/problem.ts";
import { SECOND } from "../work/time.ts";
import { startBatches } from "./batches.ts";

type Log = Pick<Logger, "warn">;

export interface WatchOptions {
  log: Log;
  /** Given distinct URIs, 1000 at most, one call at a time. If it fails, they are offered again. */
  onChanges(uris: string[]): unknown;
}

export interface Watcher {
  close(): Promise<void>;
}

/** How often to look whether a folder has appeared, vanished or been swapped for another. */
const LOOK_EVERY = SECOND / 2;
/** The longest that a daemon's start waits for the first scan of a large tree. */
const START_WAIT = SECOND;
const MAX_URI_LENGTH = 4096;
const REPLACEMENT = "\ufffd";

export async function watchFolders(watch: Record<string, string>, { log, onChanges }: WatchOptions): Promise<Watcher> {
  const batches = startBatches(onChanges, log);
  const closing = new AbortController();
  const folders = Object.entries(watch).map(([name, folder]) =>
    follow(folder, closing.signal, log, (path) => {
      const uri = uriOf(name, path);
      if (uri !== `${name}/${path}` || path.includes(REPLACEMENT))
        log.warn({ path, uri }, "a file's name is not a valid URI, and is reported altered");
      batches.add(uri);
    }),
  );
  await Promise.race([Promise.all(folders.map(({ ready }) => ready)), sleep(START_WAIT, undefined, { ref: false })]);
  return {
    async close(): Promise<void> {
      closing.abort();
      // A look at a dead mount may never return.
      await Promise.race([Promise.all(folders.map(({ ended }) => ended)), sleep(SECOND, undefined, { ref: false })]);
      await batches.close();
    },
  };
}

/** Control characters are percent-encoded, and a URI that is too long is cut back to a folder above the file. */
export function uriOf(name: string, path: string): string {
  const uri = `${name}/${path.replace(/\p{Cc}/gu, encodeURIComponent)}`;
  return uri.length <= MAX_URI_LENGTH ? uri : uri.slice(0, uri.lastIndexOf("/", MAX_URI_LENGTH - 1) + 1);
}

/** Watches whatever is at `folder`. The kernel's watches stay with a folder that is moved or mounted over. */
function follow(
  folder: string,
  signal: AbortSignal,
  log: Log,
  report: (path: string) => void,
): { ready: Promise<void>; ended: Promise<void> } {
  const startedAt = Date.now();
  let watched: { identity: string; tree: Tree } | undefined;

  async function look(changedSince: number): Promise<void> {
    const found = await identify(folder);
    if (!found && (watched || changedSince > 0)) log.warn({ folder }, "a watched folder is missing; waiting for it");
    if (found?.identity === watched?.identity) return;
    await watched?.tree.close();
    for (const path of watched?.tree.files ?? []) report(path);
    watched = found && { identity: found.identity, tree: await watchTree(found.path, changedSince, log, report) };
  }

  const ready = look(startedAt);
  const ended = ready.then(async () => {
    while (await sleep(LOOK_EVERY, true, { signal }).catch(() => false)) await look(0);
    await watched?.tree.close();
  });
  return { ready, ended };
}

async function identify(folder: string): Promise<{ path: string; identity: string } | undefined> {
  try {
    const path = await realpath(folder);
    const stats = await stat(path);
    return stats.isDirectory() ? { path, identity: `${path} ${stats.dev} ${stats.ino}` } : undefined;
  } catch {
    return undefined;
  }
}

interface Tree extends Watcher {
  files: ReadonlySet<string>;
}

/** Of the files that the first scan finds, reports those that changed after `changedSince`: none slips past the scan. */
async function watchTree(root: string, changedSince: number, log: Log, report: (path: string) => void): Promise<Tree> {
  const { watch } = await import("chokidar");
  // `atomic` would hide every file whose name looks like an editor's backup.
  const watcher = watch(root, { atomic: false, alwaysStat: true, followSymlinks: false });
  const files = new Set<string>();
  let scanning = true;
  watcher.on("all", (event, file, stats) => {
    if (event === "addDir" || event === "unlinkDir") return;
    const path = relative(root, file);
    if (event === "unlink") files.delete(path);
    else files.add(path);
    if (!(scanning && event === "add" && stats && stats.ctimeMs < changedSince)) report(path);
  });
  // A name that is not UTF-8 reaches Node with replacement characters, so chokidar finds no such file and says nothing.
  watcher.on("raw", (_event, name, details) => {
    if (!name?.includes(REPLACEMENT) || !isJsonObject(details) || typeof details.watchedPath !== "string") return;
    report(relative(root, join(details.watchedPath, name)));
  });
  watcher.on("error", (error) => log.warn({ folder: root, error: messageOf(error) }, "changes may be missed"));
  await new Promise<void>((resolve) => watcher.once("ready", resolve));
  scanning = false;
  return { files, close: () => watcher.close() };
}
