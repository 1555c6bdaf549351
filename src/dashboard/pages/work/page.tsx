// One work: where it stands and why, its data, its runs and its log.
import type { JSX } from "preact";
import type { WorkInfo } from "../../../work/replies.ts";
import { isFinished } from "../../../work/states.ts";
import { openEnqueue } from "../../actions/enqueue-dialog.tsx";
import { WorkButtons } from "../../actions/work-buttons.tsx";
import { listLink } from "../../links.ts";
import { usePoll } from "../../live/poll.ts";
import { Button } from "../../parts/button.tsx";
import { Copy } from "../../parts/copy.tsx";
import { Empty, PageHead, Panel } from "../../parts/frame.tsx";
import { Json } from "../../parts/json.tsx";
import { Pending } from "../../parts/pending.tsx";
import { WorkTable } from "../../parts/work-table.tsx";
import { useSession } from "../../session.ts";
import { count } from "../../words/format.ts";
import { prettyJson } from "../../words/json.ts";
import { codeOf } from "../../words/trouble.ts";
import { Details, Settings } from "./details.tsx";
import { LogPanel, RunsPanel } from "./history.tsx";
import { Standing } from "./standing.tsx";

/** Their ids travel in one URL. */
const PREREQUISITES_SHOWN = 5;

export function WorkPage({ id }: { id: string }): JSX.Element {
  const { api } = useSession();
  // An event stream would not do: a change of `waitingFor` alone makes no event.
  const { value: work, error } = usePoll(() => api.get(id, { data: false }), { every: 750 });
  if (codeOf(error) === "not_found") {
    return (
      <>
        <PageHead title="Not found" />
        <Empty icon="work" title="No work has this id" tools={<a href={listLink()}>See all work</a>}>
          <code>{id}</code> never existed, or has finished and been removed.
        </Empty>
      </>
    );
  }
  return work ? <Work work={work} /> : <Pending error={error} />;
}

function Work({ work }: { work: WorkInfo }): JSX.Element {
  const { api, may } = useSession();
  const { id, worker, queue, tags, constraints, state, generation, lastRun } = work;
  // Data and runs may be large, so they are read only when they can have changed.
  const version = `${generation} ${state} ${lastRun?.finishedAt}`;
  const { value: data, error } = usePoll(() => api.get(id), { every: null, version });
  const output = work.periodic ? data?.lastRun?.output : data?.output;
  const enqueueSimilar = (): void =>
    openEnqueue({
      worker,
      queue,
      input: prettyJson(data?.input),
      tags: tags.join(", "),
      constraints: constraints.join(", "),
    });
  return (
    <>
      <PageHead
        title={worker}
        tools={
          <>
            <WorkButtons work={work} />
            {may("producer") && (
              <Button icon="copy" disabled={!data} onClick={enqueueSimilar}>
                Enqueue similar
              </Button>
            )}
          </>
        }
      >
        <span class="mono">{id}</span> <Copy text={id} what="id" />
      </PageHead>
      <Standing work={work} />
      <div class="columns with-aside">
        <div class="stack">
          {work.after.length > 0 && <Prerequisites ids={work.after} />}
          <div class="columns">
            <Panel title="Input">{data ? <Json value={data.input} what="input" /> : <Pending error={error} />}</Panel>
            {data?.lastRun?.input && (
              <Panel title="Input as the last run got it">
                <Json value={data.lastRun.input} what="merged input" />
              </Panel>
            )}
            <Panel title={work.periodic ? "Last output" : "Output"}>
              {output ? <Json value={output} what="output" /> : <p class="none">None{!isFinished(state) && " yet"}.</p>}
            </Panel>
          </div>
          <RunsPanel id={id} version={version} />
          <LogPanel id={id} version={version} isRunning={state === "RUNNING"} />
        </div>
        <div class="stack">
          <Details work={work} />
          <Settings work={work} />
        </div>
      </div>
    </>
  );
}

function Prerequisites({ ids }: { ids: string[] }): JSX.Element {
  const { api } = useSession();
  const { value, error } = usePoll(() => api.query({ id: ids.slice(0, PREREQUISITES_SHOWN), data: false }));
  const isCut = ids.length > PREREQUISITES_SHOWN;
  return (
    <Panel
      title="Prerequisites"
      tools={isCut && <span class="faint">{`The first ${PREREQUISITES_SHOWN} of ${count(ids.length, "work")}`}</span>}
    >
      {!value && <Pending error={error} />}
      {value?.work.length === 0 && <p class="none">They have finished and been removed.</p>}
      {value && value.work.length > 0 && <WorkTable works={value.work.toReversed()} />}
    </Panel>
  );
}
