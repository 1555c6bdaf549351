// Keeps the leases of this host's runs, and stops a run before its lease can have passed to another host.
import type { Ledger } from "../ledger/ledger.ts";
import type { ActiveRun } from "./active-run.ts";

/** Shares of the lease. */
const RENEW_AFTER = 0.25;
const GIVE_UP_AFTER = 0.8;

export class Leases {
  readonly #ledger: Ledger;
  readonly #owner: string;
  readonly #lease: number;
  readonly #runs: ReadonlyMap<number, ActiveRun>;
  #renewing = false;

  constructor(ledger: Ledger, owner: string, lease: number, runs: ReadonlyMap<number, ActiveRun>) {
    this.#ledger = ledger;
    this.#owner = owner;
    this.#lease = lease;
    this.#runs = runs;
  }

  /** How often to call `pass`. */
  get interval(): number {
    return Math.min(this.#lease / 20, 1000);
  }

  isLapsing(run: ActiveRun, now: number): boolean {
    return now - run.leasedAt > this.#lease * GIVE_UP_AFTER;
  }

  pass(now: number): void {
    let oldest = now;
    for (const run of this.#runs.values()) {
      if (this.isLapsing(run, now)) run.stop("lease_lost");
      oldest = Math.min(oldest, run.leasedAt);
    }
    if (now - oldest > this.#lease * RENEW_AFTER) void this.renew(now);
  }

  /** Also learns of cancellations whose signal was missed. */
  async renew(now: number): Promise<void> {
    const held = [...this.#runs.values()];
    if (this.#renewing || held.length === 0) return;
    this.#renewing = true;
    try {
      const runs = held.map(({ work }) => ({ id: work.id, runId: work.run.id }));
      const { lost, cancelled } = await this.#ledger.call("renew", { owner: this.#owner, lease: this.#lease, runs });
      for (const run of held) run.leasedAt = now;
      for (const runId of cancelled ?? []) this.#runs.get(runId)?.stop("cancelled");
      for (const runId of lost ?? []) this.#runs.get(runId)?.stop("lease_lost");
    } catch {
      // The next pass tries again, until the leases are too old.
    } finally {
      this.#renewing = false;
    }
  }
}
