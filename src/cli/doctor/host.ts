import { existsSync } from "node:fs";
import type { Config } from "../../daemon/config/config.ts";
import { readHost } from "../../host/monitor.ts";
import { type Finding, findingsOf } from "./finding.ts";

const { ok, warning } = findingsOf("host");
const SHORTAGES: [condition: string, message: string, remedy: string][] = [
  ["storageNotLow", "storage is low", "Free some space, or lower host.thresholds.storageLow."],
  ["memoryNotLow", "memory is low", "Free some memory, or lower host.thresholds.memoryLow."],
];

/** Nothing here keeps a daemon from starting: work that needs an unmet condition only waits. */
export async function checkHost({ role, host }: Config): Promise<Finding[]> {
  if (role === "api") return [];
  const { conditions, readings } = await readHost(host);
  const named = (met: boolean): string =>
    Object.keys(conditions)
      .filter((name) => conditions[name] === met)
      .join(", ") || "nothing";
  const findings = [ok(`${host.name} meets ${named(true)}`), ok(`it does not now meet ${named(false)}`)];

  const { conditions: checks = {}, ...probes } = readings;
  for (const [name, { error }] of Object.entries(probes)) {
    const remedy = "Conditions that need it count as unmet. Mend it, or set them under host.conditions.";
    if (error) findings.push(warning(`the ${name} probe failed: ${error}`, remedy));
  }
  for (const [name, { error }] of Object.entries(checks)) {
    if (error) findings.push(warning(`the condition ${name} failed: ${error}`, `Mend host.conditions.${name}.`));
  }
  for (const [condition, message, remedy] of SHORTAGES) {
    const probe = condition === "storageNotLow" ? readings.storage : readings.memory;
    if (conditions[condition] || probe?.error || Object.hasOwn(host.conditions, condition)) continue;
    findings.push(warning(`${message}, so work that needs ${condition} will wait`, remedy));
  }
  for (const [name, folder] of Object.entries(host.watch)) {
    if (!existsSync(folder)) findings.push(warning(`${folder} does not exist`, `Make it, or mend host.watch.${name}.`));
  }
  return findings;
}
