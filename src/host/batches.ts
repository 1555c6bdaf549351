// Gathers changes for a moment, and holds on to them until they have been taken.
import type { Logger } from "pino";
import { messageOf } from "../work/problem.ts";
import { SECOND } from "../work/time.ts";

export interface Batches {
  add(uri: string): void;
  /** Makes one last attempt to deliver what is waiting. */
  close(): Promise<void>;
}

const GATHER_FOR = 50;
const RETRY_AFTER = SECOND;
const MAX_BATCH = 1000;

export function startBatches(deliver: (uris: string[]) => unknown, log: Pick<Logger, "warn">): Batches {
  const waiting = new Set<string>();
  let timer: NodeJS.Timeout | undefined;
  let delivering: Promise<void> | undefined;
  let failing = false;
  let closed = false;

  async function deliverWaiting(): Promise<void> {
    const uris = [...waiting];
    waiting.clear();
    let sent = 0;
    try {
      for (; sent < uris.length; sent += MAX_BATCH) await deliver(uris.slice(sent, sent + MAX_BATCH));
      failing = false;
    } catch (error) {
      for (const uri of uris.slice(sent)) waiting.add(uri);
      const message = closed ? "file changes were lost" : "file changes could not be reported; trying again";
      if (!failing || closed) log.warn({ error: messageOf(error), count: waiting.size }, message);
      failing = true;
    }
  }

  function schedule(): void {
    if (timer || closed || waiting.size === 0) return;
    timer = setTimeout(
      async () => {
        delivering = deliverWaiting();
        await delivering;
        timer = undefined;
        schedule();
      },
      failing ? RETRY_AFTER : GATHER_FOR,
    );
  }

  return {
    add(uri: string): void {
      waiting.add(uri);
      schedule();
    },
    async close(): Promise<void> {
      closed = true;
      clearTimeout(timer);
      await delivering;
      await deliverWaiting();
    },
  };
}
