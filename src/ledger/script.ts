// Links lua/ into one script. Redis has no `require`, so the script brings its own, which runs a module on first use:
// a call pays only for the modules that its operations need.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** A full Redis refuses `store`, which adds work, but not `settle`, which must run for the backlog to drain. */
export type ScriptKind = "store" | "settle" | "read";

export interface Script {
  source: string;
  sha: string;
}

const HEADERS: Record<ScriptKind, string> = {
  store: "#!lua\nlocal WRITES = true",
  settle: "#!lua flags=allow-oom\nlocal WRITES = true",
  read: "#!lua flags=no-writes\nlocal WRITES = false",
};
const REQUIRE = `
local modules, loaded = {}, {}
local function require(name)
  if not loaded[name] then loaded[name] = modules[name]() end
  return loaded[name]
end`;
/** What lua/tickets.lua calls. */
const FROM_BULLMQ = [
  "storeJob",
  "addJobWithPriority",
  "addDelayedJob",
  "promoteDelayedJobs",
  "getNextDelayedTimestamp",
];

let body: string | undefined;

export function linkScript(kind: ScriptKind): Script {
  body ??= [REQUIRE, bullmqModule(), ...ownModules(), 'return require("main")'].join("\n");
  const source = `${HEADERS[kind]}\n${body}`;
  return { source, sha: createHash("sha1").update(source).digest("hex") };
}

function ownModules(): string[] {
  const folder = fileURLToPath(new URL("lua", import.meta.url));
  const files = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".lua"));
  return files.sort().map((file) => moduleOf(file.slice(0, -4), readFileSync(join(folder, file), "utf8")));
}

/** BullMQ's own Lua functions, as a function of the `rcall` through which they reach Redis. */
function bullmqModule(): string {
  const folder = join(dirname(createRequire(import.meta.url).resolve("bullmq")), "commands/includes");
  const sources = new Map<string, string>();
  const include = (name: string): void => {
    if (sources.has(name)) return;
    const source = readFileSync(join(folder, `${name}.lua`), "utf8");
    for (const [, needed = ""] of source.matchAll(/^--- @include "(\w+)"/gm)) include(needed);
    sources.set(name, source);
  };
  FROM_BULLMQ.forEach(include);
  const exported = FROM_BULLMQ.map((name) => `${name} = ${name}`).join(", ");
  return moduleOf("bullmq", `return function(rcall)\n${[...sources.values()].join("\n")}\nreturn { ${exported} }\nend`);
}

function moduleOf(name: string, source: string): string {
  return `modules["${name}"] = function()\n${source}\nend`;
}
