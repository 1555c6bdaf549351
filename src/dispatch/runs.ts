// This host's runs: the slots that they take, how each begins, and how its ending is recorded.
import { setTimeout as sleep } from "node:timers/promises";
import type { Logger } from "pino";
import type { Ledger } from "../ledger/ledger.ts";
import type { Claimed, Slots } from "../ledger/ops.ts";
import { defaultsFiller, type InputCheck, inputCheck } from "../work/input.ts";
import { Problem } from "../work/problem.ts";
import type { Outcome, Runners } from "../work/run.ts";
import type { Rejection, Verdict } from "../work/verdict.ts";
import { ActiveRun } from "./active-run.ts";
import { conclude } from "./conclude.ts";
import { mergeInput, needsMerge } from "./inputs.ts";

export interface RunsOptions {
  ledger: Ledger;
  log: Logger;
  runners: Runners;
  slots: Slots;
  limits: { data: number; interruptions: number };
  /** A slot has come free. */
  onRoom(): void;
  /** An ending is in the ledger; `verdict` is null if the run no longer owned its work. */
  onRecorded(work: Claimed["work"], verdict: Verdict | null): void;
}

const RETRY_PAUSE = 100;

export class Runs {
  /** By run id, until the ending is recorded: the lease must outlast an outage that delays that. */
  readonly active = new Map<number, ActiveRun>();
  readonly free: Slots;
  readonly #options: RunsOptions;
  readonly #isCpu = new Set<string>();
  readonly #checks = new Map<string, InputCheck>();
  readonly #fillers = new Map<string, (json: string) => string>();
  #wideMerges = Promise.resolve();
  #closed = false;

  constructor(options: RunsOptions) {
    this.#options = options;
    this.free = { ...options.slots };
    for (const { name, aliases, dispatcher, input } of options.runners.workers) {
      const [check, fill] = input ? [inputCheck(input), defaultsFiller(input)] : [];
      for (const alias of [name, ...aliases]) {
        if (dispatcher === "cpu") this.#isCpu.add(alias);
        if (check) this.#checks.set(alias, check);
        if (fill) this.#fillers.set(alias, fill);
      }
    }
  }

  /** Gives a claimed run its slot. It may then be stopped, or begun. */
  admit({ work }: Claimed, leasedAt: number): ActiveRun {
    const slot = this.#isCpu.has(work.spec.worker) ? "cpu" : work.isolated ? "isolated" : undefined;
    const run = new ActiveRun(this.#options.ledger, work, slot, leasedAt, this.#ended);
    this.active.set(work.run.id, run);
    this.#count(run, -1);
    return run;
  }

  begin(run: ActiveRun, claimed: Claimed): void {
    if (!needsMerge(claimed)) this.#start(run, claimed.input, claimed);
    else if (claimed.outputs || !claimed.after) void this.#mergeAndBegin(run, claimed);
    // A wide fan-in may hold many outputs before it is known to fit, so such merges take turns.
    else this.#wideMerges = this.#wideMerges.then(() => this.#mergeAndBegin(run, claimed));
  }

  /** Gives up on endings that are not recorded yet. Their leases will expire. */
  close(): void {
    this.#closed = true;
  }

  async #mergeAndBegin(run: ActiveRun, claimed: Claimed): Promise<void> {
    const { ledger, limits } = this.#options;
    if (run.hasEnded) return;
    const check = this.#checks.get(claimed.work.spec.worker);
    const input = await mergeInput(ledger, claimed, limits.data, check).catch(() => null);
    if (input === null) run.stop("preempted");
    else if (typeof input === "string") this.#start(run, input, claimed);
    else run.ended(input);
  }

  #start(run: ActiveRun, input: string, claimed: Claimed): void {
    run.begin(this.#options.runners, this.#fillers.get(claimed.work.spec.worker)?.(input) ?? input, claimed);
  }

  #count({ slot }: ActiveRun, delta: number): void {
    this.free.all += delta;
    if (slot) this.free[slot] += delta;
  }

  readonly #ended = (run: ActiveRun, outcome: Outcome | Rejection): void => {
    this.#count(run, 1);
    void this.#record(run, outcome);
    this.#options.onRoom();
  };

  async #record({ work, alteredInput: input }: ActiveRun, outcome: Outcome | Rejection): Promise<void> {
    const { ledger, log, limits, onRecorded } = this.#options;
    let verdict: Verdict | null | undefined;
    while (verdict === undefined && !this.#closed) {
      try {
        verdict = await conclude(
          ledger,
          { id: work.id, runId: work.run.id, outcome, work, input },
          limits.interruptions,
        );
      } catch (err) {
        if (err instanceof Problem) await sleep(RETRY_PAUSE);
        else {
          log.error({ err, work: work.id }, "a run's ending could not be recorded");
          break;
        }
      }
    }
    this.active.delete(work.run.id);
    onRecorded(work, verdict ?? null);
  }
}
