// A work's past: the runs that have ended, and what they logged.
import type { JSX } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { stringifyJson } from "../../../work/json.ts";
import type { Logs, Run } from "../../../work/replies.ts";
import { usePoll } from "../../live/poll.ts";
import { Panel } from "../../parts/frame.tsx";
import { Pending } from "../../parts/pending.tsx";
import { OutcomeLabel } from "../../parts/state.tsx";
import { Time } from "../../parts/time.tsx";
import { useSession } from "../../session.ts";
import { between, clock, moment } from "../../words/format.ts";

interface HistoryProps {
  id: string;
  /** Changes when a run ends. */
  version: string;
}

export function RunsPanel({ id, version }: HistoryProps): JSX.Element {
  const { api } = useSession();
  const { value, error } = usePoll(() => api.runs(id), { every: null, version });
  return (
    <Panel title="Runs">
      {!value && <Pending error={error} />}
      {value?.runs.length === 0 && <p class="none">No run has ended yet.</p>}
      {value && value.runs.length > 0 && (
        <table>
          <thead>
            <tr>
              <th>Outcome</th>
              <th class="right wide-only">Attempt</th>
              <th class="wide-only">Host</th>
              <th>Started</th>
              <th class="right wide-only">Took</th>
              <th class="fill">Result</th>
            </tr>
          </thead>
          <tbody>
            {value.runs.map((run) => (
              <RunRow key={`${run.startedAt} ${run.attempt}`} run={run} />
            ))}
          </tbody>
        </table>
      )}
    </Panel>
  );
}

function RunRow({ run }: { run: Run }): JSX.Element {
  const result = (run.stopReason ?? run.error?.message ?? (run.output ? stringifyJson(run.output) : "")).slice(0, 500);
  return (
    <tr>
      <td>
        <OutcomeLabel outcome={run.outcome} />
      </td>
      <td class="right wide-only">{run.attempt}</td>
      <td class="soft wide-only">{run.host}</td>
      <td class="soft">
        <Time at={run.startedAt} />
      </td>
      <td class="right wide-only">{between(run.startedAt, run.finishedAt)}</td>
      <td class="fill clip mono soft" title={result}>
        {result}
      </td>
    </tr>
  );
}

export function LogPanel({ id, version, isRunning }: HistoryProps & { isRunning: boolean }): JSX.Element {
  const { api } = useSession();
  const { value, error } = usePoll(() => api.logs(id), { every: isRunning ? 1000 : 10_000, version });
  return (
    <Panel title="Log">
      {!value && <Pending error={error} />}
      {value?.lines.length === 0 && <p class="none">Nothing has been logged.</p>}
      {value && value.lines.length > 0 && <Lines lines={value.lines} />}
    </Panel>
  );
}

/** Follows the end of the log, unless the reader has scrolled away from it. */
function Lines({ lines }: Logs): JSX.Element {
  const list = useRef<HTMLOListElement>(null);
  const isAtEnd = useRef(true);
  useLayoutEffect(() => {
    if (isAtEnd.current) list.current?.scrollTo(0, list.current.scrollHeight);
  }, [lines]);
  function noteScroll({ scrollHeight, scrollTop, clientHeight }: HTMLElement): void {
    isAtEnd.current = scrollHeight - scrollTop - clientHeight < 8;
  }
  return (
    <ol ref={list} class="log mono" onScroll={({ currentTarget }) => noteScroll(currentTarget)}>
      {lines.map(({ at, level, message }, n) => (
        <li key={n} data-level={level}>
          <time dateTime={at} title={moment(at)}>
            {clock(at)}
          </time>
          <b>{level}</b>
          <span>{message}</span>
        </li>
      ))}
    </ol>
  );
}
