// Connections to Redis: a single server, Sentinel or Cluster.
import { readFileSync } from "node:fs";
import { isIP } from "node:net";
import type { ConnectionOptions } from "node:tls";
import { Cluster, Redis, type RedisOptions } from "ioredis";
import { describeRedis, type RedisSettings, type RedisTls } from "./settings.ts";

export { describeRedis, type RedisSettings };

export type RedisConnection = Redis | Cluster;

/** What one connection may do differently. A connection that blocks must not have a shorter timeout than its block. */
export type ConnectionTuning = Pick<RedisOptions, "commandTimeout" | "autoResubscribe">;

const CONNECT_WITHIN = 5000;
const databaseFaults = new WeakMap<RedisConnection, string>();

/**
 * Returns at once, connects in the background, and reconnects until it is told to disconnect. While Redis is away a
 * command fails at once. One that was in flight fails too and is never resent, since it may have taken effect.
 * `name` shows in CLIENT LIST.
 */
export function connectRedis(settings: RedisSettings, name: string, tuning: ConnectionTuning = {}): RedisConnection {
  const options = {
    connectionName: `workd:${name.replace(/[^!-~]/g, "_")}`,
    connectTimeout: CONNECT_WITHIN,
    keepAlive: 5000,
    autoResendUnfulfilledCommands: false,
    // Otherwise commands that were in flight stay unsettled until Redis is back.
    maxRetriesPerRequest: 0,
    // A primary that became a replica keeps its connections; the address leads to the new primary.
    reconnectOnError: (error: Error): boolean => error.message.includes("READONLY"),
    ...tuning,
  };
  const connection = settings.cluster ? openCluster(settings, options) : openServer(settings, options);
  // An error with no listener is printed. Callers learn of it from their commands, or from listeners of their own.
  connection.on("error", () => {});
  if (connection instanceof Redis) {
    boundHandshake(connection);
    mendHandshake(connection);
  }
  return connection;
}

/** Why Redis would not select the connection's database, for as long as it will not. */
export function databaseFault(connection: RedisConnection): string | undefined {
  return databaseFaults.get(connection);
}

/** Left alone, ioredis goes on in database 0 if its own is refused, and is never ready if INFO has been renamed. */
function mendHandshake(redis: Redis): void {
  redis.on("ready", () => redis.stream.destroyed || databaseFaults.delete(redis));
  redis.on("error", (error: Error & { command?: { name: string } }) => {
    if (error.command?.name === "info" && /unknown command/i.test(error.message))
      redis.options.enableReadyCheck = false;
    if (error.command?.name !== "select") return;
    databaseFaults.set(
      redis,
      `Redis refuses to select database ${redis.options.db} (${error.message}); mend redis.url`,
    );
    redis.stream.destroy();
  });
}

/** `connectTimeout` ends once TCP has connected, and a frozen server, or a proxy before a dead one, gets that far. */
function boundHandshake(redis: Redis): void {
  let timer: NodeJS.Timeout | undefined;
  redis.on("connect", () => {
    timer = setTimeout(() => redis.stream.destroy(), CONNECT_WITHIN).unref();
  });
  for (const event of ["ready", "close"]) redis.on(event, () => clearTimeout(timer));
}

type SharedOptions = Omit<RedisOptions, "replyMapping">;

function openServer(settings: RedisSettings, shared: SharedOptions): Redis {
  const options = { ...shared, enableOfflineQueue: false, retryStrategy: retryDelay, maxLoadingRetryTime: 500 };
  const { sentinel, socket, url, username, password, tls } = settings;
  if (sentinel) {
    return new Redis({
      ...options,
      username,
      password,
      name: sentinel.name,
      sentinels: sentinel.nodes,
      sentinelUsername: sentinel.username,
      sentinelPassword: sentinel.password,
      sentinelRetryStrategy: retryDelay,
      sentinelCommandTimeout: 2000,
      failoverDetector: true,
      ...(tls && { tls: tlsOptions(tls), sentinelTLS: tlsOptions(tls), enableTLSForSentinelMode: true }),
    });
  }
  if (socket) return new Redis({ ...options, username, password, path: socket });
  if (!url) throw new Error("the Redis settings have no url, socket, sentinel or cluster");
  const address = new URL(url);
  const host = address.hostname.replace(/^\[|\]$/g, "");
  return new Redis({
    ...options,
    host,
    port: Number(address.port || 6379),
    db: Number(address.pathname.slice(1)),
    username: username ?? (decodeURIComponent(address.username) || undefined),
    password: password ?? (decodeURIComponent(address.password) || undefined),
    ...((tls || address.protocol === "rediss:") && { tls: tlsOptions(tls ?? {}, host) }),
  });
}

function openCluster({ cluster, username, password, tls }: RedisSettings, shared: SharedOptions): Cluster {
  return new Cluster(cluster?.nodes ?? [], {
    enableOfflineQueue: false,
    clusterRetryStrategy: retryDelay,
    // Any delay here means "resend to another node when a connection closes".
    retryDelayOnFailover: 0,
    // Few, so that a call is refused in time, and is not sent after its caller has given up.
    maxRedirections: 4,
    slotsRefreshInterval: 2000,
    // Certificates name hosts, so a node must be dialled by its name and not by its address.
    ...(tls && { dnsLookup: (host, found) => found(null, host) }),
    redisOptions: { ...shared, username, password, ...(tls && { tls: tlsOptions(tls) }) },
  });
}

function retryDelay(attempt: number): number {
  return Math.round(Math.min(25 * 2 ** attempt, 500) * (0.5 + Math.random() / 2));
}

function tlsOptions({ ca, cert, key, servername }: RedisTls, host?: string): ConnectionOptions {
  const read = (file?: string): Buffer | undefined => (file === undefined ? undefined : readFileSync(file));
  // Hosted services route by the server name, which Node does not send unless asked, and which cannot be an address.
  return {
    ca: read(ca),
    cert: read(cert),
    key: read(key),
    servername: servername ?? (isIP(host ?? "") ? undefined : host),
  };
}
