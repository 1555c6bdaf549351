// Stacked bars, drawn by uPlot.
import type { JSX } from "preact";
import { useEffect, useLayoutEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import { useStore } from "../../live/store.ts";
import { dark } from "../../theme.ts";
import { clock, compact } from "../../words/format.ts";
import { type Bar, OUTCOMES } from "./bars.ts";

const HEIGHT = 190;
const WHOLE_STEPS = [0, 1, 2, 3, 4, 5, 6].flatMap((power) => [1, 2, 5].map((step) => step * 10 ** power));

interface ChartProps {
  bars: Bar[];
  /** With the index of the bar under the pointer. */
  onPoint(index: number | undefined): void;
}

export function Chart({ bars, onPoint }: ChartProps): JSX.Element {
  const box = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot>(null);
  const isDark = useStore(dark);

  useLayoutEffect(() => {
    const element = box.current;
    if (!element) return undefined;
    const chart = new uPlot(optionsFor(element, onPoint), stacked(bars), element);
    plot.current = chart;
    const observer = new ResizeObserver(() => chart.setSize({ width: element.clientWidth, height: HEIGHT }));
    observer.observe(element);
    return () => {
      observer.disconnect();
      chart.destroy();
    };
  }, [isDark]);

  useEffect(() => plot.current?.setData(stacked(bars)), [bars]);

  return <div ref={box} class="chart" role="img" aria-label="Runs that ended over time, by outcome" />;
}

/** Each series holds the sum up to its outcome. The tallest is drawn first, and the lower ones over it. */
function stacked(bars: Bar[]): uPlot.AlignedData {
  const sums = OUTCOMES.map((_, n) => bars.map((bar) => OUTCOMES.slice(0, n + 1).reduce((sum, o) => sum + bar[o], 0)));
  return [bars.map(({ at }) => at), ...sums.toReversed()];
}

function optionsFor(element: HTMLElement, onPoint: ChartProps["onPoint"]): uPlot.Options {
  const axis = {
    stroke: colourOf(element, "--faint"),
    font: `11px ${getComputedStyle(element).fontFamily}`,
    ticks: { show: false },
  };
  return {
    width: element.clientWidth,
    height: HEIGHT,
    ms: 1,
    padding: [10, 20, 0, 0],
    legend: { show: false },
    cursor: { y: false, points: { show: false }, drag: { x: false } },
    hooks: { setCursor: [({ cursor }) => onPoint(cursor.idx ?? undefined)] },
    scales: {
      x: { range: (_, first, last) => [first - (last - first) / 100, last + (last - first) / 100] },
      y: { range: (_, _least, most) => [0, Math.max(4, most * 1.08)] },
    },
    axes: [
      { ...axis, size: 28, space: 90, grid: { show: false }, values: (_, times) => times.map(minuteOf) },
      {
        ...axis,
        size: 48,
        incrs: WHOLE_STEPS,
        grid: { stroke: colourOf(element, "--line"), width: 1 },
        values: (_, counts) => counts.map(compact),
      },
    ],
    series: [
      {},
      ...OUTCOMES.toReversed().map((outcome) => ({
        fill: colourOf(element, `--bar-${outcome}`),
        width: 0,
        points: { show: false },
        paths: uPlot.paths.bars?.({ size: [0.72] }),
      })),
    ],
  };
}

function minuteOf(time: number): string {
  return time % 60_000 === 0 ? clock(time).slice(0, 5) : "";
}

/** A canvas takes neither variables nor light-dark(), so the browser is made to work the colour out. */
function colourOf(element: HTMLElement, variable: string): string {
  element.style.color = `var(${variable})`;
  return getComputedStyle(element).color;
}
