// Puts callers back in their first order. Once closed, it lets nobody in until all who are inside have left, and then
// admits those who wait by the places that they took at the start, however they came to the queue.

export class Turnstile {
  #places = 0;
  #inside = 0;
  #queue: { place: number; admit: () => void }[] | undefined;

  takePlace(): number {
    return this.#places++;
  }

  /** Resolves when it opens. Undefined if it is open, and the caller must then enter without a pause. */
  opening(place: number): Promise<void> | undefined {
    const queue = this.#queue;
    return queue && new Promise((admit) => queue.push({ place, admit }));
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
