// What handlers are given besides their request: the client, the log, and a context of their own making.
import type { Logger } from "pino";
import type { Awaitable } from "./awaitable.ts";

/** The package's entry point adds `client` to this interface, so that the toolkit need not import its type. */
// biome-ignore lint/suspicious/noEmptyInterface: only an interface can be augmented
export interface Ambient {}
export type AmbientClient = Ambient extends { client: infer Client } ? Client : unknown;

export interface Services<Client = AmbientClient> {
  client: Client;
  log: Logger;
}

export interface HasContext<C, Client = AmbientClient> {
  /** Runs once per process, before the server listens. `others` holds the contexts of earlier handlers. */
  context?(others: readonly unknown[], services: Services<Client>): Awaitable<C>;
}

/** The contexts of one process. Handlers that share a `context` function share its result. */
export class Contexts {
  readonly #made = new Map<unknown, unknown>();

  async open(owner: HasContext<unknown, unknown>, services: Services<unknown>): Promise<unknown> {
    if (owner.context === undefined) return undefined;
    if (!this.#made.has(owner.context)) this.#made.set(owner.context, await owner.context(this.#all(), services));
    return this.#made.get(owner.context);
  }

  /** Newest first, since a context may lean on earlier ones. One that fails does not keep the rest open. */
  async dispose(log: Logger): Promise<void> {
    const contexts = this.#all().reverse();
    this.#made.clear();
    for (const context of contexts) {
      try {
        const disposable: Partial<AsyncDisposable & Disposable> = Object(context);
        await (disposable[Symbol.asyncDispose] ?? disposable[Symbol.dispose])?.call(context);
      } catch (error) {
        log.error({ err: error }, "a handler's context failed to close");
      }
    }
  }

  #all(): unknown[] {
    return [...new Set(this.#made.values())];
  }
}
