// Settings that are valid, but probably not what was meant. Each is logged at the start, and shown by `workd doctor`.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { doubtZone } from "../../work/cron/zone.ts";
import { doubtDuration } from "../../work/doubts.ts";
import { didYouMean } from "../../work/suggest.ts";
import { MINUTE, parseDuration, SECOND } from "../../work/time.ts";
import { DurationValue } from "../../work/values.ts";
import { ConfigFile } from "./schema.ts";
import { leavesOf } from "./shape.ts";

const PREFIX = "WORKD_";
/** Those of the command line, and those that a command is given. */
const NOT_SETTINGS = /^WORKD_(CONFIG|URL|TOKEN|USER|PASSWORD|ID|WORKER|RUN_ID|ATTEMPT|MARK|CHANGES(_FILE)?)$/;
const LOOKALIKES = ["workd.yaml", "workd.yml", "workd.json", "config/workd.yml", "config/workd.json"];

/** `file` has passed every check. Each sentence starts with its key. */
export function doubtValues(file: ConfigFile): string[] {
  return [...leavesOf(ConfigFile, file)].flatMap(([key, value, schemas]) => {
    if (typeof value !== "string" && typeof value !== "number") return [];
    const isDuration = schemas.some(({ expected }) => expected === Reflect.get(DurationValue, "expected"));
    const doubt = isDuration
      ? doubtDuration(value, parseDuration(value, key), key === "retention" ? MINUTE : SECOND)
      : key.endsWith(".timezone") && doubtZone(String(value));
    return doubt ? [`${key}: ${doubt}`] : [];
  });
}

/** For a daemon that was not told which file to read. */
export function doubtFiles(cwd: string, defaultFile: string): string[] {
  const found = LOOKALIKES.filter((name) => existsSync(resolve(cwd, name)));
  return found.map((name) => `${name} is not read; move it to ${defaultFile}, or pass --config ${name}`);
}

/** Variables that come near to one of `known`. Others may be the user's own, for the file to read. */
export function doubtVariables(env: NodeJS.ProcessEnv, known: string[]): string[] {
  const stems = known.map((name) => name.slice(PREFIX.length));
  return Object.keys(env).flatMap((name) => {
    if (!name.startsWith(PREFIX) || known.includes(name) || NOT_SETTINGS.test(name)) return [];
    const stem = name.slice(PREFIX.length);
    const hint = didYouMean(stems.includes(`HTTP_${stem}`) ? `HTTP_${stem}` : stem, stems);
    return hint ? [`${name} is not read${hint.replace('"', `"${PREFIX}`)}`] : [];
  });
}
