// A server's open connections: none may sit on a reply for ever, nor hold a closing server open.
import type { Server } from "node:http";
import type { Socket } from "node:net";

const CLOSING_SWEEP_MS = 50;

export class Connections {
  readonly #server: Server;
  readonly #sockets = new Set<Socket>();

  constructor(server: Server, stallTimeout: number, most: number) {
    this.#server = server;
    server.on("connection", (socket) => {
      // Not server.maxConnections: a cluster passes a refused connection on to another process, and so round for ever.
      if (this.#sockets.size >= most) return void socket.destroy();
      this.#sockets.add(socket);
      socket.once("close", () => this.#sockets.delete(socket));
    });
    const sweep = setInterval(() => this.#timeStalls(stallTimeout), stallTimeout / 10).unref();
    server.once("close", () => clearInterval(sweep));
  }

  /** Node closes idle connections just once, so one that falls idle later would hold a closing server open. */
  closeWithin(grace: number): void {
    const deadline = performance.now() + grace;
    const sweep = setInterval(() => {
      this.#server.closeIdleConnections();
      // Browsers open spare connections and say nothing on them, which Node does not count as idle.
      for (const socket of this.#sockets) if (socket.bytesRead === 0 || performance.now() >= deadline) socket.destroy();
      if (this.#sockets.size === 0 && !this.#server.listening) clearInterval(sweep);
    }, CLOSING_SWEEP_MS).unref();
  }

  /** A reply may take any time to begin, so a socket has a timeout only while it has bytes that nobody takes. */
  #timeStalls(timeout: number): void {
    for (const socket of this.#sockets) {
      if (socket.writableLength > 0 && !socket.timeout) socket.setTimeout(timeout);
      else if (socket.writableLength === 0 && socket.timeout === timeout) socket.setTimeout(0);
    }
  }
}
