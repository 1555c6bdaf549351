import { defineWorker, Result } from "workd";
import { act } from "./_act.mjs";

export async function run({ id, runId, attempt, input, scheduledAt, signal }) {
  const { outcome, output } = await act({ id, runId, attempt, input, scheduledAt, signal });
  if (outcome === "exception") throw new Error("as planned");
  if (outcome === "retry") return Result.retry();
  return outcome === "failure" ? Result.failure(output) : output;
}

export default defineWorker({ run });
