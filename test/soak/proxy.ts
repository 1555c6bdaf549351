// The network between one daemon and Redis.
import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { freePort } from "../support/net.ts";

export async function startProxy(redisPort: number) {
  const sockets = new Set<Socket>();
  /** Set while traffic is held up: what is to happen once it flows again. */
  let held: (() => void)[] | undefined;
  let swallowsReplies = false;

  const pass = (step: () => void) => (held ? held.push(step) : step());
  function forward(from: Socket, to: Socket, isLost: () => boolean) {
    sockets.add(from.setNoDelay());
    from.on("data", (chunk) => isLost() || pass(() => to.write(chunk)));
    from.on("error", () => {});
    from.on("close", () => {
      sockets.delete(from);
      pass(() => to.end());
    });
  }

  const port = await freePort();
  const server = createServer((daemon) => {
    const redis = connect(redisPort, "127.0.0.1");
    forward(daemon, redis, () => false);
    forward(redis, daemon, () => swallowsReplies);
  });
  await once(server.listen(port, "127.0.0.1"), "listening");

  function cut() {
    for (const socket of sockets) socket.destroy();
  }

  return {
    url: `redis://127.0.0.1:${port}`,
    cut,
    /** Nothing passes until the result is called. Then all of it arrives, even what its sender has given up on. */
    hold() {
      held = [];
      return () => {
        const steps = held;
        held = undefined;
        for (const step of steps) step();
      };
    },
    /** Commands take effect unanswered until the result is called, which cuts the connections, as TCP has no gaps. */
    swallowReplies() {
      swallowsReplies = true;
      return () => {
        cut();
        swallowsReplies = false;
      };
    },
    close() {
      server.close();
      cut();
    },
  };
}
