// What can be done to stored work, and to which.
import type { Operations } from "../../work/operations.ts";
import type { WorkInfo } from "../../work/replies.ts";
import type { State } from "../../work/states.ts";
import type { ListFilter } from "../links.ts";
import type { IconName } from "../parts/icon.tsx";

export interface Verb {
  method: keyof Pick<Operations, "retry" | "runNow" | "cancel">;
  name: string;
  past: string;
  icon: IconName;
  states: State[];
  /** What it does beyond the obvious. */
  reach: string;
}

export const RETRY: Verb = {
  method: "retry",
  name: "Retry",
  past: "Retried",
  icon: "retry",
  states: ["FAILED", "CANCELLED"],
  reach: "Each is due at once, with its attempts forgiven. Dependents that fell with it come back too.",
};

export const RUN_NOW: Verb = {
  method: "runNow",
  name: "Run now",
  past: "Made due",
  icon: "play",
  states: ["ENQUEUED"],
  reach: "Delays, backoffs and triggers are skipped. Constraints, limits and pauses still hold.",
};

export const CANCEL: Verb = {
  method: "cancel",
  name: "Cancel",
  past: "Cancelled",
  icon: "CANCELLED",
  states: ["BLOCKED", "ENQUEUED", "RUNNING"],
  reach: "Runs are stopped, periodic work repeats no more, and all unfinished dependents are cancelled too.",
};

export const VERBS: Verb[] = [RETRY, RUN_NOW, CANCEL];

export function appliesTo(verb: Verb, { state, error, waitingFor }: WorkInfo): boolean {
  if (!verb.states.includes(state)) return false;
  // What fell with a prerequisite comes back with it, and what was replaced never does.
  if (verb === RETRY) return !/^(prerequisite_|replaced)/.test(error?.code ?? "");
  return verb !== RUN_NOW || waitingFor.includes("schedule") || waitingFor.includes("trigger");
}

/** The part of `filter` that the verb can act on, or null if there is none. */
export function narrow(filter: ListFilter, verb: Verb): ListFilter | null {
  const state = verb.states.filter((one) => filter.state?.includes(one) ?? true);
  return state.length > 0 ? { ...filter, state } : null;
}
