import type { JSX } from "preact";
import type { HostInfo, QueueInfo, StateCounts } from "../../../work/overview.ts";
import type { State } from "../../../work/states.ts";
import { countsOf, sumOf } from "../../actions/reach.ts";
import { listLink } from "../../links.ts";
import { usePoll } from "../../live/poll.ts";
import { Empty, PageHead, Panel } from "../../parts/frame.tsx";
import { Icon } from "../../parts/icon.tsx";
import { Pending } from "../../parts/pending.tsx";
import { STATE_ORDER, StateLabel } from "../../parts/state.tsx";
import { WorkTable } from "../../parts/work-table.tsx";
import { useSession } from "../../session.ts";
import { count, number } from "../../words/format.ts";
import { ThroughputPanel } from "./throughput.tsx";
import { warningsOf } from "./warnings.ts";

export function OverviewPage(): JSX.Element {
  const { api } = useSession();
  const { value, error } = usePoll(() => Promise.all([api.queues(), api.hosts()]));
  const counts = value && countsOf(value[0].queues, {});
  if (!value || !counts) return <Pending error={error} />;
  const [{ queues }, { hosts }] = value;
  const room = hosts.reduce((sum, host) => sum + host.concurrency, 0);
  return (
    <>
      <PageHead title="Overview">
        {count(sumOf(counts), "work")} in {count(queues.length, "queue")} · {count(hosts.length, "host")} with room for{" "}
        {count(room, "run")}
      </PageHead>
      <Warnings queues={queues} hosts={hosts} />
      <Counts counts={counts} />
      {sumOf(counts) === 0 && <FirstSteps />}
      <ThroughputPanel />
      <div class="columns">
        <Latest state="RUNNING" title="Running now" none="Nothing is running" />
        <Latest state="FAILED" title="Failed" none="Nothing has failed" />
      </div>
    </>
  );
}

function Counts({ counts }: { counts: StateCounts }): JSX.Element {
  return (
    <div class="counts panel">
      {STATE_ORDER.map((state) => (
        <a key={state} href={listLink({ state })}>
          <StateLabel state={state} />
          <strong class={counts[state] === 0 ? "faint" : ""}>{number(counts[state])}</strong>
        </a>
      ))}
    </div>
  );
}

function Warnings({ queues, hosts }: { queues: QueueInfo[]; hosts: HostInfo[] }): JSX.Element | null {
  const warnings = warningsOf(queues, hosts);
  if (warnings.length === 0) return null;
  return (
    <ul class="warnings" aria-label="Warnings">
      {warnings.map(({ text, href }) => (
        <li key={text}>
          <Icon name="warning" />
          <a class="plain" href={href}>
            {text}
          </a>
        </li>
      ))}
    </ul>
  );
}

function FirstSteps(): JSX.Element {
  const url = new URL("../v1/work", location.origin + location.pathname);
  return (
    <div class="panel">
      <Empty icon="work" title="There is no work yet" tools={<pre>{`curl ${url} -d '{"worker": "echo"}'`}</pre>}>
        Enqueue some here or from any program, naming one of your <a href="#/workers">workers</a>.
      </Empty>
    </div>
  );
}

function Latest({ state, title, none }: { state: State; title: string; none: string }): JSX.Element {
  const { api } = useSession();
  const { value, error } = usePoll(() => api.query({ state, limit: 6, data: false }));
  return (
    <Panel title={title} tools={<a href={listLink({ state })}>See all</a>}>
      {!value && <Pending error={error} />}
      {value?.work.length === 0 && <p class="none">{none}.</p>}
      {value && value.work.length > 0 && (
        <div class="brief">
          <WorkTable works={value.work} />
        </div>
      )}
    </Panel>
  );
}
