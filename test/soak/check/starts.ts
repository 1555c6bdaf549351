// Rules on when, where and with what a run may start. Each yields what it finds wrong.
import { isDeepStrictEqual } from "node:util";
import { type DatedRun, type History, type Life, outputOf } from "./history.ts";

/** Redis counts whole milliseconds, on a clock that may be slewed. */
const CLOCK_SLACK = 0.98;

function* eachRun({ lives }: History): Generator<[Life, DatedRun, string]> {
  for (const life of lives.values()) for (const run of life.runs) yield [life, run, `run ${run.runId} of ${life.id}`];
}

export function* tooEarly(history: History) {
  for (const [{ prerequisites, sentAt, delay = 0 }, run, name] of eachRun(history)) {
    for (const { id, final, runs } of prerequisites) {
      const isDone = final?.state === "SUCCEEDED" && runs.at(-1)?.endedAt < run.claimedBefore;
      if (!isDone) yield `${name} started before its prerequisite ${id} had succeeded`;
    }
    if (run.startedAt < sentAt + delay * CLOCK_SLACK) yield `${name} started before its delay was over`;
  }
}

export function* wrongInput(history: History) {
  for (const [life, run, name] of eachRun(history)) {
    const { update } = life;
    const allowed = [];
    if (!update || run.claimedAfter < update.ackedAt) allowed.push(merged(life));
    if (update && run.claimedBefore > update.sentAt) allowed.push(update.input);
    if (allowed.some((input) => isDeepStrictEqual(input, run.input))) continue;
    yield `${name} got ${JSON.stringify(run.input)}, and not one of ${JSON.stringify(allowed)}`;
  }
}

function merged({ input, merger, prerequisites }: Life): object {
  if (merger === "none" || prerequisites.length === 0) return input;
  const parts = [input, ...prerequisites.flatMap(({ runs }) => runs.slice(-1).map(outputOf))];
  if (merger !== "array") return Object.assign({}, ...parts);
  const arrays = {};
  for (const [key, value] of parts.flatMap(Object.entries)) arrays[key] = [...(arrays[key] ?? []), value];
  return arrays;
}

/**
 * A run that was claimed before the cancellation may reach its code after it: nothing can prevent that. What must not
 * happen is a claim after the acknowledgement.
 */
export function* afterCancel(history: History) {
  for (const [{ cancels }, run, name] of eachRun(history)) {
    if (cancels.some(({ ackedAt }) => ackedAt < run.claimedAfter)) yield `${name} was claimed after its cancellation`;
  }
}

export function* wrongHost(history: History) {
  for (const [{ host }, run, name] of eachRun(history)) {
    if (host && run.host !== host) yield `${name} was on ${run.host}, which never met its constraints`;
  }
}

/** A claim starts one run, attempts rise, and a period has one first attempt. */
export function* repeated({ runs, lives }: History) {
  for (const [n, { runId }] of runs.entries()) if (runs[n - 1]?.runId === runId) yield `run ${runId} started twice`;
  for (const { id, periodic, runs } of lives.values()) {
    const marks = periodic
      ? runs.filter(({ attempt }) => attempt === 1).map(({ scheduledAt }) => scheduledAt)
      : runs.map(({ attempt }) => attempt);
    if (marks.some((mark, n) => mark <= marks[n - 1])) yield `${id} ran for ${marks.join(", ")}`;
  }
}

/**
 * No more runs share a work, a name, a key or a queue than it allows. A run stops counting once its lease can have
 * expired; one that was killed counts only until its start, its last sign of life.
 */
export function* overlapping({ runs, lives, lease }: History) {
  const holders = new Map<string, DatedRun[]>();
  for (const run of runs) {
    const holds = ({ startedAt, endedAt = startedAt, claimedAfter }: DatedRun) =>
      endedAt > run.claimedBefore && run.claimedBefore - claimedAfter < lease * CLOCK_SLACK;
    for (const [shared, limit] of Object.entries({ [`work ${run.id}`]: 1, ...lives.get(run.id)?.limits })) {
      const others = (holders.get(shared) ?? []).filter(holds);
      if (others.length >= limit)
        yield `run ${run.runId} shared the ${shared} with ${others.map(({ runId }) => runId)}`;
      holders.set(shared, [...others, run]);
    }
  }
}
