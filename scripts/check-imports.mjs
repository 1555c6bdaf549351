// Imports point one way, towards src/work. Usage: node scripts/check-imports.mjs [FOLDER]
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, sep } from "node:path";

const CORE = ["work", "text", "process", "server", "ledger", "host", "client", "runner", "dispatch", "api"];
/** What each folder may import, besides itself. "." is the files directly in src/. */
const ALLOWED = {
  work: [],
  text: [],
  process: ["work"],
  server: ["text"],
  ledger: ["work"],
  host: ["work", "process"],
  client: ["work"],
  runner: ["work", "process", "text", "client"],
  dispatch: ["work", "ledger", "host", "runner", "process"],
  api: ["work", "ledger", "server", "text", "client"],
  dashboard: ["work", "client"],
  ".": CORE,
  daemon: [...CORE, "."],
  cli: [...CORE, ".", "daemon"],
  testing: [...CORE, ".", "daemon"],
};
/** The runner lends the package's entry to handler files that have no node_modules. */
const EXCEPTIONS = { "runner/modules.ts": "index.ts" };

const STATIC = /^(?:import|export)\s+(?<type>type\s)?(?:[\w\s{},*$]*?\bfrom\s*)?["'](?<target>[^"'\n]+)["']/gm;
const DYNAMIC = /(?<type>\btypeof\s+)?\bimport\(\s*["'](?<target>[^"'\n]+)["']/g;

const root = process.argv[2] ?? "src";
const folderOf = (file) => (file.includes(sep) ? file.split(sep)[0] : ".");

function importsOf(file) {
  const text = readFileSync(join(root, file), "utf8");
  return [...text.matchAll(STATIC), ...text.matchAll(DYNAMIC)].map(({ index, groups: { type, target } }) => ({
    place: `${join(root, file)}:${text.slice(0, index).split("\n").length}`,
    target,
    file: target.startsWith(".") ? join(dirname(file), target) : undefined,
    isType: type !== undefined,
  }));
}

const files = readdirSync(root, { recursive: true }).filter((file) => /\.tsx?$/.test(file));
const graph = new Map(files.map((file) => [file, importsOf(file)]));
const faults = [];

for (const [file, imports] of graph) {
  const from = folderOf(file);
  if (!Object.hasOwn(ALLOWED, from)) faults.push(`${join(root, file)}: give ${from} its place in check-imports.mjs`);
  for (const { place, file: imported } of imports) {
    const to = imported === undefined || imported === EXCEPTIONS[file] ? from : folderOf(imported);
    if (to !== from && ALLOWED[from]?.includes(to) === false) faults.push(`${place}: ${from} may not import ${to}`);
  }
}

// The client runs in browsers and in users' programs, so nothing that it loads may load a package.
const loaded = new Set(files.filter((file) => folderOf(file) === "client"));
for (const file of loaded) {
  for (const { place, target, file: imported } of graph.get(file)?.filter(({ isType }) => !isType) ?? []) {
    if (imported) loaded.add(imported);
    else faults.push(`${place}: the client loads this file, so it may import only types from ${target}`);
  }
}

for (const fault of faults) console.error(fault);
process.exit(faults.length === 0 ? 0 : 1);
