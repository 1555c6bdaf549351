// From the configuration as written to the configuration as used. Every default is here, or in the section's own file.
import { isIP } from "node:net";
import { resolve } from "node:path";
import { checkExposure } from "../../api/access/exposure.ts";
import { checkAuthSettings } from "../../api/access/settings.ts";
import { resolveHost } from "../../host/settings.ts";
import { invalid, quote } from "../../work/problem.ts";
import { parseDuration } from "../../work/time.ts";
import { fieldPath } from "../../work/validate.ts";
import type { Config } from "./config.ts";
import { usableCores } from "./cores.ts";
import { resolveRedis } from "./redis.ts";
import type { ConfigFile } from "./schema.ts";
import { parseSize } from "./size.ts";

/** Reads no file and no environment: `resolveConfig({})` is the defaults. Throws `invalid_request`, naming the key. */
export function resolveConfig(file: ConfigFile, cwd: string = process.cwd()): Config {
  const { role = "all", log = {}, limits = {}, auth } = file;
  const http = resolveHttp(file.http ?? {});
  const dataDir = resolve(cwd, file.dataDir ?? ".workd");
  const tcp = role === "worker" ? null : resolveTcp(file.tcp, http);
  checkAuthSettings(auth);
  checkExposure(auth, http.host, "http.host");
  if (tcp) checkExposure(auth, tcp.host, "tcp.host");
  return {
    role,
    // A worker host answers only probes.
    http: role === "worker" ? { ...http, processes: 1 } : http,
    tcp,
    redis: resolveRedis(file.redis ?? {}, cwd),
    dataDir,
    handlers: resolve(cwd, file.handlers ?? "handlers"),
    log: { level: "info", requests: true, ...log },
    workers: resolveWorkers(file.workers ?? {}),
    queues: resolveQueues(file.queues ?? {}),
    retention: parseDuration(file.retention ?? "24h", "retention"),
    host: resolveHost(file.host ?? {}, { cwd, dataDir }),
    ...(auth !== undefined && { auth }),
    limits: {
      depth: 64,
      chain: 10_000,
      edges: 50_000,
      tags: 64,
      queues: 256,
      interruptions: 5,
      ...limits,
      body: parseSize(limits.body ?? "16MiB", "limits.body"),
      data: parseSize(limits.data ?? "1MiB", "limits.data"),
    },
  };
}

type Section<Key extends keyof ConfigFile> = NonNullable<ConfigFile[Key]>;

function resolveHttp(http: Section<"http">): Config["http"] {
  const { basePath = "", trustProxy = false, allowedHosts = [], allowedOrigins = [] } = http;
  return {
    host: http.host ?? "127.0.0.1",
    port: http.port ?? 8080,
    processes: countProcesses(http.processes),
    basePath: basePath.replace(/^\/?/, "/").replace(/\/$/, ""),
    trustProxy: Array.isArray(trustProxy) ? trustProxy.map(readProxy) : trustProxy,
    allowedHosts: allowedHosts.map((host) => host.toLowerCase()),
    allowedOrigins: allowedOrigins.map(readOrigin),
    maxPending: http.maxPending ?? 10_000,
    maxConnections: http.maxConnections ?? 30_000,
  };
}

function countProcesses(processes: number | "auto" = "auto"): number {
  return processes === "auto" ? usableCores() : processes;
}

function readProxy(range: string, at: number): string {
  if (["loopback", "linklocal", "uniquelocal"].includes(range)) return range;
  const [, address = "", bits] = /^([^/]+)(?:\/([1-9]\d*))?$/.exec(range) ?? [];
  if (isIP(address) && Number(bits ?? 1) <= (isIP(address) === 4 ? 32 : 128)) return range;
  throw invalid(`http.trustProxy[${at}]: ${quote(range)} is not an IP address or a CIDR range such as "10.0.0.0/8"`);
}

function readOrigin(text: string, at: number): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url?.href === `${url?.origin}/` && !url.hostname.includes("*")) return url.origin;
  throw invalid(`http.allowedOrigins[${at}] must be an origin such as "https://app.example.com", with no path or "*"`);
}

function resolveTcp(tcp: ConfigFile["tcp"], http: Config["http"]): Config["tcp"] {
  if (tcp?.host === undefined && tcp?.port === undefined) return null;
  const { host = http.host, port } = tcp;
  if (port === undefined) throw invalid("tcp.host is set, but tcp.port is not");
  if (port === http.port && host === http.host) throw invalid("tcp.port must differ from http.port");
  return { host, port };
}

function resolveWorkers(workers: Section<"workers">): Config["workers"] {
  return {
    processes: countProcesses(workers.processes),
    concurrency: workers.concurrency ?? 64,
    queues: workers.queues ?? "all",
    lease: parseDuration(workers.lease ?? "30s", "workers.lease", 100),
    stopGrace: parseDuration(workers.stopGrace ?? "10s", "workers.stopGrace"),
    drain: parseDuration(workers.drain ?? "15s", "workers.drain"),
  };
}

function resolveQueues(queues: Section<"queues">): Config["queues"] {
  return Object.fromEntries(
    Object.entries(queues).map(([name, { concurrency = null, rateLimit }]) => {
      if (!rateLimit) return [name, { concurrency, rateLimit: null }];
      const per = parseDuration(rateLimit.per, `${fieldPath("queues", name)}.rateLimit.per`, 1);
      return [name, { concurrency, rateLimit: { max: rateLimit.max, per } }];
    }),
  );
}
