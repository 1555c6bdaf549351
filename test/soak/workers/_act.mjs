// What every worker does: it follows the plan in its input, and notes its start and its end in the runs' journal.
import { openSync, writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

const journal = openSync(process.env.SOAK_JOURNAL, "a");

function note(entry) {
  const at = Number(process.hrtime.bigint()) / 1e6;
  // The newline comes first, so that a line cut short by SIGKILL does not spoil the next.
  writeSync(journal, `\n${JSON.stringify({ ...entry, at })}`);
}

export async function act({ id, runId, attempt, input, scheduledAt, signal }) {
  note({ id, runId, attempt, input, scheduledAt, host: process.env.SOAK_HOST });
  // The merger `array` wraps every value.
  const [{ ms = 0, rerunMs = ms, retries = 0, ending = "success", deaf = false }] = [input.plan].flat();
  const lasts = attempt === 1 ? ms : rerunMs;
  if (lasts > 0) await sleep(lasts, undefined, deaf ? {} : { signal }).catch(() => {});
  const outcome = signal?.aborted ? "stopped" : attempt <= retries ? "retry" : ending;
  note({ runId, outcome });
  return { outcome, output: { [id]: runId, runId } };
}
