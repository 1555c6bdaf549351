// Rules on how work ends. Each yields what it finds wrong.
import { isDeepStrictEqual } from "node:util";
import { isFinished } from "../journals.ts";
import { type History, type Life, outputOf } from "./history.ts";

const show = JSON.stringify;

export function* lost({ lives }: History) {
  for (const { id, final } of lives.values()) if (!final) yield `${id} was acknowledged, but is not stored`;
}

/** Every request was sent until it was acknowledged, so any other work is a second copy. */
export function* duplicated({ lives, works, finals, runs }: History) {
  for (const id of new Set([...finals, ...runs].map(({ id }) => id))) {
    if (!lives.has(id)) yield `${id} is on no receipt`;
  }
  for (const work of works) {
    if (lives.get(work.id).ackedAt !== work.ackedAt) yield `${work.id} is on the receipts of two requests`;
  }
}

export function* stuck({ finals }: History) {
  for (const final of finals) if (!isFinished(final)) yield `${final.id} is still ${final.state}`;
}

export function* wrongState({ lives }: History) {
  for (const life of lives.values()) {
    if (!life.final || !isFinished(life.final)) continue;
    const ending = [life.final.state, life.final.code].filter(Boolean).join(" ");
    const allowed = allowedEndings(life);
    if (!allowed.includes(ending)) yield `${life.id} is ${ending}, where the journals allow ${show(allowed)}`;
  }
}

function allowedEndings(life: Life): string[] {
  const allowed = life.cancels.flatMap(({ ids, code }) => (ids.includes(life.id) ? `CANCELLED ${code}` : []));
  const states = life.prerequisites.map(({ final }) => final?.state);
  if (life.prerequisites.some(({ cancels }) => cancels.length > 0)) allowed.push("CANCELLED prerequisite_cancelled");
  if (states.includes("FAILED")) allowed.push("FAILED prerequisite_failed");
  const own = states.every((state) => state === "SUCCEEDED") && ownEnding(life);
  return own ? [...allowed, own] : allowed;
}

/** What its last run makes of the work, if that run ended before any cancellation was acknowledged. */
function ownEnding({ runs, cancels, periodic, maxAttempts }: Life): string | undefined {
  const last = runs.at(-1);
  if (periodic || !last?.outcome || cancels.some(({ ackedAt }) => ackedAt < last.endedAt)) return undefined;
  if (last.outcome === "success") return "SUCCEEDED";
  if (last.outcome === "failure") return "FAILED failure";
  if (last.outcome === "exception" && !maxAttempts) return "FAILED exception";
  const charged = runs.filter(({ outcome }) => outcome === "retry" || outcome === "exception");
  return charged.includes(last) && charged.length >= maxAttempts ? "FAILED attempts_exhausted" : undefined;
}

/** A result that is accepted is that of the last run to be claimed, and nobody is ever shown another. */
export function* finishedTwice({ lives, sightings }: History) {
  for (const { id, final, runs } of lives.values()) {
    const hasResult = final?.state === "SUCCEEDED" || final?.code === "failure";
    if (hasResult && runs.length > 0 && !isDeepStrictEqual(final.output, outputOf(runs.at(-1)))) {
      yield `${id} has the output ${show(final.output)}, but its last run was ${runs.at(-1).runId}`;
    }
  }
  for (const seen of sightings) {
    const final = lives.get(seen.id)?.final;
    if (final && show(seen) !== show(final)) yield `${show(seen)} was shown, but it ended as ${show(final)}`;
  }
}

/** Under `keep`, a name takes new work only once its work has finished. */
export function* notKept({ lives }: History) {
  const byName = new Map<string, Life[]>();
  const endsBefore = (a: Life, b: Life) => a.runs.at(-1)?.endedAt < b.ackedAt;
  for (const life of lives.values()) {
    if (!life.kept) continue;
    const others = byName.get(life.kept) ?? [];
    const rival = others.find((other) => !endsBefore(other, life) && !endsBefore(life, other));
    if (rival) yield `${life.id} and ${rival.id} were both unfinished under the name ${life.kept}`;
    byName.set(life.kept, [...others, life]);
  }
}
