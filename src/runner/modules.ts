// Loads handler files with no build step, from any folder: one with no node_modules, or with another copy of workd.
import { readdirSync, statSync } from "node:fs";
import * as nodeModule from "node:module";
import { homedir } from "node:os";
import { dirname, extname, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Jiti } from "jiti";
import { isJsonObject } from "../work/json.ts";
import { LoadError } from "./load-error.ts";

export const MODULE_EXTENSIONS: string[] = [".ts", ".js", ".mjs"];
const SKIPPED = /^[_.]|\.test\.[^.]+$|\.d\.ts$/;
const OWN_ENTRIES = {
  workd: new URL("../index.js", import.meta.url).href,
  "workd/client": new URL("../client/index.js", import.meta.url).href,
};
/** What Node refuses and jiti may not: an import of TypeScript, of JSON, of a folder, or with no extension. */
const NEEDS_TRANSFORM = /MODULE_NOT_FOUND|UNKNOWN_FILE_EXTENSION|ERR_UNSUPPORTED_|ERR_IMPORT_|ERR_REQUIRE_/;

let redirected = false;
let transformer: Promise<Jiti> | undefined;

/** The default export of each module in `folder`, in name order. Throws a LoadError. */
export async function loadModules(folder: string): Promise<{ file: string; exported: unknown }[]> {
  const modules = [];
  for (const file of listHandlers(folder, MODULE_EXTENSIONS))
    modules.push({ file, exported: await importDefault(file) });
  return modules;
}

/** Paths in name order. A folder that does not exist has none. */
export function listHandlers(folder: string, extensions: string[]): string[] {
  try {
    if (!statSync(folder, { throwIfNoEntry: false })) return [];
    const names = readdirSync(folder).filter((name) => extensions.includes(extname(name)) && !SKIPPED.test(name));
    const paths = names.sort().map((name) => join(folder, name));
    return paths.filter((path) => statSync(path).isFile());
  } catch (error) {
    throw LoadError.of(folder, error);
  }
}

export async function importDefault(file: string): Promise<unknown> {
  try {
    const namespace = await importModule(resolve(file));
    const exported = isJsonObject(namespace) ? namespace.default : undefined;
    // CommonJS that was compiled from an ES module has its default export one level down.
    return isJsonObject(exported) && exported.__esModule === true ? exported.default : exported;
  } catch (error) {
    throw LoadError.of(file, error);
  }
}

async function importModule(path: string): Promise<unknown> {
  if (!redirected && needsRedirect(path)) redirectOwnEntries();
  if (extname(path) !== ".ts") {
    try {
      return await import(pathToFileURL(path).href);
    } catch (error) {
      // For a syntax error, jiti also says where it is, which Node does not.
      const code = isJsonObject(error) ? String(error.code) : "";
      if (!(error instanceof SyntaxError) && !NEEDS_TRANSFORM.test(code)) throw error;
    }
  }
  transformer ??= startTransformer();
  const exports = await (await transformer).import(path);
  return isJsonObject(exports) && "default" in exports ? exports : { default: exports };
}

/** A resolve hook costs a thread, so it is used only where Node would find another workd, or look in vain for one. */
function needsRedirect(path: string): boolean {
  try {
    return nodeModule.createRequire(path).resolve("workd") !== fileURLToPath(OWN_ENTRIES.workd);
  } catch {
    return readdirSync(dirname(path)).some((name) => /\.m?js$/.test(name));
  }
}

function redirectOwnEntries(): void {
  redirected = true;
  const entries = new Map(Object.entries(OWN_ENTRIES));
  // Node 22.15 and later can run a hook without a thread.
  const registerHooks: unknown = Reflect.get(nodeModule, "registerHooks");
  if (typeof registerHooks === "function") {
    registerHooks({
      resolve: (specifier: string, context: unknown, next: (specifier: string, context: unknown) => unknown) => {
        const url = entries.get(specifier);
        return url ? { url, shortCircuit: true } : next(specifier, context);
      },
    });
    return;
  }
  const hook = `const entries = new Map(${JSON.stringify([...entries])});
    export const resolve = (specifier, context, next) => next(entries.get(specifier) ?? specifier, context);`;
  nodeModule.register(`data:text/javascript,${encodeURIComponent(hook)}`);
}

async function startTransformer(): Promise<Jiti> {
  const { createJiti } = await import("jiti");
  return createJiti(import.meta.url, {
    virtualModules: { workd: await import("../index.ts"), "workd/client": await import("../client/index.ts") },
    fsCache: cacheFolder(),
  });
}

/** jiti's own choice may be /tmp/jiti, where any user can plant code. It does without a folder that it cannot write. */
function cacheFolder(): string | false {
  try {
    return join(process.env.XDG_CACHE_HOME || join(homedir(), ".cache"), "workd", "modules");
  } catch {
    // A user with no home, as in some containers.
    return false;
  }
}
