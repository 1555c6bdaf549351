// The benchmark. It prints the table of docs/performance.md.
// Usage: npm run bench -- [--rounds N] [--seconds N] [MEASURE...]
import { availableParallelism, cpus } from "node:os";
import { parseArgs } from "node:util";
import { row, settings } from "./compare.mjs";
import { MEASURES as againstBaseline } from "./measures/against-baseline.mjs";
import { MEASURES as againstItself } from "./measures/against-itself.mjs";
import { MEASURES as cpu } from "./measures/cpu.mjs";
import { MEASURES as idle } from "./measures/idle.mjs";
import { cleanUp, startRedis } from "./processes.mjs";

const MEASURES = { ...againstBaseline, ...againstItself, ...idle, ...cpu };
const { values, positionals } = readArguments();
for (const [name, value] of Object.entries(values)) settings[name] = Number(value);

const unknown = positionals.find((name) => !Object.hasOwn(MEASURES, name));
if (unknown || !(settings.rounds >= 1 && settings.seconds > 0)) exitWithUsage();

const redis = await (await startRedis("no")).info("redis_version");
await cleanUp();
console.log(`${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.versions.node}, Redis ${redis}`);
console.log(`Medians of ${settings.rounds} rounds, with the least and the greatest\n`);
row("Measure", "workd", "Against", "Ratio");
row("---", "---", "---", "---");
for (const name of positionals.length > 0 ? positionals : Object.keys(MEASURES)) {
  try {
    await MEASURES[name]();
  } finally {
    await cleanUp();
  }
}

function readArguments() {
  try {
    return parseArgs({ options: { rounds: { type: "string" }, seconds: { type: "string" } }, allowPositionals: true });
  } catch {
    return exitWithUsage();
  }
}

function exitWithUsage() {
  console.error(`usage: npm run bench -- [--rounds N] [--seconds N] [${Object.keys(MEASURES).join(" | ")}]...`);
  process.exit(2);
}
