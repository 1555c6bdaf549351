// The journals, arranged for the rules.
import type { Cancel, Journals, Run, Sighting, Work } from "../journals.ts";

/**
 * A run is claimed some time before its code starts, and no journal has that moment. But run ids rise over the whole
 * namespace. So a run was claimed before any run with a higher id started, and after every run with a lower one could
 * have been: once its work had been sent, and its prerequisites had returned.
 */
export interface DatedRun extends Run {
  claimedAfter: number;
  claimedBefore: number;
}

export interface Life extends Work {
  /** By run id. */
  runs: DatedRun[];
  prerequisites: Life[];
  /** Those of the work itself, and of its ancestors. */
  cancels: Cancel[];
  final?: Sighting;
}

export interface History extends Journals {
  lives: Map<string, Life>;
  /** By run id. */
  runs: DatedRun[];
}

export function historyOf(journals: Journals): History {
  const lives = new Map<string, Life>();
  for (const work of journals.works) {
    lives.set(work.id, {
      ...work,
      runs: [],
      cancels: [],
      prerequisites: (work.after ?? []).map((id) => lives.get(id)),
    });
  }
  for (const cancel of journals.cancels) for (const id of cancel.ids) lives.get(id).cancels.push(cancel);
  for (const life of lives.values()) {
    life.cancels = [...new Set([life, ...life.prerequisites].flatMap(({ cancels }) => cancels))];
  }
  for (const final of journals.finals) if (lives.has(final.id)) lives.get(final.id).final = final;

  const runs = dated(journals.runs, lives);
  for (const run of runs) lives.get(run.id)?.runs.push(run);
  return { ...journals, lives, runs };
}

function dated(undated: Run[], lives: Map<string, Life>): DatedRun[] {
  let [after, before] = [Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY];
  const firstSuccess = new Map<string, number>();
  const runs = undated
    .toSorted((a, b) => a.runId - b.runId)
    .map((run) => {
      const { sentAt = after, prerequisites = [] } = lives.get(run.id) ?? {};
      after = Math.max(after, sentAt, ...prerequisites.map(({ id }) => firstSuccess.get(id) ?? after));
      if (run.outcome === "success")
        firstSuccess.set(run.id, Math.min(run.endedAt, firstSuccess.get(run.id) ?? run.endedAt));
      return { ...run, claimedAfter: after, claimedBefore: before };
    });
  for (const run of runs.toReversed()) run.claimedBefore = before = Math.min(before, run.startedAt);
  return runs;
}

/** What a run of the workers returns. */
export const outputOf = ({ id, runId }: Run): object => ({ [id]: runId, runId });
