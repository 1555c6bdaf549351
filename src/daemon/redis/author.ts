// Which program wrote the private Redis's data. Redis and Valkey cannot read all of each other's files, nor can an
// older version read a newer one's. Each names itself at the start of the snapshot with which its data begins.
import { closeSync, openSync, readFileSync, readSync } from "node:fs";
import { join } from "node:path";

export interface Server {
  name: "Redis" | "Valkey";
  version: string;
}

/** Undefined for a folder with no data yet. */
export function authorOf(folder: string): Server | undefined {
  const head = Buffer.alloc(256);
  try {
    const manifest = readFileSync(join(folder, "appendonlydir/appendonly.aof.manifest"), "utf8");
    const file = openSync(join(folder, "appendonlydir", /^file (\S+) .*\btype b\b/m.exec(manifest)?.[1] ?? ""), "r");
    readSync(file, head);
    closeSync(file);
  } catch {
    return undefined;
  }
  // One byte, the version's length, stands between the field's name and its value.
  const versionOf = (name: string): string | undefined =>
    new RegExp(`${name}-ver.(\\d+\\.\\d+\\.\\d+)`, "s").exec(head.toString("latin1"))?.[1];
  const [valkey, redis] = [versionOf("valkey"), versionOf("redis")];
  if (valkey) return { name: "Valkey", version: valkey };
  return redis ? { name: "Redis", version: redis } : undefined;
}

/** 0 for the author's own release line, 1 for a later one, and 2 for a server that may be unable to read its data. */
export function distance(server: Server, author: Server): number {
  const lineOf = ({ version }: Server): string => version.split(".", 2).join(".");
  const order = lineOf(server).localeCompare(lineOf(author), "en", { numeric: true });
  return server.name !== author.name || order < 0 ? 2 : Math.sign(order);
}
