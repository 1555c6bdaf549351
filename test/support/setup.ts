// Runs once before all tests, and puts a redis-server on their PATH: the installed one, or one unpacked into the cache.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join } from "node:path";
import { findRedisServer } from "../../src/daemon/redis/binary.ts";

export default async function setup() {
  const program = await findRedisServer({ download: true, log: { info: console.error } });
  const folder = mkdtempSync(join(tmpdir(), "workd-bin-"));
  // A script and not a link, since the server acts on the name that it is called by.
  writeFileSync(join(folder, "redis-server"), `#!/bin/sh\nexec '${program.replaceAll("'", "'\\''")}' "$@"\n`, {
    mode: 0o755,
  });
  process.env.PATH = `${folder}${delimiter}${process.env.PATH}`;
  return () => rmSync(folder, { recursive: true });
}
