// The dispatcher claims as much work as its host has room for, whenever there may be some. It runs no user code, so
// nothing that a worker does can delay a lease, a timeout or a stop.
import { randomBytes } from "node:crypto";
import { EventEmitter, on } from "node:events";
import type { Logger } from "pino";
import { listenForSignals, type Signal } from "../ledger/events/signals.ts";
import type { Ledger } from "../ledger/ledger.ts";
import type { Claimed, Ops, Slots } from "../ledger/ops.ts";
import { Problem } from "../work/problem.ts";
import type { Runners, StopReason } from "../work/run.ts";
import type { Verdict } from "../work/verdict.ts";
import type { ActiveRun } from "./active-run.ts";
import { conclude } from "./conclude.ts";
import { Leases } from "./leases.ts";
import { type HostState, Presence } from "./presence.ts";
import { Runs } from "./runs.ts";

export interface DispatcherOptions {
  ledger: Ledger;
  log: Logger;
  runners: Runners;
  /** The host's name. */
  name: string;
  /** A dispatcher with the same `daemonId` is dead, and so are its runs. */
  daemonId: string;
  workers: { processes: number; concurrency: number; queues: "all" | string[]; lease: number };
  limits: { data: number; interruptions: number };
  host(): HostState;
  /** Whether it can claim work, each time that may have changed. */
  onHealth?(healthy: boolean): void;
  onRecorded?(work: Claimed["work"], verdict: Verdict | null): void;
}

/** Signals can be lost; this bounds what that costs. */
const POLL = 1000;
const RETRY_PAUSE = 100;
/** The most works claimed in one call. Keeping it small lets one batch run while the next is claimed. */
const MOST_AT_ONCE = 50;
/** Runs that shared a process that died each get one of their own, but not all at once. */
const LEAST_ISOLATED = 8;

export class Dispatcher {
  readonly #options: DispatcherOptions;
  readonly #owner: string;
  readonly #runs: Runs;
  readonly #presence: Presence;
  readonly #leases: Leases;
  readonly #events = new EventEmitter().setMaxListeners(0);
  readonly #closers: (() => void)[] = [];
  /** Cancellations that may have overtaken the claim of their run. */
  readonly #earlyStops = new Set<number>();
  #wakeAt: number | undefined;
  #timer: NodeJS.Timeout | undefined;
  #wanted = false;
  #claiming = false;
  /** The ledger may hold runs under this daemon's name that nobody is running. */
  #mayHaveOrphans = true;

  constructor(options: DispatcherOptions) {
    const { ledger, daemonId, workers, runners } = options;
    const { concurrency, processes } = workers;
    this.#options = options;
    this.#owner = `${daemonId}.${randomBytes(4).toString("hex")}`;
    this.#runs = new Runs({
      ...options,
      slots: { all: concurrency, cpu: processes, isolated: Math.max(processes, LEAST_ISOLATED) },
      onRoom: () => this.wake(),
      onRecorded: (work, verdict) => {
        options.onRecorded?.(work, verdict);
        this.#noteLull();
      },
    });
    this.#leases = new Leases(ledger, this.#owner, workers.lease, this.#runs.active);
    this.#presence = new Presence({
      ...options,
      ...workers,
      owner: this.#owner,
      lineage: `${daemonId}.`,
      workers: runners.workers,
    });
  }

  /** Rejects if Redis is away, and may then be called again. */
  async start(): Promise<void> {
    await this.#presence.heartbeat();
    const leasing = setInterval(() => this.#leases.pass(performance.now()), this.#leases.interval);
    const beating = setInterval(() => void this.hostChanged(), this.#presence.interval);
    const stopListening = listenForSignals(this.#options.ledger, {
      heard: (signal) => this.#heard(signal),
      subscribed: () => {
        void this.#leases.renew(performance.now());
        void this.hostChanged();
      },
    });
    this.#closers.push(stopListening, () => [leasing, beating].forEach(clearInterval));
    this.wake();
  }

  /** There may be work to claim. */
  wake(): void {
    this.#wanted = true;
    if (!this.#claiming && this.#closers.length > 0) void this.#claimWhileWanted();
  }

  /** Tells the ledger of the host's conditions, and stops the runs that have lost one. */
  async hostChanged(): Promise<void> {
    // Both before and after: a lost condition must not wait for Redis, and an override comes from there.
    this.#enforceConstraints();
    await this.#presence.heartbeat().catch(this.#complain);
    this.#enforceConstraints();
    this.wake();
  }

  /** Stops the run of a work, if it is on this host. */
  stopWork(id: string, reason: StopReason): boolean {
    const run = [...this.#runs.active.values()].find(({ work, hasEnded }) => work.id === id && !hasEnded);
    run?.stop(reason);
    return run !== undefined;
  }

  /**
   * Resolves when nothing that this host could run is due, and nothing runs but what `ignores` picks. Gives the time
   * at which more falls due.
   */
  async idle(signal?: AbortSignal, ignores?: (work: Claimed["work"]) => boolean): Promise<number | undefined> {
    const lulls = on(this.#events, "lull", { signal });
    this.wake();
    for await (const _ of lulls) {
      if (!this.#claiming && [...this.#runs.active.values()].every(({ work }) => ignores?.(work))) break;
    }
    return this.#wakeAt;
  }

  /** Claims nothing more. Runs get `patience` to finish, and are then stopped and get `grace`. */
  async drain(patience: number, grace: number): Promise<void> {
    this.#presence.serving = false;
    if (this.#closers.length === 0) return;
    void this.hostChanged();
    await this.idle(AbortSignal.timeout(patience)).catch(() => {});
    for (const run of this.#runs.active.values()) run.stop("shutdown");
    await this.idle(AbortSignal.timeout(grace)).catch(() => {});
  }

  /** Kills what still runs, and records that if Redis lets it within `grace`. */
  async close(grace: number): Promise<void> {
    await Promise.all([this.drain(0, grace), this.#options.runners.close()]);
    const wasStarted = this.#closers.length > 0;
    for (const close of this.#closers.splice(0)) close();
    clearTimeout(this.#timer);
    this.#runs.close();
    if (wasStarted) await this.#presence.withdraw().catch(() => {});
  }

  #heard({ wake, except, stop = [], overrides }: Signal): void {
    for (const runId of stop) {
      if (this.#claiming) this.#earlyStops.add(runId);
      this.#runs.active.get(runId)?.stop("cancelled");
    }
    if (overrides) void this.hostChanged();
    if (wake && except !== this.#owner && this.#runs.free.all > 0) this.wake();
  }

  async #claimWhileWanted(): Promise<void> {
    this.#claiming = true;
    let pause = POLL;
    while (this.#wanted) {
      this.#wanted = false;
      try {
        if (this.#presence.serving) pause = await this.#claim();
        this.#options.onHealth?.(this.#options.runners.ready);
      } catch (error) {
        this.#complain(error);
        this.#options.onHealth?.(false);
        // The claim may have gone through, with only its reply lost.
        [this.#mayHaveOrphans, this.#wanted, pause] = [true, false, RETRY_PAUSE];
      }
      this.#earlyStops.clear();
    }
    this.#claiming = false;
    clearTimeout(this.#timer);
    if (this.#closers.length > 0) this.#timer = setTimeout(() => this.wake(), pause);
    this.#noteLull();
  }

  /** One pass. Resolves to how long the next may wait. */
  async #claim(): Promise<number> {
    const { ledger, workers } = this.#options;
    if (this.#mayHaveOrphans) await this.#releaseOrphans();
    let leasedAt = 0;
    const request = (): Ops["claim"][0] => {
      const room = this.#room();
      [this.#wanted, leasedAt] = [false, performance.now()];
      const slots = { ...room, all: Math.min(room.all, MOST_AT_ONCE) };
      return { owner: this.#owner, lease: workers.lease, slots };
    };
    // Last in its batch, so that it takes what the runs that end in that batch have unblocked.
    const reply = await ledger.call("claim", request);
    let isMisinformed = false;
    for (const claimed of reply.views ?? []) {
      const run = this.#runs.admit(claimed, leasedAt);
      if (this.#earlyStops.has(claimed.work.run.id)) run.stop("cancelled");
      // This process may have been frozen since it asked.
      else if (this.#leases.isLapsing(run, performance.now())) run.stop("lease_lost");
      else if (this.#stopIfUnmet(run)) isMisinformed = true;
      else this.#runs.begin(run, claimed);
    }
    // Either way this host and the ledger disagree on what it offers; a heartbeat settles that.
    if (reply.unknown || isMisinformed) await this.#presence.heartbeat();
    const pause = Math.min((reply.wakeAt ?? Infinity) - ledger.now(), POLL);
    const hasRoom = this.#room().all > 0;
    this.#wakeAt = reply.wakeAt;
    const mayBeMore = reply.more || reply.views?.length === MOST_AT_ONCE || pause <= 0;
    this.#wanted ||= Boolean(reply.unknown || (hasRoom && mayBeMore));
    return hasRoom ? pause : POLL;
  }

  #room(): Slots {
    const { ready, readyIsolated } = this.#options.runners;
    if (ready && readyIsolated && this.#presence.serving) return this.#runs.free;
    return { all: ready && this.#presence.serving ? this.#runs.free.all : 0, cpu: 0, isolated: 0 };
  }

  /** Spares such runs the wait for their leases to expire. No claim is out while this runs. */
  async #releaseOrphans(): Promise<void> {
    const { ledger, daemonId, limits } = this.#options;
    const known = new Set(this.#runs.active.keys());
    const { leases = [] } = await ledger.call("leases", { all: true });
    const orphans = leases.filter(({ owner, runId }) => owner.startsWith(`${daemonId}.`) && !known.has(runId));
    await Promise.all(
      orphans.map(({ id, runId, owner }) => {
        const outcome = { kind: "stopped", reason: owner === this.#owner ? "lease_lost" : "crashed" } as const;
        return conclude(ledger, { id, runId, outcome }, limits.interruptions);
      }),
    );
    this.#mayHaveOrphans = false;
  }

  #enforceConstraints(): void {
    for (const run of this.#runs.active.values()) this.#stopIfUnmet(run);
  }

  #stopIfUnmet(run: ActiveRun): boolean {
    const { spec, unconstrained } = run.work;
    const unmet = spec.constraints && !unconstrained ? this.#presence.firstUnmet(spec.constraints) : undefined;
    if (unmet) run.stop(`constraint:${unmet}`);
    return unmet !== undefined;
  }

  #noteLull(): void {
    if (!this.#claiming) this.#events.emit("lull");
  }

  /** That Redis is away is logged once, by whoever watches the connection. */
  readonly #complain = (err: unknown): void => {
    if (!(err instanceof Problem)) this.#options.log.error({ err }, "the dispatcher failed");
  };
}
