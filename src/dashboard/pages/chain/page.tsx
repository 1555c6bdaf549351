// A chain, as a graph that follows its works.
import type { JSX } from "preact";
import { useMemo } from "preact/hooks";
import type { StateCounts } from "../../../work/overview.ts";
import type { WorkInfo } from "../../../work/replies.ts";
import type { State } from "../../../work/states.ts";
import { FilterButtons } from "../../actions/bulk-buttons.tsx";
import { listLink } from "../../links.ts";
import { useChain, type Works } from "../../live/watch.ts";
import { Copy } from "../../parts/copy.tsx";
import { Empty, PageHead, Panel } from "../../parts/frame.tsx";
import { Pending } from "../../parts/pending.tsx";
import { StateLabel } from "../../parts/state.tsx";
import { WorkTable } from "../../parts/work-table.tsx";
import { count, number } from "../../words/format.ts";
import { ChainGraph } from "./graph.tsx";
import { draw } from "./layout.ts";
import { shapeOf } from "./shape.ts";

const BY_PROGRESS: State[] = ["SUCCEEDED", "FAILED", "CANCELLED", "RUNNING", "ENQUEUED", "BLOCKED"];
const LISTED = 50;
/** When not all can be listed: what needs a look comes first. */
const BY_INTEREST: State[] = ["RUNNING", "FAILED", "ENQUEUED", "BLOCKED", "CANCELLED", "SUCCEEDED"];

export function ChainPage({ id }: { id: string }): JSX.Element {
  const { value, error } = useChain(id);
  if (!value) return <Pending error={error} />;
  if (value.size > 0) return <Chain id={id} works={value} />;
  return (
    <>
      <PageHead title="Not found" />
      <Empty icon="chain" title="No chain has this id" tools={<a href={listLink()}>See all work</a>}>
        <code>{id}</code> never existed, or all of its work has finished and been removed.
      </Empty>
    </>
  );
}

function Chain({ id, works }: { id: string; works: Works }): JSX.Element {
  // A chain gains no members and its edges never change, so only the loss of a member changes its shape.
  const drawing = useMemo(() => draw(shapeOf([...works.values()].reverse())), [works.size]);
  const members = drawing.boxes.flatMap(({ ids }) => ids.flatMap((member) => works.get(member) ?? []));
  const counts: StateCounts = { ENQUEUED: 0, BLOCKED: 0, RUNNING: 0, SUCCEEDED: 0, FAILED: 0, CANCELLED: 0 };
  for (const { state } of members) counts[state]++;
  const name = members.find((work) => work.name !== null)?.name;
  return (
    <>
      <PageHead
        title={name ? `Chain ${name}` : "Chain"}
        tools={<FilterButtons filter={{ chain: [id] }} counts={counts} />}
      >
        <span class="mono">{id}</span> <Copy text={id} what="id" />
      </PageHead>
      <Shares id={id} counts={counts} />
      <ChainGraph drawing={drawing} works={works} />
      <Panel title="Members" tools={<a href={listLink({ chain: id })}>List all {count(members.length, "work")}</a>}>
        <WorkTable works={mostTelling(members)} />
      </Panel>
    </>
  );
}

function Shares({ id, counts }: { id: string; counts: StateCounts }): JSX.Element {
  const states = BY_PROGRESS.filter((state) => counts[state] > 0);
  return (
    <section class="shares" aria-label="States">
      <div class="share-bar">
        {states.map((state) => (
          <span key={state} class={state} style={{ flexGrow: String(counts[state]) }} />
        ))}
      </div>
      {states.map((state) => (
        <a key={state} href={listLink({ chain: id, state })}>
          <StateLabel state={state} /> <strong>{number(counts[state])}</strong>
        </a>
      ))}
    </section>
  );
}

function mostTelling(members: WorkInfo[]): WorkInfo[] {
  if (members.length <= LISTED) return members;
  return BY_INTEREST.flatMap((state) => members.filter((work) => work.state === state)).slice(0, LISTED);
}
