import { chmodSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onTestFinished } from "vitest";
import { HostConfig, resolveHost } from "../../src/host/settings.ts";
import { reader } from "../../src/work/validate.ts";

const readConfig = reader(HostConfig, "host");

export function settingsOf(config: unknown, cwd = "/srv/app") {
  return resolveHost(readConfig(config, "host"), { dataDir: ".workd", cwd });
}

/** A folder that lasts for one test. A file that starts with `#!` is made executable. */
export function folderWith(files: Record<string, string> = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "workd-host-")));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
    if (text.startsWith("#!")) chmodSync(join(folder, name), 0o755);
  }
  return folder;
}

export function recordingLog() {
  const lines: Record<string, unknown>[] = [];
  const at = (level) => (fields, message) => void lines.push({ level, ...fields, message });
  return { lines, info: at("info"), warn: at("warn") };
}
