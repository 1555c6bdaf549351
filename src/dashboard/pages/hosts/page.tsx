import type { JSX } from "preact";
import type { Readings } from "../../../work/conditions.ts";
import type { HostInfo } from "../../../work/overview.ts";
import { usePoll } from "../../live/poll.ts";
import { Empty, PageHead, Panel } from "../../parts/frame.tsx";
import { Meter } from "../../parts/meter.tsx";
import { Pending } from "../../parts/pending.tsx";
import { Time } from "../../parts/time.tsx";
import { useSession } from "../../session.ts";
import { count } from "../../words/format.ts";
import { Conditions } from "./conditions.tsx";
import { type Gauge, gaugesOf } from "./gauges.ts";

export function HostsPage(): JSX.Element {
  const { api } = useSession();
  const { value, error } = usePoll(() => api.hosts());
  return (
    <>
      <PageHead title="Hosts">Work runs only on a host that meets all of its constraints.</PageHead>
      {!value && <Pending error={error} />}
      {value?.hosts.length === 0 && (
        <Empty icon="hosts" title="No host is live">
          Work is stored, but nothing runs it. Start <code>workd serve --role worker</code> on the same Redis.
        </Empty>
      )}
      {value?.hosts.map((host) => (
        <Host key={host.name} host={host} />
      ))}
    </>
  );
}

function Host({ host }: { host: HostInfo }): JSX.Element {
  const { name, queues, workers, running, concurrency, seenAt } = host;
  const readings: Readings = host.readings;
  const runs: Gauge = { name: "Runs", text: `${running} of ${concurrency}`, percent: (100 * running) / concurrency };
  return (
    <Panel
      title={name}
      tools={
        <span class="faint">
          {queues === "all" ? "All queues" : `Queues: ${queues.join(", ")}`} · {count(workers.length, "worker")} · seen{" "}
          <Time at={seenAt} />
        </span>
      }
    >
      <div class="host">
        <Conditions host={host} readings={readings} />
        <dl class="gauges">
          {[runs, ...gaugesOf(readings)].map(({ name: gauge, text, percent, error }, n) => (
            <div key={n}>
              <dt>{gauge}</dt>
              <dd>{text}</dd>
              {percent !== undefined && <Meter percent={percent} label={gauge} />}
              {error && <dd class="problem">{error}</dd>}
            </div>
          ))}
        </dl>
      </div>
    </Panel>
  );
}
