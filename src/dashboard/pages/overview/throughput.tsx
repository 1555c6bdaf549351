import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { MINUTE, SECOND } from "../../../work/time.ts";
import { usePoll } from "../../live/poll.ts";
import { Choice } from "../../parts/choice.tsx";
import { Panel } from "../../parts/frame.tsx";
import { Pending } from "../../parts/pending.tsx";
import { OutcomeLabel } from "../../parts/state.tsx";
import { useSession } from "../../session.ts";
import { clock, exactly, number } from "../../words/format.ts";
import { barsOf, OUTCOMES, totalsOf } from "./bars.ts";
import { Chart } from "./chart.tsx";

/** With the width of a bar. */
const RANGES = [
  ["10 min", 10 * SECOND],
  ["1 hour", MINUTE],
] as const;

export function ThroughputPanel(): JSX.Element {
  const { api } = useSession();
  const { value, error } = usePoll(() => api.throughput(), { every: 5 * SECOND });
  const [width, setWidth] = useState<number>(10 * SECOND);
  const [pointed, setPointed] = useState<number>();
  const bars = useMemo(() => value && barsOf(value, width), [value, width]);
  const bar = pointed === undefined ? undefined : bars?.[pointed];
  const totals = bar ?? totalsOf(bars ?? []);
  return (
    <Panel title="Throughput" tools={<Choice label="Range" options={RANGES} value={width} onChange={setWidth} />}>
      <div class="legend">
        {OUTCOMES.toReversed().map((outcome) => (
          <span key={outcome}>
            <OutcomeLabel outcome={outcome} /> <strong>{number(totals[outcome])}</strong>
          </span>
        ))}
        <span class="faint">
          {bar ? `${clock(bar.at)} to ${clock(bar.at + width)}` : `Runs that ended, per ${exactly(width)}`}
        </span>
      </div>
      {bars ? <Chart bars={bars} onPoint={setPointed} /> : <Pending error={error} />}
    </Panel>
  );
}
