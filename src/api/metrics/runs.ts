// What the dispatcher counts: how its runs end, how long they waited and how long they took.
import { DEFAULT_QUEUE } from "../../work/spec.ts";
import type { Verdict } from "../../work/verdict.ts";
import type { Work } from "../../work/work.ts";
import { counter, Durations, entryOf, type Family, histogram, sample } from "./family.ts";

const BOUNDS = [5, 25, 100, 250, 1000, 2500, 10_000, 30_000, 60_000, 300_000, 900_000, 3_600_000];

type Outcome = NonNullable<Verdict["run"]>["outcome"] | "rejected" | "dropped";

interface Series {
  outcomes: Record<Outcome, number>;
  waited: Durations;
  ran: Durations;
}

export class RunMetrics {
  /** By queue, then worker. */
  readonly #series = new Map<string, Map<string, Series>>();

  /** `verdict` is null for a run that no longer owned its work. */
  record(
    { spec, run, dueAt }: Work & Required<Pick<Work, "run" | "dueAt">>,
    verdict: Verdict | null,
    now: number,
  ): void {
    const workers = entryOf(this.#series, spec.queue ?? DEFAULT_QUEUE, () => new Map<string, Series>());
    const series = entryOf(workers, spec.worker, newSeries);
    const outcome = verdict ? (verdict.run?.outcome ?? "rejected") : "dropped";
    series.outcomes[outcome]++;
    if (outcome === "rejected") return;
    series.waited.add(run.startedAt - dueAt);
    series.ran.add(now - run.startedAt);
  }

  families(): Family[] {
    const all = [...this.#series].flatMap(([queue, workers]) =>
      [...workers].map(([worker, series]) => ({ labels: { queue, worker }, ...series })),
    );
    const ended = all.flatMap(({ labels, outcomes }) =>
      Object.entries(outcomes).map(([outcome, count]) => sample(count, { ...labels, outcome })),
    );
    return [
      counter("workd_runs_total", "Runs that ended on this daemon", ended),
      histogram(
        "workd_run_wait_seconds",
        "From falling due to starting",
        all.map(({ labels, waited }) => [labels, waited]),
      ),
      histogram(
        "workd_run_duration_seconds",
        "From starting to being recorded",
        all.map(({ labels, ran }) => [labels, ran]),
      ),
    ];
  }
}

/** Every outcome is there from the first run: Prometheus sees no increase in a series that appears at 1. */
function newSeries(): Series {
  const outcomes = { success: 0, failure: 0, retry: 0, stopped: 0, rejected: 0, dropped: 0 };
  return { outcomes, waited: new Durations(BOUNDS), ran: new Durations(BOUNDS) };
}
