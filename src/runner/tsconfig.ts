// The settings of the TypeScript project that a folder of handlers lies in.
import { readFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { runInNewContext } from "node:vm";
import { createFilesMatcher, findTsconfig, getTsconfig, parseTsconfig, type TsConfigJson } from "get-tsconfig";
import { messageOf } from "../work/problem.ts";

export type Settings = TsConfigJson.CompilerOptions;

export interface Project {
  settings: Settings;
  /** The file from which to read `paths`, or else what they come to. */
  path?: string;
  alias?: Record<string, string>;
}

/** From the nearest tsconfig.json at or above `folder`. */
export function readProject(folder: string): Project | undefined {
  const path = findTsconfig(folder);
  if (!path) return undefined;
  try {
    const config = parseTsconfig(path);
    // One that only refers to others leaves its folder to whichever of them includes it.
    const references = config.files?.length === 0 ? (config.references ?? []) : [];
    const owner = references
      .map((reference) => resolve(dirname(path), reference.path))
      .map((other) => (other.endsWith(".json") ? { path: other, config: parseTsconfig(other) } : getTsconfig(other)))
      .find((other) => other && createFilesMatcher(other)(join(folder, "handler.ts")));
    return owner ? withAlias(owner.config, owner.path) : { settings: config.compilerOptions ?? {}, path };
  } catch (error) {
    process.emitWarning(`only what ${path} itself sets is followed: ${messageOf(error)}`);
    return readAlone(path);
  }
}

/** A tsconfig may extend a package that is installed only for development. */
function readAlone(path: string): Project | undefined {
  try {
    // JSON with comments and final commas is JavaScript.
    return withAlias(runInNewContext(`(${readFileSync(path, "utf8")}\n)`), path);
  } catch {
    return undefined;
  }
}

/** For a file that jiti cannot read for itself. It then knows only the first target of each path. */
function withAlias({ compilerOptions: settings = {} }: TsConfigJson, path: string): Project {
  const stemOf = (pattern: string): string => pattern.replace(/\/\*$/, "");
  const alias = Object.entries(settings.paths ?? {}).map(([name, [target = ""]]) => [
    stemOf(name),
    resolve(dirname(path), settings.baseUrl ?? ".", stemOf(target)),
  ]);
  return { settings, alias: Object.fromEntries(alias) };
}
