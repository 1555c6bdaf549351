// A connection's watches, each of which sends its events as notifications.
import Type from "typebox";
import type { ProtocolConnection } from "../../server/tcp/protocol.ts";
import type { WorkEvent } from "../../work/operations.ts";
import { Problem, quote } from "../../work/problem.ts";
import { reader } from "../../work/validate.ts";
import { Closed } from "../../work/values.ts";
import { notification } from "./messages.ts";
import type { Invocation, Method } from "./methods.ts";

const MOST_SUBSCRIPTIONS = 10_000;
const readUnwatch = reader(Closed({ subscription: Type.String() }), "params");

export class Subscriptions {
  readonly methods: Record<string, Method> = {
    watch: { role: "viewer", call: (invocation) => this.#watch(invocation) },
    unwatch: { role: "viewer", call: async ({ params }) => this.#unwatch(readUnwatch(params).subscription) },
  };
  readonly #connection: ProtocolConnection<string, undefined>;
  readonly #open = new Map<string, { stop: AbortController; done?: Promise<void> }>();
  #count = 0;

  constructor(connection: ProtocolConnection<string, undefined>) {
    this.#connection = connection;
    connection.signal.addEventListener("abort", () => {
      for (const { stop } of this.#open.values()) stop.abort();
    });
  }

  async ended(): Promise<void> {
    await Promise.all([...this.#open.values()].map(({ done }) => done));
  }

  async #watch({ service, params, signal }: Invocation): Promise<{ subscription: string }> {
    if (this.#open.size >= MOST_SUBSCRIPTIONS) {
      throw new Problem("too_large", `a connection may have ${MOST_SUBSCRIPTIONS} subscriptions; unwatch some`);
    }
    const stop = new AbortController();
    const events = service.events(params, { signal: stop.signal });
    const first = await events.next();
    const subscription = String(++this.#count);
    if (signal.aborted) stop.abort();
    this.#open.set(subscription, { stop, done: this.#notify(subscription, first, events, stop.signal) });
    return { subscription };
  }

  #unwatch(subscription: string): { subscription: string } {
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
    // The reply that names the subscription goes first.
    await new Promise(setImmediate);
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
