// `workd doctor`: what `workd serve` would find with the same flags. It stores nothing and starts no daemon.
import { existsSync } from "node:fs";
import { sep } from "node:path";
import { isLoopback } from "../../api/access/exposure.ts";
import type { Config } from "../../daemon/config/config.ts";
import { type ConfigFlags, loadConfig } from "../../daemon/config/load.ts";
import { StartupError } from "../../daemon/startup-error.ts";
import { safe } from "../../process/escape.ts";
import { show } from "../terminal/output.ts";
import { counted, paint } from "../terminal/style.ts";
import { type Finding, findingsOf } from "./finding.ts";
import { checkHandlers } from "./handlers.ts";
import { checkHost } from "./host.ts";
import { checkPorts } from "./ports.ts";
import { checkRedis } from "./redis.ts";

const { ok, warning, problem } = findingsOf("config");
const COLOURS = { ok: "green", warning: "yellow", problem: "red" } as const;

export async function doctor({ json, ...flags }: ConfigFlags & { json?: boolean }): Promise<void> {
  const findings = await examine(flags);
  const problems = findings.filter(({ level }) => level === "problem");
  const isMisconfigured = problems.some(({ check }) => check === "config" || check === "handlers");
  if (problems.length > 0) process.exitCode = isMisconfigured ? 2 : 1;
  await show({ json }, { ok: problems.length === 0, findings }, () => describe(findings));
}

async function examine(flags: ConfigFlags): Promise<Finding[]> {
  let config: Config;
  try {
    config = await loadConfig({ flags });
  } catch (error) {
    if (!(error instanceof StartupError)) throw error;
    return [problem(error.message, "Mend this first: the other checks need the configuration.")];
  }
  const [redis, handlers] = await Promise.all([checkRedis(config), checkHandlers(config)]);
  // The host is read last and alone, so that the other checks are not what keeps it from being idle.
  const later = [...(await checkPorts(config, handlers.listeners)), ...(await checkHost(config))];
  return [...checkConfig(config, flags), ...redis, ...handlers.findings, ...later];
}

function checkConfig({ role, auth, http, warnings = [] }: Config, flags: ConfigFlags): Finding[] {
  const file = flags.config ?? (process.env.WORKD_CONFIG || ["config/workd.yaml"].find(existsSync));
  const findings = [
    ok(`${file ? `${file} is valid` : "there is no config/workd.yaml, so the defaults hold"}; role ${role}`),
    ...warnings.map((sentence) => warning(sentence)),
  ];
  if (auth === "none" && !isLoopback(http.host) && role !== "worker") {
    const message = `auth is none, so anyone who can reach ${http.host}:${http.port} can run work`;
    findings.push(warning(message, "Unless something else guards the port, add a user from `workd passwd`."));
  }
  return findings;
}

function describe(findings: Finding[]): string[] {
  const brief = (text: string): string => safe(text.replaceAll(` ${process.cwd()}${sep}`, " ")).trimStart();
  const lines = findings.flatMap(({ check, level, message, remedy }) => [
    `${paint(COLOURS[level], level.padEnd(9))}${check.padEnd(10)}${brief(` ${message}`)}`,
    ...(remedy ? [" ".repeat(19) + paint("bold", brief(remedy))] : []),
  ]);
  const count = (level: Finding["level"]): number => findings.filter((found) => found.level === level).length;
  const problems = count("problem") > 0 ? counted(count("problem"), "problem") : "No problems";
  return [...lines, "", `${problems}${count("warning") > 0 ? `, ${counted(count("warning"), "warning")}` : ""}.`];
}
