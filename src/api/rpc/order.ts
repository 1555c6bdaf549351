// Keeps the effects of a connection's requests in the order in which they were sent.

/** Past this many, the connection is not read until they are done. */
const MOST_TOGETHER = 256;

export class Order {
  readonly #mostSize: number;
  #effects: Promise<void>[] = [];
  #size = 0;
  #areBatched = false;

  /** Requests that are under way together have about `mostSize` characters at most. */
  constructor(mostSize: number) {
    this.#mostSize = mostSize;
  }

  /**
   * Resolves when a request may begin, to the function that says that it has taken effect. One that `batches` need not
   * wait for others that do, since their Sequence keeps them in order.
   */
  async turn(batches: boolean, size: number): Promise<() => void> {
    const hasRoom = this.#effects.length < MOST_TOGETHER && this.#size + size <= this.#mostSize;
    if (!batches || !this.#areBatched || !hasRoom) await this.settled();
    this.#areBatched = batches;
    this.#size += size;
    const { promise, resolve } = deferred();
    this.#effects.push(promise);
    return resolve;
  }

  async settled(): Promise<void> {
    this.#size = 0;
    await Promise.all(this.#effects.splice(0));
  }
}

export function deferred(): { promise: Promise<void>; resolve(): void } {
  let resolve = (): void => {};
  const promise = new Promise<void>((settle) => {
    resolve = settle;
  });
  return { promise, resolve };
}
