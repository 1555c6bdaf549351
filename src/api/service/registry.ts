// The workers and conditions that hosts have declared. Requests are checked against a copy in this process; the ledger
// refuses any that was checked against an outdated copy, so the copy costs no round trip and is never wrong.
import type { Ledger } from "../../ledger/ledger.ts";
import { BUILT_IN_CONDITIONS } from "../../work/conditions.ts";
import { type InputCheck, inputCheck } from "../../work/input.ts";
import { Problem, quote } from "../../work/problem.ts";
import type { WorkerDescription } from "../../work/run.ts";
import { didYouMean } from "../../work/suggest.ts";

export interface KnownWorker extends WorkerDescription {
  check?: InputCheck;
}

export const STALE: unique symbol = Symbol("stale");

export class Registry {
  version = "unread";
  readonly #ledger: Ledger;
  /** By name and by alias. */
  #workers = new Map<string, KnownWorker>();
  #conditions = new Set<string>(BUILT_IN_CONDITIONS);
  #refreshing: Promise<void> | undefined;

  constructor(ledger: Ledger) {
    this.#ledger = ledger;
  }

  get workers(): KnownWorker[] {
    return [...this.#workers].filter(([name, worker]) => name === worker.name).map(([, worker]) => worker);
  }

  worker(name: string, field: string): KnownWorker {
    const worker = this.#workers.get(name);
    if (worker) return worker;
    const hint = this.#workers.size > 0 ? didYouMean(name, this.#workers.keys()) : "; no host has declared any yet";
    throw new Problem("unknown_worker", `${field}unknown worker ${quote(name)}${hint}`);
  }

  checkCondition(name: string, field: string): void {
    if (this.#conditions.has(name)) return;
    const hint = didYouMean(name, this.#conditions) || "; declare it under host.conditions on some host";
    throw new Problem("unknown_condition", `${field}: unknown condition ${quote(name)}${hint}`);
  }

  /** Runs `attempt`, and again for as long as the copy that it used proves outdated. */
  async using<Result>(attempt: () => Promise<Result | typeof STALE>): Promise<Result> {
    for (;;) {
      const { version } = this;
      try {
        const result = await attempt();
        if (result !== STALE) return result;
        if (this.version === version) await this.refresh();
      } catch (error) {
        if (!mayBeStale(error)) throw error;
        await this.refresh();
        if (this.version === version) throw error;
      }
    }
  }

  refresh(): Promise<void> {
    this.#refreshing ??= this.#read().finally(() => {
      this.#refreshing = undefined;
    });
    return this.#refreshing;
  }

  async #read(): Promise<void> {
    const { version, workers, conditions = [] } = await this.#ledger.call("registry", { known: this.version });
    if (!workers) return;
    this.version = version;
    this.#workers = new Map(Object.entries(workers).map(([name, json]) => [name, workerOf(json)]));
    this.#conditions = new Set([...BUILT_IN_CONDITIONS, ...conditions]);
  }
}

/** Whether this refusal may come from an outdated copy, as when a request names a worker that is new. */
export function mayBeStale(error: unknown): boolean {
  return error instanceof Problem && error.status === 422 && error.code !== "unknown_prerequisite";
}

function workerOf(json: string): KnownWorker {
  const described: WorkerDescription = JSON.parse(json);
  return described.input ? { ...described, check: inputCheck(described.input) } : described;
}
