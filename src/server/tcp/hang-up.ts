import type { Socket } from "node:net";

/** How long a peer has to take what was written to it, and then to close its own side. */
const FLUSH_MS = 30_000;
const LINGER_MS = 1000;

/** Closes a connection once what was written has gone out. */
export function hangUp(socket: Socket): void {
  if (socket.destroyed) return;
  let deadline = setTimeout(() => socket.destroy(), FLUSH_MS);
  socket.once("close", () => clearTimeout(deadline));
  // Closing with input unread sends a reset, which can wipe out replies that the peer has not read yet.
  socket.unpipe().resume();
  socket.end(() => {
    clearTimeout(deadline);
    if (!socket.destroyed) deadline = setTimeout(() => socket.destroy(), LINGER_MS);
  });
}
