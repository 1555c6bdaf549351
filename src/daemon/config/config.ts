// The configuration as every process gets it: plain JSON, with defaults filled in, durations in milliseconds, sizes in
// bytes and absolute paths. Types only, so that importing it costs nothing.
import type { AuthSettings } from "../../api/access/settings.ts";
import type { HostSettings } from "../../host/settings.ts";
import type { RedisSettings } from "../../ledger/redis/settings.ts";

export type DaemonRole = "all" | "api" | "worker";
export type LogLevel = "trace" | "debug" | "info" | "warn" | "error" | "fatal" | "silent";
export type Fsync = "always" | "everysec" | "no";

export interface Config {
  role: DaemonRole;
  http: {
    host: string;
    port: number;
    processes: number;
    /** Empty, or a path with a leading slash and no final one. */
    basePath: string;
    /** As fastify takes it: everyone, nobody, or addresses and CIDR ranges. */
    trustProxy: boolean | string[];
    /** In lower case. */
    allowedHosts: string[];
    /** As browsers send them: `https://example.com`. */
    allowedOrigins: string[];
    maxPending: number;
    maxConnections: number;
  };
  tcp: { host: string; port: number } | null;
  redis: RedisSettings & { fsync: Fsync; download: boolean };
  dataDir: string;
  handlers: string;
  log: { level: LogLevel; requests: boolean };
  workers: {
    processes: number;
    concurrency: number;
    queues: "all" | string[];
    lease: number;
    stopGrace: number;
    drain: number;
  };
  queues: Record<string, { concurrency: number | null; rateLimit: { max: number; per: number } | null }>;
  retention: number;
  host: HostSettings;
  /** Absent if the configuration is silent on it, which is not the same as `"none"`. */
  auth?: AuthSettings;
  limits: Record<"body" | "data" | "depth" | "chain" | "edges" | "tags" | "queues" | "interruptions", number>;
  /** What is valid, but probably a mistake. */
  warnings?: string[];
}
