// Links the ledger's Lua files into one script. Redis has no `require`, so the script brings its own, which runs a
// module on first use: a call pays only for the modules that its operations need.
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

export type ScriptKind = "write" | "read";

export interface Script {
  source: string;
  sha: string;
}

/** The writing script declares no flags: only so does it run on a full Redis, and yet learn that it is full. */
const HEADERS: Record<ScriptKind, string> = {
  write: "local WRITES = true",
  read: "#!lua flags=no-writes\nlocal WRITES = false",
};
const REQUIRE = `
local modules, loaded = nil, {}
local function require(name)
  local module = loaded[name]
  if module then return module end
  module = modules[name]()
  loaded[name] = module
  return module
end`;

let body: string | undefined;

export function linkScript(kind: ScriptKind): Script {
  body ??= [REQUIRE, "modules = {", bullmqModule(), ...ownModules(), "}", 'return require("main")'].join("\n");
  const source = `${HEADERS[kind]}\n${body}`;
  return { source, sha: createHash("sha1").update(source).digest("hex") };
}

/** A module is named by its path, except that an operation is `ops/NAME` whichever folder it is in. */
function ownModules(): string[] {
  const folder = fileURLToPath(new URL("..", import.meta.url));
  const files = readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((file) => file.endsWith(".lua"));
  return files.sort().map((file) => {
    const name = file.slice(0, -".lua".length).replace(/^.*\/(?=ops\/)/, "");
    return moduleOf(name, readFileSync(join(folder, file), "utf8"));
  });
}

/** BullMQ's own function for writing a job. It is given no key for BullMQ's stream of events, which nobody would read. */
function bullmqModule(): string {
  const folder = dirname(createRequire(import.meta.url).resolve("bullmq"));
  const rcall = "local function rcall(command, key, ...) return key and redis.call(command, key, ...) end";
  const source = readFileSync(join(folder, "commands/includes/storeJob.lua"), "utf8");
  return moduleOf("bullmq", `${rcall}\n${source}\nreturn { storeJob = storeJob }`);
}

function moduleOf(name: string, source: string): string {
  return `["${name}"] = function()\n${source}\nend,`;
}
