// Tells the ledger that this host is alive, and what it can run. The ledger answers with the operator's overrides.
import { randomUUID } from "node:crypto";
import type { Logger } from "pino";
import type { Ledger } from "../ledger/ledger.ts";
import type { Declaration, Offer } from "../ledger/ops.ts";
import { stringifyJson } from "../work/json.ts";
import type { WorkerDescription } from "../work/run.ts";

export interface HostState {
  conditions: Record<string, boolean>;
  readings: object;
}

export interface PresenceOptions {
  ledger: Ledger;
  log: Logger;
  owner: string;
  /** Starts the owner name of every dispatcher that this daemon has had. */
  lineage: string;
  name: string;
  workers: WorkerDescription[];
  queues: "all" | string[];
  concurrency: number;
  lease: number;
  host(): HostState;
}

export class Presence {
  /** A host that is draining still shows, but serves nothing. */
  serving = true;
  readonly #options: PresenceOptions;
  readonly #byName: Map<string, WorkerDescription>;
  #overrides: Record<string, boolean> = {};
  #hasDeclared = false;
  #isKnown = false;

  constructor(options: PresenceOptions) {
    this.#options = options;
    this.#byName = new Map(
      options.workers.flatMap((worker) => [worker.name, ...worker.aliases].map((name) => [name, worker])),
    );
  }

  /** How often to call `heartbeat`. A host counts as gone after three of these. */
  get interval(): number {
    return Math.min(this.#options.lease / 3, 5000);
  }

  /** The first of `constraints` that this host does not meet now. */
  firstUnmet(constraints: string[]): string | undefined {
    const conditions = { ...this.#options.host().conditions, ...this.#overrides };
    return constraints.find((name) => conditions[name] !== true);
  }

  async heartbeat(): Promise<void> {
    const { ledger, log, owner, concurrency, host } = this.#options;
    const { conditions, readings } = host();
    const { overrides, overruled, unknown } = await ledger.call("heartbeat", {
      owner,
      offer: this.#offer(conditions),
      report: JSON.stringify({ readings, concurrency }),
      life: Math.ceil(3 * this.interval),
      declare: this.#isKnown ? undefined : this.#declaration(conditions),
    });
    // Redis has lost its data, or this host was away for long enough to be forgotten.
    this.#isKnown = !unknown;
    if (unknown) return this.heartbeat();
    this.#hasDeclared = true;
    this.#overrides = overrides ?? {};
    if (overruled) log.warn({ workers: overruled }, "other live hosts declare these workers otherwise; this one wins");
  }

  async withdraw(): Promise<void> {
    await this.#options.ledger.call("heartbeat", { owner: this.#options.owner });
  }

  #offer(conditions: Record<string, boolean>): Offer {
    const { name, queues } = this.#options;
    const workers = this.serving ? [...this.#byName].map(([alias, { dispatcher }]) => [alias, dispatcher]) : [];
    return {
      name,
      workers: Object.fromEntries(workers),
      queues: queues === "all" ? undefined : Object.fromEntries(queues.map((queue) => [queue, true])),
      conditions,
    };
  }

  #declaration(conditions: Record<string, boolean>): Declaration {
    return {
      workers: Object.fromEntries([...this.#byName].map(([name, worker]) => [name, stringifyJson(worker)])),
      conditions: Object.keys(conditions),
      registry: randomUUID(),
      predecessors: this.#options.lineage,
      again: this.#hasDeclared,
    };
  }
}
