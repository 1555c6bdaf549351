import type { JSX } from "preact";
import type { StateCounts } from "../../../work/overview.ts";
import { sumOf } from "../../actions/reach.ts";
import { type ListFilter, listLink } from "../../links.ts";
import { STATE_ORDER, StateLabel } from "../../parts/state.tsx";
import { number } from "../../words/format.ts";

export function StateTabs({ filter, counts }: { filter: ListFilter; counts: StateCounts | undefined }): JSX.Element {
  return (
    <nav class="tabs" aria-label="States">
      <a href={listLink({ ...filter, state: undefined })} aria-current={filter.state === undefined}>
        All {counts && <small>{number(sumOf(counts))}</small>}
      </a>
      {STATE_ORDER.map((state) => (
        <a key={state} href={listLink({ ...filter, state })} aria-current={filter.state?.includes(state)}>
          <StateLabel state={state} /> {counts && <small>{number(counts[state])}</small>}
        </a>
      ))}
    </nav>
  );
}
