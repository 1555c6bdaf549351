// A child's end of its channel to the supervisor.
import type { Logger } from "../process/log.ts";
import { isMessage, type ToChild, type ToSupervisor } from "./messages.ts";

export interface Link {
  /** Every child has come up, the dispatcher (if the role has one) says that it is ready, and no stop has begun. */
  readonly ready: boolean;
  /** The daemon has been told to stop. */
  readonly draining: boolean;
  /** Reports whether this child can do its job. It cannot until it says so. */
  setReady(ready: boolean): void;
  /** Registers this child's answer on `topic`: JSON, or a promise of it. */
  answer(topic: string, give: () => unknown): void;
  /** The answers of all live children, this one included. Those that take over `deadline` ms are left out. */
  gather(topic: string, deadline?: number): Promise<unknown[]>;
}

export function tell(message: ToSupervisor): void {
  // With a callback, a closed channel is no "error" event. The "disconnect" event ends this process.
  process.send?.(message, () => {});
}

export function hear(listener: (message: ToChild) => void): void {
  process.on("message", (message) => {
    if (isMessage<ToChild>(message)) listener(message);
  });
}

export function openLink(log: Logger): Link {
  const topics = new Map<string, () => unknown>();
  const gathering = new Map<number, (answers: unknown[]) => void>();
  let state = { ready: false, draining: false };
  let lastId = 0;

  const reply = async (id: number, topic: string): Promise<void> => {
    try {
      tell({ workd: "answer", id, answer: await topics.get(topic)?.() });
    } catch (err) {
      log.warn({ err, topic }, "could not answer another process");
      tell({ workd: "answer", id });
    }
  };

  hear((message) => {
    if (message.workd === "state") state = message;
    if (message.workd === "ask") void reply(message.id, message.topic);
    if (message.workd === "gathered") {
      gathering.get(message.id)?.(message.answers);
      gathering.delete(message.id);
    }
  });

  return {
    get ready(): boolean {
      return state.ready;
    },
    get draining(): boolean {
      return state.draining;
    },
    setReady: (ready) => tell({ workd: "ready", ready }),
    answer: (topic, give) => void topics.set(topic, give),
    gather: (topic, deadline = 2000) =>
      new Promise((resolve) => {
        gathering.set(++lastId, resolve);
        tell({ workd: "gather", id: lastId, topic, deadline });
      }),
  };
}
