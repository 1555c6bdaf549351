// Installs and builds whatever is missing or stale, so that `npm start`, `npm test` and `npm pack` work on a fresh
// clone. With --dev, the development tools are installed even if there is nothing to build. It uses no package, and
// speaks on standard error, since standard output belongs to the command that follows.
import { spawnSync } from "node:child_process";
import { existsSync, lstatSync, readFileSync } from "node:fs";
import { isBuilt } from "./freshness.mjs";

const readJson = (path) => (existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : undefined);
const manifest = readJson("package.json");

function run(program, ...args) {
  const { status, error } = spawnSync(program, args, { stdio: ["ignore", 2, 2] });
  if (error) console.error(`workd: cannot run ${program}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

function checkNode() {
  const least = manifest.engines.node.replace(">=", "");
  if (process.versions.node.localeCompare(least, "en", { numeric: true }) >= 0) return;
  console.error(`workd: Node.js ${least} or later is needed, and this is ${process.versions.node}`);
  process.exit(1);
}

function isInstalled(withTools) {
  const locked = readJson("package-lock.json").packages;
  // npm writes this file last, so an installation that was interrupted has none.
  const present = readJson("node_modules/.package-lock.json")?.packages ?? {};
  return Object.entries(locked).every(
    ([path, { version, dev, optional, devOptional }]) =>
      !path || optional || ((dev || devOptional) && !withTools) || present[path]?.version === version,
  );
}

function install(withTools) {
  // `npm ci` would empty the folder that the link leads to, which belongs to another checkout.
  if (lstatSync("node_modules", { throwIfNoEntry: false })?.isSymbolicLink()) return;
  console.error("workd: installing dependencies");
  // No dependency needs its install script. The last flag undoes one that `npm pack --dry-run` passes down.
  const flags = ["--ignore-scripts", "--no-audit", "--no-fund", "--no-dry-run"];
  run("npm", "ci", withTools ? "--include=dev" : "--omit=dev", ...flags);
}

checkNode();
const isStale = !isBuilt();
const withTools = isStale || process.argv.includes("--dev");
// As the `prepare` script of an installation, it takes what was asked for: with --omit=dev there is no compiler.
const isInstalling = process.env.npm_lifecycle_event === "prepare" && !/^(pack|publish)$/.test(process.env.npm_command);
if (!isInstalling && !isInstalled(withTools)) install(withTools);
if (isStale && existsSync("node_modules/.bin/tsc")) {
  console.error("workd: building");
  run(process.execPath, "scripts/build.mjs");
}
