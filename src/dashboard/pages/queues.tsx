import type { JSX } from "preact";
import type { QueueInfo } from "../../work/overview.ts";
import { confirm } from "../actions/dialog.tsx";
import { report } from "../actions/notices.tsx";
import { listLink } from "../links.ts";
import { usePoll } from "../live/poll.ts";
import { Button } from "../parts/button.tsx";
import { Empty, PageHead } from "../parts/frame.tsx";
import { Icon } from "../parts/icon.tsx";
import { Pending } from "../parts/pending.tsx";
import { STATE_ORDER } from "../parts/state.tsx";
import { Time } from "../parts/time.tsx";
import { useSession } from "../session.ts";
import { count, exactly, number, title } from "../words/format.ts";

export function QueuesPage(): JSX.Element {
  const { api } = useSession();
  const { value, error } = usePoll(() => api.queues());
  return (
    <>
      <PageHead title="Queues">Limits and pauses hold across all hosts.</PageHead>
      <div class="panel">
        {!value && <Pending error={error} />}
        {value?.queues.length === 0 && (
          <Empty icon="queues" title="There are no queues yet">
            A queue appears when work is enqueued to it, or when <code>queues</code> in the configuration names it.
          </Empty>
        )}
        {value && value.queues.length > 0 && (
          <table class="cards">
            <thead>
              <tr>
                <th>Queue</th>
                {STATE_ORDER.map((state) => (
                  <th key={state} class="right">
                    {title(state)}
                  </th>
                ))}
                <th class="right">Oldest due</th>
                <th aria-label="Actions" />
              </tr>
            </thead>
            <tbody>
              {value.queues.map((queue) => (
                <Row key={queue.name} queue={queue} />
              ))}
            </tbody>
          </table>
        )}
      </div>
    </>
  );
}

function Row({ queue }: { queue: QueueInfo }): JSX.Element {
  const { name, paused, concurrency, rateLimit, states, oldestDueAt } = queue;
  const limits = [
    concurrency !== null && `${number(concurrency)} at once`,
    rateLimit && `${number(rateLimit.max)} per ${exactly(rateLimit.per)}`,
  ];
  return (
    <tr>
      <td class="wrap">
        <a class="row-link" href={listLink({ queue: name })}>
          <strong>{name}</strong>
        </a>{" "}
        {paused && (
          <span class="badge">
            <Icon name="pause" /> Paused
          </span>
        )}
        <small>{limits.filter(Boolean).join(" · ") || "No limits"}</small>
      </td>
      {STATE_ORDER.map((state) => (
        <td key={state} class="right" data-label={title(state)}>
          <a class={states[state] === 0 ? "faint" : "plain"} href={listLink({ queue: name, state })}>
            {number(states[state])}
          </a>
        </td>
      ))}
      <td class="right soft" data-label="Oldest due">
        {oldestDueAt ? <Time at={oldestDueAt} /> : <span class="faint">None</span>}
      </td>
      <td class="right">
        <PauseButton queue={queue} />
      </td>
    </tr>
  );
}

function PauseButton({ queue: { name, paused, states } }: { queue: QueueInfo }): JSX.Element | null {
  const { api, may } = useSession();
  if (!may("admin")) return null;
  const resume = (): Promise<void> => report(api.resume(name), `Resumed the queue ${name}.`);
  const pause = (): void =>
    confirm({
      title: `Pause the queue ${name}?`,
      reach: `No host starts its work until it is resumed, even after a restart. That holds back ${count(states.ENQUEUED, "enqueued work")} and all that follows. No run is stopped.`,
      verb: "Pause queue",
      act: () => report(api.pause(name), `Paused the queue ${name}.`),
    });
  return (
    <Button icon={paused ? "play" : "pause"} onClick={paused ? resume : pause}>
      {paused ? "Resume" : "Pause"}
    </Button>
  );
}
