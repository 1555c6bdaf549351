// The one way in which a run's ending reaches the ledger.
import type { Ledger } from "../ledger/ledger.ts";
import type { Outcome } from "../work/run.ts";
import { decide, type Rejection, type Verdict } from "../work/verdict.ts";
import type { Work } from "../work/work.ts";

export interface Ending {
  id: string;
  runId: number;
  outcome: Outcome | Rejection;
  /** The record as the run got it, if it is at hand. */
  work?: Work;
  /** The run's owner, if it is ended only because its lease has expired. */
  lapsed?: string;
  /** What the worker was given, if that was not the work's own input. */
  input?: string;
}

/** In characters. A merged input repeats what other works hold, so a large one is worth keeping only to explain a failure. */
const INPUT_KEPT = { success: 4096, otherwise: 65_536 };

/** Resolves to the verdict, or to null if the run no longer owned its work. Safe to repeat. */
export async function conclude(ledger: Ledger, ending: Ending, maxInterruptions: number): Promise<Verdict | null> {
  const { id, runId, outcome, lapsed, input } = ending;
  const isKept =
    input !== undefined && input.length <= INPUT_KEPT[outcome.kind === "success" ? "success" : "otherwise"];
  for (let { work } = ending; ; ) {
    const verdict = work && decide(work, outcome, { now: ledger.now(), maxInterruptions, random: Math.random() });
    if (isKept && verdict?.run) verdict.run.input = input;
    const reply = await ledger.call("finish", { id, runId, generation: work?.generation, verdict, lapsed });
    if (!reply.work) return (reply.applied && verdict) || null;
    // An update during the run governs what follows it.
    work = reply.work;
  }
}
