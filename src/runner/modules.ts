// Loads handler files with no build step, from any folder: one with no node_modules, or with another copy of workd.
import { readdirSync, readFileSync, statSync } from "node:fs";
import * as nodeModule from "node:module";
import { basename, dirname, extname, join, resolve } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { Jiti } from "jiti";
import { isJsonObject } from "../work/json.ts";
import { LoadError } from "./load-error.ts";

const MODULE_EXTENSIONS = [".ts", ".js", ".mjs"];
/** Such a file may be a handler. It may as well be a helper, a test, or a script that must not be run by importing it. */
const DOUBTFUL = /\.(mts|cts|cjs|tsx|jsx)$|\.spec\.([jt]s|mjs)$/;
const EXPORTS_DEFAULT = /\bexport\s+default\b|\bas\s+default\b|\b(module\.exports|exports\.default|export)\s*=/;
const SKIPPED = /^[_.]|\.test\.[^.]+$|\.d\.[cm]?ts$/;
/** Node cannot run this, and would say so only when the line is reached. */
const IMPORTS_TYPESCRIPT_LATER = /\bimport\([^)]*\.[cm]?tsx?["'`]/;
const OWN_ENTRIES = {
  workd: new URL("../index.js", import.meta.url).href,
  "workd/client": new URL("../client/index.js", import.meta.url).href,
};
/** What Node refuses and jiti may not: an import of TypeScript, of JSON, of a folder, or with no extension. */
const NEEDS_TRANSFORM = /MODULE_NOT_FOUND|UNKNOWN_FILE_EXTENSION|ERR_UNSUPPORTED_|ERR_IMPORT_|ERR_REQUIRE_/;

let redirected = false;
/** By folder. */
const transformers = new Map<string, Promise<Jiti>>();

export interface Loading<Handler> {
  /** Besides those of modules. */
  extensions?: string[];
  /** Throws if the file is not a handler. */
  load(file: string): Promise<Handler>;
  warn(sentence: string): void;
  /** Hears of a file that cannot be loaded, and lets the others be tried. By default the error is thrown. */
  fail?(error: LoadError): void;
}

/** What `load` makes of each file in `folder`, in name order. Throws a LoadError, unless the file is a doubtful one. */
export async function loadFolder<Handler>(
  folder: string,
  { extensions = [], load, warn, fail }: Loading<Handler>,
): Promise<Handler[]> {
  const files = listHandlers(folder, [...MODULE_EXTENSIONS, ...extensions]);
  const stemOf = (file: string): string => file.slice(0, -extname(file).length);
  const commands = files.filter((file) => /\.ya?ml$/.test(file)).map((file) => readFileSync(file, "utf8"));
  const handlers: Handler[] = [];
  for (const file of files) {
    const isDoubtful = DOUBTFUL.test(file);
    try {
      if (isDoubtful && commands.some((text) => text.includes(basename(file)))) continue;
      if (isDoubtful && !looksLikeHandler(readFileSync(file, "utf8"))) throw new Error("it exports no handler");
      const twin = isDoubtful && files.find((other) => !DOUBTFUL.test(other) && stemOf(other) === stemOf(file));
      if (twin) throw new Error(`${basename(twin)} has its name`);
      handlers.push(await load(file));
    } catch (error) {
      const fault = LoadError.of(file, error);
      if (!isDoubtful && !fail) throw fault;
      if (!isDoubtful) fail?.(fault);
      else if (!file.includes(".spec."))
        warn(`${fault.message}. It is skipped; if it is a helper, start its name with "_"`);
    }
  }
  return handlers;
}

/** A script may export something too, and yet do its work as soon as it is imported. */
function looksLikeHandler(text: string): boolean {
  return EXPORTS_DEFAULT.test(text) && /\brun\b|["']workd["']/.test(text) && !/\bprocess\.(exit|stdin)\b/.test(text);
}

/** Paths in name order. A folder that does not exist has none. */
function listHandlers(folder: string, extensions: string[]): string[] {
  try {
    if (!statSync(folder, { throwIfNoEntry: false })) return [];
    const names = readdirSync(folder).filter(
      (name) => (extensions.includes(extname(name)) || DOUBTFUL.test(name)) && !SKIPPED.test(name),
    );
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
  if (/\.m?js$/.test(path) && !IMPORTS_TYPESCRIPT_LATER.test(readFileSync(path, "utf8"))) {
    try {
      return await import(pathToFileURL(path).href);
    } catch (error) {
      // For a syntax error, jiti also says where it is, which Node does not.
      const code = isJsonObject(error) ? String(error.code) : "";
      if (!(error instanceof SyntaxError) && !NEEDS_TRANSFORM.test(code)) throw error;
    }
  }
  const transformer = transformers.get(dirname(path)) ?? transformerFor(dirname(path));
  transformers.set(dirname(path), transformer);
  // Left to itself, jiti would hand JavaScript back to Node.
  const options = { filename: path, async: true, forceTranspile: true };
  const jiti = await transformer;
  const exports = await (path.endsWith("js")
    ? jiti.evalModule(readFileSync(path, "utf8"), options)
    : jiti.import(path));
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

async function transformerFor(folder: string): Promise<Jiti> {
  const { startTransformer } = await import("./transformer.ts");
  return startTransformer(folder, {
    workd: await import("../index.ts"),
    "workd/client": await import("../client/index.ts"),
  });
}
