import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "../../process/log.ts";
import { StartupError } from "../startup-error.ts";
import { isListening } from "./lock.ts";

const PATIENCE_MS = 15_000;

/**
 * A killed daemon's Redis may still be writing, or may have lost its watchdog too. It stops listening only after its
 * last write. Call this with the folder's lock held, which proves that the server has no daemon.
 */
export async function endOrphan(socket: string, log: Logger): Promise<void> {
  if (!(await isListening(socket))) return;
  log.warn("the private Redis of an earlier daemon is still running; stopping it");
  const connection = connect(socket).on("error", () => {});
  connection.resume().write("SHUTDOWN\r\n");
  try {
    for (const end = performance.now() + PATIENCE_MS; await isListening(socket); await sleep(50)) {
      if (performance.now() > end) {
        throw new StartupError(
          `a redis-server that an earlier daemon left on ${socket} will not stop; end it, then start again`,
        );
      }
    }
  } finally {
    connection.destroy();
  }
}
