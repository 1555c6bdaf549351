// Makes the input of a run whose work has prerequisites or a merger.
import type { Ledger } from "../ledger/ledger.ts";
import type { Claimed } from "../ledger/ops.ts";
import type { InputCheck } from "../work/input.ts";
import { mergedCount, startMerge } from "../work/merge.ts";
import { messageOf, Problem } from "../work/problem.ts";
import type { Rejection } from "../work/verdict.ts";
import { prerequisitesOf } from "../work/work.ts";

const PAGE = 1000;

/** Otherwise the work's own input is the run's, and was checked when it was enqueued. */
export function needsMerge({ work }: Claimed): boolean {
  return mergedCount(work) > 0 || (work.spec.merger ?? "none") !== "none";
}

/** Rejects only while Redis is away. */
export async function mergeInput(
  ledger: Ledger,
  claimed: Claimed,
  limit: number,
  check: InputCheck | undefined,
): Promise<string | Rejection> {
  const { work, input, outputs } = claimed;
  const after = prerequisitesOf(claimed);
  const merge = startMerge(work.spec.merger ?? "overwrite", limit);
  const count = mergedCount(work);
  try {
    merge.add(input);
    for (let done = 0; done < count; ) {
      const ids = after.slice(done, Math.min(done + PAGE, count));
      const page = outputs?.slice(0, count) ?? (await ledger.call("outputs", { ids })).outputs;
      page.forEach(merge.add);
      done += page.length;
    }
    const { value, json } = merge.result();
    check?.(value, "input");
    return json;
  } catch (error) {
    // Anything but an outage would go the same way on every try.
    if (error instanceof Problem && error.status === 503) throw error;
    const code = error instanceof Problem && error.code === "too_large" ? "too_large" : "invalid_input";
    return { kind: "rejected", error: { code, message: messageOf(error) } };
  }
}
