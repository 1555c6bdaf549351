// The graph's boxes: one work with its status, or many as a grid of cells.
import type { JSX } from "preact";
import type { WorkInfo } from "../../../work/replies.ts";
import { workLink } from "../../links.ts";
import { Icon } from "../../parts/icon.tsx";
import { STATE_ORDER } from "../../parts/state.tsx";
import { Status } from "../../parts/work-table.tsx";
import { number, shortId, title } from "../../words/format.ts";
import { columnsOf, type Placed } from "./layout.ts";

const CAPTIONS: Record<Placed["kind"], string> = {
  single: "",
  parallel: "in parallel",
  sequence: "one after another",
  band: "at about this depth",
};

/** A work that has not changed is the same object, and so keeps its cell, which Preact then passes over. */
const cells = new WeakMap<WorkInfo, JSX.Element>();

export function SingleBox({ box, work }: { box: Placed; work: WorkInfo }): JSX.Element {
  return (
    <a class={`box single ${work.state}`} style={placeOf(box)} href={workLink(work.id)} aria-label={labelOf(work)}>
      <div class="line">
        <Icon name={work.state} />
        <strong class="clip">{work.ref ?? work.worker}</strong>
        {work.ref !== null && work.ref !== work.worker && <span class="clip faint">{work.worker}</span>}
      </div>
      <Status work={work} />
    </a>
  );
}

export function GroupBox({ box, works }: { box: Placed; works: WorkInfo[] }): JSX.Element {
  const workers = [...new Set(works.map(({ worker }) => worker))];
  const succeeded = works.filter(({ state }) => state === "SUCCEEDED").length;
  return (
    <div class="box group" style={placeOf(box)}>
      <div class="line">
        <strong class="clip">{workers.join(", ")}</strong>
        <span class="faint" title="Succeeded">
          {number(succeeded)}/{number(works.length)}
        </span>
      </div>
      <div class="clip soft">{CAPTIONS[box.kind]}</div>
      <div class="cells" style={{ "--columns": String(columnsOf(box)) }}>
        {works.map(cellOf)}
      </div>
    </div>
  );
}

export function Key(): JSX.Element {
  return (
    <footer class="key soft">
      {STATE_ORDER.map((state) => (
        <span key={state} class="line">
          <span class={`cell ${state}`} /> {title(state)}
        </span>
      ))}
    </footer>
  );
}

function cellOf(work: WorkInfo): JSX.Element {
  // Thousands of tab stops would be a trap. The list below the graph serves the keyboard.
  const cell = cells.get(work) ?? (
    <a key={work.id} class={`cell ${work.state}`} href={workLink(work.id)} title={labelOf(work)} tabIndex={-1}>
      {labelOf(work)}
    </a>
  );
  cells.set(work, cell);
  return cell;
}

function labelOf({ worker, ref, id, state }: WorkInfo): string {
  return `${worker} ${ref ?? shortId(id)}: ${title(state)}`;
}

function placeOf({ x, y, width, height }: Placed): Record<string, string> {
  return { left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${height}px` };
}
