// Gives each box its place, from left to right, and each edge its path.
import { Graph, layout } from "@dagrejs/dagre";
import type { Box } from "./shape.ts";

interface Point {
  x: number;
  y: number;
}

interface Size {
  width: number;
  height: number;
}

export type Placed = Box & Point & Size;

export interface Drawing extends Size {
  boxes: Placed[];
  edges: { from: Box; path: string }[];
}

const SINGLE: Size = { width: 184, height: 56 };
/** These three agree with styles/chain.css. */
const CELL = 15;
const GROUP_SIDES = 22;
const GROUP_HEAD = 64;

export function draw(boxes: Box[]): Drawing {
  const graph = new Graph().setGraph({ rankdir: "LR", nodesep: 16, ranksep: 64, marginx: 20, marginy: 20 });
  const places = new Map(boxes.map((box, n) => [box, n]));
  const nameOf = (box: Box): string => `box ${places.get(box)}`;
  for (const box of boxes) graph.setNode(nameOf(box), sizeOf(box));
  for (const box of boxes) for (const from of box.after) graph.setEdge(nameOf(from), nameOf(box), {});
  layout(graph);

  function place(box: Box): Placed {
    const { x, y, width, height }: Point & Size = graph.node(nameOf(box));
    return { ...box, x: x - width / 2, y: y - height / 2, width, height };
  }
  function widthAt(centre: number): number {
    const rank = boxes.map(place).filter(({ x, width }) => Math.abs(x + width / 2 - centre) < 1);
    return Math.max(0, ...rank.map(({ width }) => width));
  }
  function path(from: Box, to: Box): string {
    const [start, end] = [place(from), place(to)];
    const { points }: { points: Point[] } = graph.edge(nameOf(from), nameOf(to));
    // dagre's points lie in the gaps and in the ranks by turns. The edge runs level through each rank that it passes.
    const ranks = points.slice(2, -2).filter((_, n) => n % 2 === 0);
    const bends = ranks.flatMap(({ x, y }) => [-1, 1].map((side) => ({ x: x + (side * widthAt(x)) / 2, y })));
    const [exit, entry] = [start.y + start.height / 2, end.y + end.height / 2];
    return curve([{ x: start.x + start.width, y: exit }, ...bends, { x: end.x, y: entry }]);
  }

  const { width, height }: Size = graph.graph();
  const edges = boxes.flatMap((box) => box.after.map((from) => ({ from, path: path(from, box) })));
  return { width, height, boxes: boxes.map(place), edges };
}

/** Of the grid of cells in a box that several works share. */
export function columnsOf({ kind, ids }: Box): number {
  const columns = Math.ceil(Math.sqrt(ids.length * (kind === "band" ? 0.6 : 1.6)));
  return Math.min(Math.max(columns, 11), 90);
}

function sizeOf(box: Box): Size {
  if (box.kind === "single") return { ...SINGLE };
  const columns = columnsOf(box);
  return { width: columns * CELL + GROUP_SIDES, height: Math.ceil(box.ids.length / columns) * CELL + GROUP_HEAD };
}

/** Level at each of the points. */
function curve(points: Point[]): string {
  const steps = points.map(({ x, y }, n) => {
    const before = points[n - 1];
    if (!before) return `M${x} ${y}`;
    const middle = (before.x + x) / 2;
    return `C${middle} ${before.y} ${middle} ${y} ${x} ${y}`;
  });
  return steps.join("");
}
