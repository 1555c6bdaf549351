// The chores that every daemon shares, with no leader: each is safe to do twice, and any daemon's doing it suffices.
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import type { Ledger } from "../ledger/ledger.ts";
import { migrate } from "../ledger/migration/migrate.ts";
import type { QueueLimits } from "../ledger/ops.ts";
import { Problem } from "../work/problem.ts";
import { conclude } from "./conclude.ts";

export interface MaintenanceOptions {
  ledger: Ledger;
  log: Logger;
  /** The same for a daemon across its restarts, so that it can lift the limits that it once declared. */
  daemon: string;
  limits: Record<string, QueueLimits>;
  lease: number;
  maxInterruptions: number;
}

const PASS_EVERY = 1000;
const PRESENCE_EVERY = 5000;
const MOST_EXPIRY_STEPS = 50;

export class Maintenance {
  readonly #options: MaintenanceOptions;
  readonly #closing = new AbortController();
  /** The abandoned tasks that this daemon is finishing. */
  readonly #adopted = new Set<number>();
  #hasStarted = false;
  #presenceAt = 0;
  #rescueAt = 0;

  constructor(options: MaintenanceOptions) {
    this.#options = options;
  }

  /** Migrates the namespace and declares this daemon's limits, then keeps at it until `close`. Rejects if Redis is away. */
  async start(): Promise<void> {
    if (this.#hasStarted) return;
    await this.#renewPresence();
    void this.#loop();
  }

  /** True if it left something for the next pass. */
  async pass(now: number): Promise<boolean> {
    const { ledger } = this.#options;
    if (now >= this.#presenceAt) await this.#renewPresence();
    for (const task of (await ledger.call("abandoned", {})).tasks ?? []) void this.#adopt(task);
    if (now >= this.#rescueAt) await this.#rescue();
    for (let step = 0; step < MOST_EXPIRY_STEPS; step++) {
      if (!(await ledger.call("expire", {})).more) return false;
    }
    return true;
  }

  async close(): Promise<void> {
    const { ledger, daemon } = this.#options;
    this.#closing.abort();
    if (this.#hasStarted) await ledger.call("maintain", { daemon, life: 0, limits: {} }).catch(() => {});
  }

  async #loop(): Promise<void> {
    const { log, lease } = this.#options;
    const { signal } = this.#closing;
    while (!signal.aborted) {
      const isBehind = await this.pass(performance.now()).catch((err: unknown) => {
        if (!(err instanceof Problem)) log.error({ err }, "maintenance failed");
        // An outage expires every lease. Hosts get a moment to record how their runs really ended.
        this.#rescueAt = performance.now() + Math.min(lease, 5000) + PASS_EVERY;
        return false;
      });
      await sleep(isBehind ? 0 : Math.min(PASS_EVERY, lease / 4), undefined, { signal }).catch(() => {});
    }
  }

  async #renewPresence(): Promise<void> {
    const { ledger, log, daemon, limits } = this.#options;
    // Not only at the start: Redis may come back from an old backup.
    await migrate(ledger, (left) =>
      log.info({ left }, `the namespace ${left === undefined ? "is" : "is being"} migrated`),
    );
    const starting = !this.#hasStarted;
    const { overruled } = await ledger.call("maintain", { daemon, life: 3 * PRESENCE_EVERY, limits, starting });
    this.#hasStarted = true;
    this.#presenceAt = performance.now() + PRESENCE_EVERY;
    if (overruled) log.warn({ queues: overruled }, "another daemon set other limits for these queues; this one wins");
  }

  /** Never rejects: a task that it cannot finish is found again by a later pass. */
  async #adopt(task: number): Promise<void> {
    const { ledger, log } = this.#options;
    if (this.#adopted.has(task)) return;
    this.#adopted.add(task);
    try {
      while (!this.#closing.signal.aborted && !(await ledger.step({ task, adopted: true })).done);
    } catch (err) {
      if (!(err instanceof Problem)) log.error({ err }, "an abandoned operation could not be finished");
    }
    this.#adopted.delete(task);
  }

  async #rescue(): Promise<void> {
    const { ledger, log, maxInterruptions } = this.#options;
    const { leases = [] } = await ledger.call("leases", {});
    const outcome = { kind: "stopped", reason: "crashed", message: "its host stopped renewing its lease" } as const;
    const rescues = leases.map(async ({ id, runId, owner }) => {
      const verdict = await conclude(ledger, { id, runId, outcome, lapsed: owner }, maxInterruptions);
      if (verdict) log.warn({ work: id, runId, state: verdict.next.state }, "a run's lease expired");
    });
    // One may have to wait for an abandoned task, which only a later pass would find.
    await Promise.race([Promise.all(rescues), sleep(PASS_EVERY, undefined, { ref: false })]);
  }
}
