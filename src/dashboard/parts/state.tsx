import type { JSX } from "preact";
import type { Run } from "../../work/replies.ts";
import type { State } from "../../work/states.ts";
import { title } from "../words/format.ts";
import { Icon, type IconName } from "./icon.tsx";

/** The order in which work passes through them. */
export const STATE_ORDER: readonly State[] = ["BLOCKED", "ENQUEUED", "RUNNING", "SUCCEEDED", "FAILED", "CANCELLED"];

const OUTCOME_ICONS: Record<Run["outcome"], IconName> = {
  success: "SUCCEEDED",
  failure: "FAILED",
  retry: "retry",
  stopped: "CANCELLED",
};

export function StateLabel({ state }: { state: State }): JSX.Element {
  return (
    <span class={`state ${state}`}>
      <Icon name={state} />
      <span>{title(state)}</span>
    </span>
  );
}

export function OutcomeLabel({ outcome }: Pick<Run, "outcome">): JSX.Element {
  return (
    <span class={`state ${outcome}`}>
      <Icon name={OUTCOME_ICONS[outcome]} />
      <span>{title(outcome)}</span>
    </span>
  );
}
