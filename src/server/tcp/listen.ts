// Opens the ports of TCP handlers. Under node:cluster every process calls this, and they share each port.
import { once } from "node:events";
import { createServer, type Socket } from "node:net";
import { Contexts, type Services } from "../contexts.ts";
import { handlersIn } from "../options.ts";
import { portOf } from "../port.ts";
import type { Remote, TcpHandler } from "./handler.ts";
import { hangUp } from "./hang-up.ts";

export interface ListenOptions extends Services<unknown> {
  /** For handlers that name none; 127.0.0.1 by default. */
  host?: string;
  /** Milliseconds that `close()` gives to connections that are busy. */
  closeGrace?: number;
  /** Contexts shared with other servers of this process. Whoever passes them disposes of them. */
  contexts?: Contexts;
}

export interface Listening {
  /** In the order of the handlers. */
  ports: number[];
  close(): Promise<void>;
}

interface Listener {
  port: number;
  close(): Promise<void>;
}

export async function listenTcp(handlers: readonly TcpHandler[], options: ListenOptions): Promise<Listening> {
  const { client, log } = options;
  const contexts = options.contexts ?? new Contexts();
  const listeners: Listener[] = [];
  const taken = new Set<string>();

  async function closeAll(): Promise<void> {
    await Promise.all(listeners.map((listener) => listener.close()));
    if (!options.contexts) await contexts.dispose(log);
  }

  try {
    for (const handler of handlersIn<TcpHandler>(handlers, "tcp", "each TCP handler")) {
      const { port, host = options.host ?? "127.0.0.1" } = handler.definition;
      if (port !== 0 && taken.has(`${host} ${port}`)) {
        throw new Error(`two TCP handlers listen on port ${port}; give each a port of its own`);
      }
      taken.add(`${host} ${port}`);
      listeners.push(await listen(handler, host, await contexts.open(handler.definition, { client, log }), options));
    }
  } catch (error) {
    await closeAll();
    throw error;
  }
  let closed: Promise<void> | undefined;
  return { ports: listeners.map(({ port }) => port), close: () => (closed ??= closeAll()) };
}

async function listen(
  { definition }: TcpHandler,
  host: string,
  context: unknown,
  options: ListenOptions,
): Promise<Listener> {
  const { client, log, closeGrace = 5000 } = options;
  const { port, idleTimeout = 300_000, maxConnections = 10_000 } = definition;
  const connections = new Map<Socket, AbortController>();

  async function serve(socket: Socket, remote: Remote, signal: AbortSignal): Promise<void> {
    try {
      const isWelcome = definition.connect ? await definition.connect(remote, context) : true;
      if (!isWelcome || signal.aborted || socket.destroyed) return void socket.destroy();
      await definition.handle({ socket, remote, context, signal, client, log });
      if (signal.aborted) hangUp(socket);
      else signal.addEventListener("abort", () => hangUp(socket));
    } catch (error) {
      // A peer that vanishes makes reads throw, through no fault of the handler's.
      const isPeers =
        error === socket.errored || (signal.aborted && error instanceof Error && error.name === "AbortError");
      log[isPeers ? "debug" : "error"]({ err: error, remote }, "a TCP handler failed, so its connection is closed");
      hangUp(socket);
    }
  }

  const server = createServer({ noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 }, (socket) => {
    const { remoteAddress, remotePort = 0 } = socket;
    // Not server.maxConnections: a cluster passes a refused connection on to another process, and so round for ever.
    if (remoteAddress === undefined || connections.size >= maxConnections) return void socket.destroy();
    const remote = { address: remoteAddress.replace(/^::ffff:(?=\d+\.)/, ""), port: remotePort };
    const stop = new AbortController();
    connections.set(socket, stop);
    socket.on("error", (error) => log.debug({ err: error, remote }, "a TCP connection broke"));
    socket.once("close", () => {
      connections.delete(socket);
      stop.abort();
    });
    socket.setTimeout(idleTimeout).on("timeout", () => socket.destroy());
    void serve(socket, remote, stop.signal);
  });
  await once(server.listen({ port, host }), "listening");
  server.on("error", (error) => log.error({ err: error, port }, "a TCP connection could not be accepted"));

  async function close(): Promise<void> {
    const sockets = [...connections.keys()];
    const gone = sockets.map((socket) => new Promise((resolve) => socket.once("close", resolve)));
    const stopped = new Promise((resolve) => server.close(resolve));
    const deadline = setTimeout(() => {
      for (const socket of sockets) socket.destroy();
    }, closeGrace);
    for (const stop of connections.values()) stop.abort();
    await Promise.all([stopped, ...gone]);
    clearTimeout(deadline);
  }

  return { port: portOf(server), close };
}
