import type { JSX } from "preact";
import { useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import type { WorkInfo } from "../../../work/replies.ts";
import { Button } from "../../parts/button.tsx";
import { Panel } from "../../parts/frame.tsx";
import { GroupBox, Key, SingleBox } from "./boxes.tsx";
import type { Drawing, Placed } from "./layout.ts";

/** A drawing that would have to be smaller than this to fit is scrolled instead. */
const LEAST_READABLE = 0.7;
const STEP = 1.25;

interface GraphProps {
  drawing: Drawing;
  works: ReadonlyMap<string, WorkInfo>;
}

export function ChainGraph({ drawing, works }: GraphProps): JSX.Element {
  const view = useRef<HTMLDivElement>(null);
  const [zoom, setZoom] = useState(1);
  const fitting = (): number => Math.min(1, ((view.current?.clientWidth ?? 0) - 1) / drawing.width);
  useLayoutEffect(() => setZoom(Math.max(LEAST_READABLE, fitting())), [drawing.width]);

  const { width, height, boxes, edges } = drawing;
  const membersOf = ({ ids }: Pick<Placed, "ids">): WorkInfo[] => ids.flatMap((id) => works.get(id) ?? []);
  const isPassed = (ids: string[]): boolean => ids.every((id) => works.get(id)?.state === "SUCCEEDED");
  const hasGroups = useMemo(() => boxes.some(({ kind }) => kind !== "single"), [boxes]);
  return (
    <Panel
      title="Graph"
      tools={
        <>
          <Button look="quiet" icon="minus" label="Zoom out" onClick={() => setZoom(Math.max(0.1, zoom / STEP))} />
          <Button look="quiet" icon="plus" label="Zoom in" onClick={() => setZoom(Math.min(2, zoom * STEP))} />
          <Button look="quiet" onClick={() => setZoom(fitting())}>
            Fit
          </Button>
        </>
      }
    >
      <div ref={view} class="graph">
        <div class="drawing" style={{ width: `${width}px`, height: `${height}px`, zoom: String(zoom) }}>
          <svg width={width} height={height} aria-hidden="true">
            {edges.map(({ from, path }) => (
              <path key={path} d={path} class={isPassed(from.ids) ? "passed" : ""} />
            ))}
          </svg>
          {boxes.map((box) => {
            const members = membersOf(box);
            if (box.kind !== "single") return <GroupBox key={box.ids[0]} box={box} works={members} />;
            return members[0] && <SingleBox key={box.ids[0]} box={box} work={members[0]} />;
          })}
        </div>
      </div>
      {hasGroups && <Key />}
    </Panel>
  );
}
