import type { JSX } from "preact";
import type { WorkInfo } from "../../work/replies.ts";
import { chainLink, listLink, workLink } from "../links.ts";
import { explain } from "../words/explain.ts";
import { percentOf, shortId } from "../words/format.ts";
import { Icon } from "./icon.tsx";
import { Meter } from "./meter.tsx";
import { StateLabel } from "./state.tsx";
import { Tags } from "./tags.tsx";
import { Time, useNow } from "./time.tsx";

export interface Selection {
  ids: ReadonlySet<string>;
  set(ids: string[], isSelected: boolean): void;
}

interface WorkTableProps {
  works: WorkInfo[];
  selection?: Selection;
}

export function WorkTable({ works, selection }: WorkTableProps): JSX.Element {
  return (
    <div class="works">
      <table>
        <thead>
          <tr>
            {selection && (
              <th class="pick">
                <Pick ids={works.map(({ id }) => id)} selection={selection} label="Select all on this page" />
              </th>
            )}
            <th class="col-state">State</th>
            <th class="col-work">Work</th>
            <th class="col-status">Status</th>
            <th class="col-queue">Queue</th>
            <th class="col-tags">Tags</th>
            <th class="col-time right">Created</th>
          </tr>
        </thead>
        <tbody>
          {works.map((work) => (
            <Row key={work.id} work={work} selection={selection} />
          ))}
        </tbody>
      </table>
    </div>
  );
}

function Row({ work, selection }: { work: WorkInfo; selection?: Selection }): JSX.Element {
  return (
    <tr>
      {selection && (
        <td class="pick">
          <Pick ids={[work.id]} selection={selection} label={`Select ${work.id}`} />
        </td>
      )}
      <td class="col-state">
        <StateLabel state={work.state} />
      </td>
      <td class="col-work">
        <div class="line">
          <a class="row-link clip" href={workLink(work.id)} title={work.id}>
            <strong>{work.worker}</strong> <span class="mono faint">{work.ref ?? work.name ?? shortId(work.id)}</span>
          </a>
          {work.chain !== null && (
            <a class="faint" href={chainLink(work.chain)} aria-label="Its chain" title="Its chain">
              <Icon name="chain" />
            </a>
          )}
        </div>
      </td>
      <td class="col-status">
        <Status work={work} />
      </td>
      <td class="col-queue clip">
        <a class="soft" href={listLink({ queue: work.queue })}>
          {work.queue}
        </a>
      </td>
      <td class="col-tags">
        <Tags tags={work.tags} most={2} />
      </td>
      <td class="col-time right faint">
        <Time at={work.createdAt} />
      </td>
    </tr>
  );
}

/** How far the work has come, or why it is where it is. */
export function Status({ work }: { work: WorkInfo }): JSX.Element {
  const reasons = explain(work, useNow());
  const percent = work.state === "RUNNING" ? percentOf(work.progress) : undefined;
  return (
    <div class="line soft" title={reasons.map(({ full }) => full).join("\n")}>
      {percent !== undefined && <Meter percent={percent} label="Progress" />}
      <span class="clip">
        {percent !== undefined && `${percent}% · `}
        {reasons.map(({ brief }) => brief).join(" · ")}
      </span>
    </div>
  );
}

function Pick({ ids, selection, label }: { ids: string[]; selection: Selection; label: string }): JSX.Element {
  return (
    <input
      type="checkbox"
      aria-label={label}
      checked={ids.every((id) => selection.ids.has(id))}
      onChange={(event) => selection.set(ids, event.currentTarget.checked)}
    />
  );
}
