// node:cluster accepts connections in the supervisor, and keeps each open there until an HTTP process says that it has
// it. If that process dies first, the connection is never served and never closed, and its client waits for ever.
import type { ChildProcess } from "node:child_process";
import { isJsonObject } from "../work/json.ts";

/** Closes such connections, so that their clients can try again. */
export function closeUnclaimedOnExit(child: ChildProcess): void {
  /** A process is handed one connection at a time for each port. Closing one that it has taken does nothing. */
  const latest = new Map<unknown, { close(): void }>();
  child.send = new Proxy(child.send, {
    apply(send, self, args) {
      const [message, handle] = args;
      if (isJsonObject(message) && message.act === "newconn") latest.set(message.key, handle);
      return Reflect.apply(send, self, args);
    },
  });
  child.once("exit", () => {
    for (const handle of latest.values()) handle.close();
  });
}
