// Takes a server out from behind a proxy. A proxy passes a refused connection on to another server, but not a POST
// that it has sent, since that may have taken effect. So a connection is not closed while the proxy may be using it:
// the proxy is told to close it, in the reply to its next request.
import type { IncomingMessage, Server, ServerResponse } from "node:http";
import { Server as NetServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

/** For the other processes on this port to stop listening too. */
const SETTLE = 150;
/** With no request for this long, the idle connections that remain are unlikely to get one just as they close. */
const QUIET = 150;
const LONGEST = 1000;

/** Resolves when the server can be closed. `onUnreachable` is called once no new connection can be made. */
export async function retire(server: Server, onUnreachable: () => void): Promise<void> {
  const deadline = performance.now() + LONGEST;
  // http.Server's own close would also cut the idle connections.
  const emptied = new Promise<void>((resolve) => NetServer.prototype.close.call(server, () => resolve()));
  // Closing a connection makes the proxy open another, and one that is opened just as the port closes is reset.
  await Promise.race([emptied, sleep(SETTLE)]);

  let isBusy = true;
  server.prependListener("request", (_request: IncomingMessage, response: ServerResponse) => {
    response.setHeader("connection", "close");
    isBusy = true;
  });
  onUnreachable();
  while (isBusy && performance.now() < deadline) {
    isBusy = false;
    await Promise.race([emptied, sleep(QUIET)]);
    // If this process stalled, requests are waiting in the sockets, and are read before the immediate.
    await new Promise(setImmediate);
  }
}
