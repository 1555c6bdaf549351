// The `redis` key. No message here quotes a URL or a node, since either may hold a password.
import { accessSync, constants } from "node:fs";
import { resolve } from "node:path";
import type { RedisNode, RedisSettings, RedisTls } from "../../ledger/redis/settings.ts";
import { invalid, quote } from "../../work/problem.ts";
import type { Config } from "./config.ts";
import type { ConfigFile } from "./schema.ts";

type RedisFile = NonNullable<ConfigFile["redis"]>;

export function resolveRedis(file: RedisFile, cwd: string): Config["redis"] {
  const { url, sentinel, cluster, tls, ...plain } = file;
  const [first, second] = (["url", "sentinel", "cluster"] as const).filter((key) => file[key] !== undefined);
  if (second) throw invalid(`redis.${second} cannot be combined with redis.${first}; keep one of them`);
  const stray = (["username", "password", "tls"] as const).find((key) => file[key]);
  if (stray && !first) {
    throw invalid(`redis.${stray} is set, but no server is; add redis.url, or remove it to use the private Redis`);
  }
  const address = url === undefined ? {} : readUrl(url.trim(), cwd);
  if (tls === false && address.url?.startsWith("rediss:"))
    throw invalid("redis.tls is false, but the URL is rediss://");
  if (tls && address.socket) throw invalid("redis.tls does not apply to a Unix socket");
  return {
    namespace: "default",
    allowEviction: false,
    fsync: "always",
    download: true,
    ...plain,
    ...address,
    ...(sentinel && { sentinel: { ...sentinel, nodes: readNodes(sentinel.nodes, "redis.sentinel.nodes", 26_379) } }),
    ...(cluster && { cluster: { nodes: readNodes(cluster.nodes, "redis.cluster.nodes", 6379) } }),
    ...(tls && { tls: tls === true ? {} : resolveTls(tls, cwd) }),
  };
}

function readUrl(text: string, cwd: string): Pick<RedisSettings, "url" | "socket"> {
  const socket = /^unix:(?:\/\/)?([^?@]+)$/i.exec(text)?.[1];
  if (socket) return { socket: resolve(cwd, socket) };
  if (!/^rediss?:\/\//i.test(text)) {
    throw invalid("redis.url must look like redis://HOST:PORT, rediss://HOST:PORT or unix:///PATH");
  }
  const url = URL.canParse(text) ? new URL(text) : undefined;
  // An unescaped "/", "?" or "#" in a password ends the host early, and leaves the "@" in a later part.
  if (
    !url?.hostname ||
    url.hash ||
    `${url.pathname}${url.search}`.includes("@") ||
    !decodes(url.username + url.password)
  ) {
    throw invalid(
      'redis.url is not a valid URL; percent-encode any "/", "?", "#" or "%" in its password, or use redis.password',
    );
  }
  if (!/^(\/\d*)?$/.test(url.pathname)) throw invalid("redis.url must have no path but a database number, such as /0");
  if (url.search) throw invalid("redis.url must have no query; use keys such as redis.password and redis.tls");
  return { url: url.href };
}

function decodes(text: string): boolean {
  try {
    decodeURIComponent(text);
    return true;
  } catch {
    return false;
  }
}

function readNodes(nodes: string[], field: string, defaultPort: number): RedisNode[] {
  return nodes.map((node, at) => {
    const [, name, ipv6, digits] = /^(?:([\w.-]+)|\[([\da-f:.]+)\])(?::(\d+))?$/i.exec(node.trim()) ?? [];
    const host = name ?? ipv6;
    const port = Number(digits ?? defaultPort);
    if (!host || port < 1 || port > 65_535) throw invalid(`${field}[${at}] must be HOST or HOST:PORT`);
    return { host, port };
  });
}

function resolveTls(tls: RedisTls, cwd: string): RedisTls {
  if (!tls.cert !== !tls.key) throw invalid("redis.tls needs both cert and key, or neither");
  const resolved = { ...tls };
  for (const key of ["ca", "cert", "key"] as const) {
    const file = tls[key];
    if (file === undefined) continue;
    if (file.includes("-----BEGIN")) throw invalid(`redis.tls.${key} must be the path of a PEM file, not its content`);
    const path = resolve(cwd, file);
    try {
      accessSync(path, constants.R_OK);
    } catch {
      throw invalid(`redis.tls.${key}: cannot read the file ${quote(file)}`);
    }
    resolved[key] = path;
  }
  return resolved;
}
