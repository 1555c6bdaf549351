// Puts callers back in their first order. Once closed, it lets nobody in until all who are inside have left, and then
// admits those who wait by the places that they took at the start, however they came to the queue.

export class Turnstile {
  #places = 0;
  #inside = 0;
  #queue: { place: number; admit: () => void }[] | undefined;

  get isClosed(): boolean {
    return this.#queue !== undefined;
  }

  takePlace(): number {
    return this.#places++;
  }

  /** Resolves when it opens. */
  wait(place: number): Promise<void> {
    return new Promise((admit) => (this.#queue ? this.#queue.push({ place, admit }) : admit()));
  }

  enter(): void {
    this.#inside++;
  }

  leave(): void {
    this.#inside--;
    this.#openIfEmpty();
  }

  close(): void {
    this.#queue ??= [];
    this.#openIfEmpty();
  }

  #openIfEmpty(): void {
    // In a task of its own, so that the last to leave can join the queue, and no newcomer's microtask gets in first.
    if (this.#queue && this.#inside === 0) setImmediate(this.#open);
  }

  readonly #open = (): void => {
    if (!this.#queue || this.#inside > 0) return;
    const queue = this.#queue.sort((a, b) => a.place - b.place);
    this.#queue = undefined;
    for (const { admit } of queue) admit();
  };
}
