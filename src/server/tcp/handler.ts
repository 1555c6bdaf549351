import type { Socket } from "node:net";
import type { Awaitable } from "../awaitable.ts";
import type { AmbientClient, HasContext, Services } from "../contexts.ts";
import { checkCount, checkFunction, checkPort } from "../options.ts";

export interface Remote {
  /** An IPv4 peer is in dotted form, even on a port that also takes IPv6. */
  address: string;
  port: number;
}

/** What raw handlers and protocol handlers have in common. */
export interface ListenerOptions<Context, Client = AmbientClient> extends HasContext<Context, Client> {
  /** 0 takes any free port. */
  port: number;
  host?: string;
  /** Whether to serve a peer. One that is refused is cut off before anything is read. */
  connect?(remote: Remote, context: Context): Awaitable<boolean>;
  /** Milliseconds of silence both ways after which a connection is closed; five minutes by default, 0 for never. */
  idleTimeout?: number;
  /** In each process; 10,000 by default. */
  maxConnections?: number;
}

export interface Connection<Context, Client = AmbientClient> extends Services<Client> {
  socket: Socket;
  remote: Remote;
  context: Context;
  /** Aborted when the connection has closed, or the server has begun to. */
  signal: AbortSignal;
}

export interface TcpHandlerOptions<Context, Client = AmbientClient> extends ListenerOptions<Context, Client> {
  /** The connection stays open when this returns. Throwing closes it. */
  handle(connection: Connection<Context, Client>): unknown;
}

export interface TcpHandler {
  readonly kind: "tcp";
  readonly definition: TcpHandlerOptions<unknown, unknown>;
}

export function tcpHandler<Context = undefined>(definition: TcpHandlerOptions<Context>): TcpHandler {
  const { port, context, connect, idleTimeout, maxConnections, handle } = definition;
  checkPort("a TCP handler's port", port);
  checkCount("a TCP handler's idleTimeout", idleTimeout, "milliseconds");
  checkCount("a TCP handler's maxConnections", maxConnections, "connections");
  checkFunction("a TCP handler's handle", handle);
  if (connect !== undefined) checkFunction("a TCP handler's connect", connect);
  if (context !== undefined) checkFunction("a TCP handler's context", context);
  return { kind: "tcp", definition };
}
