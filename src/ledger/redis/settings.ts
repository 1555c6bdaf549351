// Where Redis is, as plain JSON. Apart from connect.ts, so that a process that never connects does not load ioredis.

export interface RedisNode {
  host: string;
  port: number;
}

/** `ca`, `cert` and `key` are paths of PEM files. */
export interface RedisTls {
  ca?: string;
  cert?: string;
  key?: string;
  servername?: string;
}

/** At most one of `url`, `socket`, `sentinel` and `cluster` is set. With none, the daemon runs its private Redis. */
export interface RedisSettings {
  /** `redis://` or `rediss://`, with optional credentials and database number. */
  url?: string;
  /** The path of a Unix socket. */
  socket?: string;
  /** Where the private Redis keeps its data. */
  folder?: string;
  sentinel?: { name: string; nodes: RedisNode[]; username?: string; password?: string };
  cluster?: { nodes: RedisNode[] };
  namespace: string;
  /** These beat the URL's. */
  username?: string;
  password?: string;
  tls?: RedisTls;
  /** Accept a server whose `maxmemory-policy` may evict keys. */
  allowEviction?: boolean;
}

/** The address, for logs and messages: never a credential. */
export function describeRedis({ url, socket, sentinel, cluster }: RedisSettings): string {
  const list = (nodes: RedisNode[]): string =>
    nodes.map(({ host, port }) => `${host.includes(":") ? `[${host}]` : host}:${port}`).join(", ");
  if (sentinel) return `"${sentinel.name}" through Sentinel at ${list(sentinel.nodes)}`;
  if (cluster) return `the cluster at ${list(cluster.nodes)}`;
  if (socket) return `unix://${socket}`;
  if (!url) return "the private Redis";
  const { protocol, host, pathname } = new URL(url);
  return `${protocol}//${host}${pathname}`;
}
