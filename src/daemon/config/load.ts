// Flags beat environment variables, which beat the file, which beats the defaults.
import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { isJsonObject, type JsonObject } from "../../work/json.ts";
import { Problem } from "../../work/problem.ts";
import { reader } from "../../work/validate.ts";
import { StartupError } from "../startup-error.ts";
import type { Config } from "./config.ts";
import { doubtFiles, doubtValues, doubtVariables } from "./doubts.ts";
import type { ConfigSource } from "./file.ts";
import { resolveConfig } from "./resolve.ts";
import { ConfigFile } from "./schema.ts";
import { shape, textKeys } from "./shape.ts";

const DEFAULT_FILE = "config/workd.yaml";
const FLAGS = [
  ["role", "--role", "role"],
  ["host", "--host", "http.host"],
  ["port", "--port", "http.port"],
  ["handlers", "--handlers", "handlers"],
  ["dataDir", "--data-dir", "dataDir"],
  ["redis", "--redis", "redis.url"],
] as const;

/** As typed on the command line. */
export type ConfigFlags = Partial<Record<"config" | (typeof FLAGS)[number][0], string>>;

export interface ConfigInputs {
  flags?: ConfigFlags;
  env?: NodeJS.ProcessEnv;
  cwd?: string;
}

const validate = reader(ConfigFile, "the configuration");

/** Rejects with a StartupError that says which line, variable or flag is at fault. */
export async function loadConfig({
  flags = {},
  env = process.env,
  cwd = process.cwd(),
}: ConfigInputs): Promise<Config> {
  const named = flags.config ?? (env.WORKD_CONFIG || undefined);
  const source = await readFile(named, env, cwd);
  // Platforms set REDIS_URL for every program, so it yields to a server that only workd's own keys can describe.
  const { redis } = source.values;
  const hasNodes = isJsonObject(redis) && (redis.sentinel || redis.cluster);
  if (env.REDIS_URL && !hasNodes && !env.WORKD_REDIS_SENTINEL_NODES && !env.WORKD_REDIS_CLUSTER_NODES) {
    set(source, "redis.url", env.REDIS_URL, "REDIS_URL");
  }
  for (const [variable, key] of environmentKeys()) {
    if (env[variable]) set(source, key, env[variable], variable);
  }
  for (const [name, flag, key] of FLAGS) {
    if (flags[name] !== undefined) set(source, key, flags[name], flag);
  }
  try {
    const file = validate(shape(ConfigFile, source.values));
    const config = resolveConfig(file, cwd);
    const warnings = [...source.warnings, ...doubtValues(file).map((sentence) => locate(sentence, source.origins))];
    warnings.push(
      ...doubtVariables(
        env,
        environmentKeys().map(([variable]) => variable),
      ),
    );
    if (named === undefined) warnings.push(...doubtFiles(cwd, DEFAULT_FILE));
    return warnings.length > 0 ? { ...config, warnings } : config;
  } catch (error) {
    if (!(error instanceof Problem)) throw error;
    throw new StartupError(locate(error.message.replace(/^unknown field/, "unknown key"), source.origins));
  }
}

/** Each variable with the key that it sets: `http.basePath` is WORKD_HTTP_BASE_PATH. */
export function environmentKeys(): [variable: string, key: string][] {
  const shout = (word: string): string => word.replace(/[A-Z]/g, "_$&").toUpperCase();
  return textKeys(ConfigFile).map((path) => [`WORKD_${path.map(shout).join("_")}`, path.join(".")]);
}

async function readFile(named: string | undefined, env: NodeJS.ProcessEnv, cwd: string): Promise<ConfigSource> {
  const name = named ?? DEFAULT_FILE;
  if (named === undefined && !existsSync(resolve(cwd, name))) {
    if (existsSync(resolve(cwd, "config/workd.yml"))) {
      throw new StartupError(`config/workd.yml would be ignored; rename it to ${DEFAULT_FILE}, or pass --config`);
    }
    return { values: {}, origins: new Map(), warnings: [] };
  }
  const { readConfigFile } = await import("./file.ts");
  return readConfigFile(resolve(cwd, name), name, env);
}

function set({ values, origins }: ConfigSource, key: string, text: string, origin: string): void {
  const steps = key.split(".");
  const last = steps.pop() ?? key;
  let section = values;
  for (const [at, step] of steps.entries()) {
    const written = section[step] ?? {};
    // Text in the place of a section is left there, to be reported, unless it is a short form such as `tls: true`.
    if (!isJsonObject(written) && !isValid(steps.slice(0, at + 1), written)) return;
    const child: JsonObject = isJsonObject(written) ? written : {};
    section[step] = child;
    section = child;
  }
  section[last] = text;
  // A URL from above replaces the server that the file describes.
  if (key === "redis.url") Object.assign(section, { sentinel: null, cluster: null });
  for (const known of origins.keys()) if (isWithin(known, key)) origins.delete(known);
  origins.set(key, origin);
}

function isValid(path: string[], value: unknown): boolean {
  try {
    return Boolean(
      validate(
        shape(
          ConfigFile,
          path.reduceRight((inner, step) => ({ [step]: inner }), value),
        ),
      ),
    );
  } catch {
    return false;
  }
}

/** Prefixes a message, which starts with a key, with the place that set that key or the nearest above it. */
function locate(message: string, origins: Map<string, string>): string {
  const subject = message.replace(/^unknown key "/, "");
  const [key] = [...origins.keys()].filter((key) => isWithin(subject, key)).sort((a, b) => b.length - a.length);
  return key === undefined ? message : `${origins.get(key)}: ${message}`;
}

function isWithin(text: string, key: string): boolean {
  return text.startsWith(key) && !/[\w-]/.test(text.charAt(key.length));
}
