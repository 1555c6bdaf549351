// The chores that every daemon shares, with no leader: each is safe to do twice, and any daemon's doing it suffices.
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import type { Ledger } from "../ledger/ledger.ts";
import type { QueueLimits } from "../ledger/ops.ts";
import { Problem } from "../work/problem.ts";
import { conclude } from "./conclude.ts";

export interface UpkeepOptions {
  ledger: Ledger;
  log: Logger;
  /** The same for a daemon across its restarts, so that it can lift the limits that it once declared. */
  daemon: string;
  limits: Record<string, QueueLimits>;
  lease: number;
  maxInterruptions: number;
}

const PASS_EVERY = 1000;
const TIDY_EVERY = 5000;
const MOST_EXPIRY_STEPS = 50;

export class Upkeep {
  readonly #options: UpkeepOptions;
  readonly #closing = new AbortController();
  #hasStarted = false;
  #tidyAt = 0;
  #rescueAt = 0;

  constructor(options: UpkeepOptions) {
    this.#options = options;
  }

  /** Declares this daemon's limits, and then keeps at it until `close`. Rejects if Redis is away. */
  async start(): Promise<void> {
    if (this.#hasStarted) return;
    await this.#tidy();
    void this.#loop();
  }

  /** True if it left something for the next pass. */
  async pass(now: number): Promise<boolean> {
    if (now >= this.#tidyAt) await this.#tidy();
    if (now >= this.#rescueAt) await this.#rescue();
    for (let step = 0; step < MOST_EXPIRY_STEPS; step++) {
      if (!(await this.#options.ledger.call("expire", {})).more) return false;
    }
    return true;
  }

  async close(): Promise<void> {
    const { ledger, daemon } = this.#options;
    this.#closing.abort();
    if (this.#hasStarted) await ledger.call("tidy", { daemon, life: 0, limits: {} }).catch(() => {});
  }

  async #loop(): Promise<void> {
    const { log, lease } = this.#options;
    const { signal } = this.#closing;
    while (!signal.aborted) {
      const isBehind = await this.pass(performance.now()).catch((err: unknown) => {
        if (!(err instanceof Problem)) log.error({ err }, "upkeep failed");
        // An outage expires every lease. Hosts get a moment to record how their runs really ended.
        this.#rescueAt = performance.now() + Math.min(lease, 5000) + PASS_EVERY;
        return false;
      });
      await sleep(isBehind ? 0 : Math.min(PASS_EVERY, lease / 4), undefined, { signal }).catch(() => {});
    }
  }

  async #tidy(): Promise<void> {
    const { ledger, log, daemon, limits } = this.#options;
    const starting = !this.#hasStarted;
    const { overruled, abandoned = [] } = await ledger.call("tidy", { daemon, life: 3 * TIDY_EVERY, limits, starting });
    this.#hasStarted = true;
    this.#tidyAt = performance.now() + TIDY_EVERY;
    if (overruled) log.warn({ queues: overruled }, "another daemon set other limits for these queues; this one wins");
    for (const id of abandoned) void this.#finishSweep(id).catch(() => {});
  }

  async #finishSweep(id: string): Promise<void> {
    while (!(await this.#options.ledger.call("sweep", { id })).done);
  }

  async #rescue(): Promise<void> {
    const { ledger, log, maxInterruptions } = this.#options;
    const { leases = [] } = await ledger.call("leases", {});
    const outcome = { kind: "stopped", reason: "crashed", message: "its host stopped renewing its lease" } as const;
    await Promise.all(
      leases.map(async ({ id, runId, owner }) => {
        const verdict = await conclude(ledger, { id, runId, outcome, lapsed: owner }, maxInterruptions);
        if (verdict) log.warn({ work: id, runId, state: verdict.next.state }, "a run's lease expired");
      }),
    );
  }
}
