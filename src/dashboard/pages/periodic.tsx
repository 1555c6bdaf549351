// The schedules that are alive, by their next run.
import type { JSX } from "preact";
import type { WorkInfo } from "../../work/replies.ts";
import { WorkButtons } from "../actions/work-buttons.tsx";
import { listLink, workLink } from "../links.ts";
import { readPage } from "../live/pages.ts";
import { usePoll } from "../live/poll.ts";
import { Empty, PageHead } from "../parts/frame.tsx";
import { Pending } from "../parts/pending.tsx";
import { OutcomeLabel, StateLabel } from "../parts/state.tsx";
import { Time } from "../parts/time.tsx";
import { Status } from "../parts/work-table.tsx";
import { useSession } from "../session.ts";
import { moment, schedule, shortId } from "../words/format.ts";

const SHOWN = 200;
const EXAMPLE = '{ "worker": "echo", "periodic": { "cron": "0 3 * * *" } }';

export function PeriodicPage(): JSX.Element {
  const { api } = useSession();
  const { value, error } = usePoll(() => readPage(api, { periodic: true, state: ["ENQUEUED", "RUNNING"] }, SHOWN));
  const works = value?.work.toSorted((a, b) => (a.nextRunAt ?? "").localeCompare(b.nextRunAt ?? ""));
  return (
    <>
      <PageHead title="Periodic work" tools={<a href={listLink({ periodic: true })}>List all, with cancelled ones</a>}>
        Soonest first. Each keeps one id for its whole life, and ends only when it is cancelled.
      </PageHead>
      <div class="panel">
        {!works && <Pending error={error} />}
        {works?.length === 0 && (
          <Empty icon="periodic" title="Nothing repeats" tools={<pre>{EXAMPLE}</pre>}>
            Enqueue work with <code>periodic</code>, by <code>every</code> or by <code>cron</code>.
          </Empty>
        )}
        {works && works.length > 0 && (
          <table class="cards">
            <thead>
              <tr>
                <th>Work</th>
                <th>Schedule</th>
                <th>Next run</th>
                <th>Last run</th>
                <th aria-label="Actions" />
              </tr>
            </thead>
            <tbody>
              {works.map((work) => (
                <Row key={work.id} work={work} />
              ))}
            </tbody>
          </table>
        )}
        {value?.next && <p class="none">Only the {SHOWN} newest schedules are shown here.</p>}
      </div>
    </>
  );
}

function Row({ work }: { work: WorkInfo }): JSX.Element {
  const { id, name, worker, periodic, nextRunAt, lastRun, state } = work;
  return (
    <tr>
      <td class="wrap">
        <a class="row-link" href={workLink(id)}>
          <strong>{name ?? worker}</strong>
        </a>
        <small>{name === null ? shortId(id) : worker}</small>
      </td>
      <td data-label="Schedule" class="mono wrap whole">
        {periodic && schedule(periodic)}
      </td>
      <td data-label="Next run" class="wrap whole">
        {state === "RUNNING" ? <StateLabel state={state} /> : <Status work={work} />}
        {nextRunAt && <small>{moment(nextRunAt)}</small>}
      </td>
      <td data-label="Last run">
        {lastRun ? <OutcomeLabel outcome={lastRun.outcome} /> : <span class="faint">None yet</span>}
        {lastRun && (
          <small>
            <Time at={lastRun.finishedAt} />
          </small>
        )}
      </td>
      <td class="right">
        <WorkButtons work={work} look="quiet" />
      </td>
    </tr>
  );
}
