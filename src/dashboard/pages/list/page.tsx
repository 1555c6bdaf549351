// All work, newest first. The filter and the place in the list are in the address.
import type { JSX } from "preact";
import { useState } from "preact/hooks";
import type { StateCounts } from "../../../work/overview.ts";
import { FilterButtons, SelectionButtons } from "../../actions/bulk-buttons.tsx";
import { countsOf } from "../../actions/reach.ts";
import { filterOf, type ListFilter, listLink } from "../../links.ts";
import { readPage } from "../../live/pages.ts";
import { usePoll } from "../../live/poll.ts";
import { Button } from "../../parts/button.tsx";
import { Empty, PageHead } from "../../parts/frame.tsx";
import { Pending } from "../../parts/pending.tsx";
import { type Selection, WorkTable } from "../../parts/work-table.tsx";
import { useSession } from "../../session.ts";
import { count } from "../../words/format.ts";
import { FilterBar } from "./filter-bar.tsx";
import { StateTabs } from "./state-tabs.tsx";

const PAGE = 50;
const NONE: ReadonlySet<string> = new Set();

export function ListPage({ params }: { params: URLSearchParams }): JSX.Element {
  const { api } = useSession();
  const filter = filterOf(params);
  const cursor = params.get("cursor") || undefined;
  const [isLive, setLive] = useState(true);
  const queues = usePoll(() => api.queues()).value?.queues;
  const counts = queues && countsOf(queues, filter);
  return (
    <>
      <PageHead
        title="Work"
        tools={
          <Button icon={isLive ? "pause" : "play"} onClick={() => setLive(!isLive)}>
            {isLive ? "Hold the list" : "Go live"}
          </Button>
        }
      />
      <StateTabs filter={filter} counts={counts} />
      <FilterBar filter={filter} queues={queues ?? []} />
      <Results key={listLink(filter, cursor)} filter={filter} cursor={cursor} counts={counts} isLive={isLive} />
    </>
  );
}

interface ResultsProps {
  filter: ListFilter;
  cursor: string | undefined;
  counts: StateCounts | undefined;
  isLive: boolean;
}

function Results({ filter, cursor, counts, isLive }: ResultsProps): JSX.Element {
  const { api, may } = useSession();
  const [ids, setIds] = useState(NONE);
  // Rows must not slide away from under a selection.
  const isHeld = !isLive || ids.size > 0;
  const { value, error } = usePoll(() => readPage(api, filter, PAGE, cursor), { isHeld });
  if (!value) return <Pending error={error} />;

  const selected = value.work.filter(({ id }) => ids.has(id));
  const selection: Selection = {
    ids,
    set: (some, isOn) => setIds(new Set(isOn ? [...ids, ...some] : [...ids].filter((id) => !some.includes(id)))),
  };
  const isFiltered = Object.keys(filter).length > 0;
  return (
    <section class="panel" aria-label="Results">
      <header>
        <span class="soft">
          {ids.size > 0 ? `${selected.length} selected` : `${count(value.work.length, "work")}, newest first`}
          {isHeld && " · held"}
        </span>
        <div class="tools">
          {ids.size > 0 ? (
            <>
              <SelectionButtons works={selected} onEnd={() => setIds(NONE)} />
              <Button look="quiet" icon="close" label="Clear the selection" onClick={() => setIds(NONE)} />
            </>
          ) : (
            value.work.length > 0 && <FilterButtons filter={filter} counts={counts} />
          )}
        </div>
      </header>
      {value.work.length > 0 ? (
        <WorkTable works={value.work} selection={may("producer") ? selection : undefined} />
      ) : (
        <Empty
          icon="work"
          title={value.next ? "No match among the newest work" : isFiltered ? "No work matches" : "There is no work"}
          tools={isFiltered && <a href={listLink()}>Clear the filter</a>}
        >
          {isFiltered && "Values must match exactly. "}Finished work is removed when its retention ends.
        </Empty>
      )}
      {(cursor || value.next) && (
        <footer class="pager">
          {cursor && <a href={listLink(filter)}>← Newest</a>}
          {value.next && (
            <a class="older" href={listLink(filter, value.next)} onClick={() => scrollTo(0, 0)}>
              Older →
            </a>
          )}
        </footer>
      )}
    </section>
  );
}
