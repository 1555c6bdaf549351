import { accessSync, constants, existsSync, statSync } from "node:fs";
import { dirname } from "node:path";
import type { Config } from "../../daemon/config/config.ts";
import { findRedisServer } from "../../daemon/redis/binary.ts";
import { Ledger } from "../../ledger/ledger.ts";
import { preflight } from "../../ledger/redis/preflight.ts";
import { describeRedis } from "../../ledger/redis/settings.ts";
import { messageOf } from "../../work/problem.ts";
import { formatDuration } from "../../work/time.ts";
import { codeOf } from "../exit.ts";
import { type Finding, findingsOf } from "./finding.ts";
import { findProgram } from "./program.ts";

const { ok, warning, problem } = findingsOf("redis");
const PATIENCE = 5000;
const REMEDIES: [sign: RegExp, remedy: string][] = [
  [/WRONGPASS|NOAUTH|AUTH/, "Put the right user and password in redis.url, or in redis.username and redis.password."],
  [/cert|SSL|TLS/i, "Check the scheme (rediss:// is TLS), redis.tls.ca and redis.tls.servername."],
  [/ENOTFOUND|EAI_AGAIN/, "Check the spelling of the host's name."],
];

export async function checkRedis(config: Config): Promise<Finding[]> {
  const { url, socket, sentinel, cluster } = config.redis;
  if (url ?? socket ?? sentinel ?? cluster) return checkServer(config);
  const findings = [await checkBinary(config.redis.download), checkDataDir(config.dataDir)];
  if (config.role !== "all") {
    const message = `a daemon with role ${config.role} needs others, which cannot reach its private Redis`;
    findings.push(warning(message, "Give every daemon the same redis.url."));
  }
  return findings;
}

async function checkBinary(mayDownload: boolean): Promise<Finding> {
  try {
    return ok(`the private Redis is ${await findRedisServer({ download: false, log: { info: () => {} } })}`);
  } catch (error) {
    if (!mayDownload) return problem(messageOf(error));
    // It was this check that forbade the download, and not the configuration.
    const message = messageOf(error).replace(", and redis.download is false", "");
    if (!findProgram("apt-get")) return problem(message);
    return warning(message, "Otherwise `workd serve` will try to unpack this system's package into its cache.");
  }
}

function checkDataDir(dataDir: string): Finding {
  let nearest = dataDir;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  const remedy = "Choose another folder with dataDir or --data-dir.";
  if (!statSync(nearest).isDirectory()) return problem(`${nearest} is not a folder`, remedy);
  try {
    accessSync(nearest, constants.W_OK | constants.X_OK);
    return ok(`its data can be written to ${dataDir}`);
  } catch (error) {
    return problem(`${nearest} cannot be written (${codeOf(error)})`, `Give this user the folder. ${remedy}`);
  }
}

async function checkServer({ redis: settings }: Config): Promise<Finding[]> {
  const address = describeRedis(settings);
  const ledger = new Ledger(settings, "doctor");
  let timer: NodeJS.Timeout | undefined;
  const failed = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => reject(new Error(`no answer within ${formatDuration(PATIENCE)}`)), PATIENCE);
    // With several nodes to try, one that is down is not yet a failure.
    if (!settings.sentinel && !settings.cluster) ledger.redis.once("error", reject);
  });
  try {
    await Promise.race([new Promise((resolve) => ledger.redis.once("ready", resolve)), failed]);
    return await Promise.race([inspect(ledger, address), failed]);
  } catch (error) {
    const why = messageOf(error) || codeOf(error) || "the connection failed";
    const remedy = REMEDIES.find(([sign]) => sign.test(why))?.[1];
    return [problem(`cannot use ${address}: ${why}`, remedy ?? "Start Redis there, or mend its address.")];
  } finally {
    clearTimeout(timer);
    ledger.close();
  }
}

async function inspect(ledger: Ledger, address: string): Promise<Finding[]> {
  const fault = await preflight(ledger);
  if (fault) return [problem(fault)];
  // An ACL may deny INFO, and a cluster would answer it from any node.
  const info = ledger.settings.cluster ? "" : await ledger.redis.info().catch(() => "");
  const field = (name: string): string | undefined => new RegExp(`^${name}:(\\S+)`, "m").exec(info)?.[1];
  if (field("role") === "slave")
    return [problem(`${address} is a replica`, "Name the primary, or use redis.sentinel.")];

  const findings = [ok(`${address} answers, and is fit to hold work`)];
  if (field("aof_enabled") === "0") {
    const message = "it has no append-only file, so a crash of Redis loses acknowledged work";
    findings.push(warning(message, "Set `appendonly yes` in its configuration."));
  }
  const limit = Number(field("maxmemory"));
  const used = limit > 0 ? Number(field("used_memory")) / limit : 0;
  if (used >= 0.9) {
    const message = `it uses ${Math.floor(100 * used)}% of its maxmemory; when it is full, new work is refused`;
    findings.push(warning(message, "Raise maxmemory, shorten retention, or run `workd prune`."));
  }
  return findings;
}
