// A connection's watches, each of which sends its events as notifications.
import type { ProtocolConnection } from "../../server/tcp/protocol.ts";
import type { WorkEvent } from "../../work/operations.ts";
import { Problem, quote } from "../../work/problem.ts";
import { notification } from "./messages.ts";
import type { Invocation } from "./methods.ts";

const MOST_SUBSCRIPTIONS = 10_000;

export class Subscriptions {
  readonly #connection: ProtocolConnection<string, undefined>;
  readonly #open = new Map<string, { stop: AbortController; done: Promise<void> }>();
  #count = 0;

  constructor(connection: ProtocolConnection<string, undefined>) {
    this.#connection = connection;
    connection.signal.addEventListener("abort", () => this.stopAll());
  }

  stopAll(): void {
    for (const { stop } of this.#open.values()) stop.abort();
    this.#open.clear();
  }

  async ended(): Promise<void> {
    await Promise.all([...this.#open.values()].map(({ done }) => done));
  }

  async watch({ service, params, signal, answered }: Invocation): Promise<{ subscription: string }> {
    if (this.#open.size >= MOST_SUBSCRIPTIONS) {
      throw new Problem("too_large", `a connection may have ${MOST_SUBSCRIPTIONS} subscriptions; unwatch some`);
    }
    const stop = new AbortController();
    const events = service.events(params, { signal: stop.signal });
    const first = await events.next();
    const subscription = String(++this.#count);
    if (signal.aborted) stop.abort();
    // The reply that names the subscription goes first, however long the rest of its batch takes.
    const done = answered.then(() => this.#notify(subscription, first, events, stop.signal));
    this.#open.set(subscription, { stop, done });
    return { subscription };
  }

  unwatch(subscription: string): { subscription: string } {
    const open = this.#open.get(subscription);
    if (!open) throw new Problem("not_found", `this connection has no subscription ${quote(subscription)}`);
    open.stop.abort();
    this.#open.delete(subscription);
    return { subscription };
  }

  async #notify(
    subscription: string,
    first: IteratorResult<WorkEvent, void>,
    events: AsyncGenerator<WorkEvent, void>,
    signal: AbortSignal,
  ): Promise<void> {
    const { send, drained, log, close } = this.#connection;
    try {
      for (let next = first; !next.done && !signal.aborted; next = await events.next()) {
        const { type, position: _position, ...content } = next.value;
        if (!send(notification(type, { subscription, ...content }))) await drained();
      }
    } catch (err) {
      log.error({ err }, "a subscription failed, so its connection is closed");
      close();
    } finally {
      await events.return();
    }
  }
}
