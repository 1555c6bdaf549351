// Bounds what one process holds for requests that are not answered yet. Past that, refusing beats running out of memory.
import { Problem } from "../work/problem.ts";

const LEAST_BYTES = 128 * 1024 * 1024;

export class Load {
  readonly #mostRequests: number;
  readonly #mostBytes: number;
  #requests = 0;
  #bytes = 0;

  constructor(mostRequests: number, largestBody: number) {
    this.#mostRequests = mostRequests;
    this.#mostBytes = Math.max(LEAST_BYTES, 4 * largestBody);
  }

  /** Throws `unavailable`; otherwise `leave` must follow. */
  enter(): void {
    if (this.#requests >= this.#mostRequests) throw overloaded(`${this.#mostRequests} requests (http.maxPending)`);
    this.#requests++;
  }

  /** Counts bytes that a request holds. Null, or the Problem to refuse it with. */
  hold(bytes: number): Problem | null {
    this.#bytes += bytes;
    return this.#bytes > this.#mostBytes ? overloaded("too many large bodies") : null;
  }

  leave(bytes: number): void {
    this.#requests--;
    this.#bytes -= bytes;
  }
}

export function overloaded(what: string): Problem {
  return new Problem("unavailable", `workd is overloaded, with ${what} under way; nothing was stored, so try again`);
}

/** The most values in one work's request: an input of nothing but digits and commas, its prerequisites, and a few more. */
export function mostValues({ data, edges, chain }: Record<"data" | "edges" | "chain", number>): number {
  return Math.ceil(data / 2) + edges + 2 * chain + 1000;
}
