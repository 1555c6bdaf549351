// Reduces a chain to a graph that is small enough to lay out and to read, by putting works into shared boxes.

export interface Member {
  id: string;
  after: string[];
}

export interface Box {
  /** `parallel` works have the same prerequisites and dependents. A `band` is all the works of some depths. */
  kind: "single" | "parallel" | "sequence" | "band";
  ids: string[];
  /** The boxes that it follows. */
  after: Box[];
}

/** Fewer works than these are drawn one by one. */
const LEAST_PARALLEL = 7;
const LEAST_SEQUENCE = 5;
/** dagre makes a node for each rank that an edge crosses, and its time grows steeply with them. */
const MOST_EFFORT = 400;
const MOST_BANDS = 12;

/** Every member is in exactly one box, and each box comes after those it follows. */
export function shapeOf(members: Member[]): Box[] {
  const singles = boxesOf(members);
  const folded = foldSequences(foldParallels(singles));
  return effortOf(folded) > MOST_EFFORT ? bandsOf(singles) : folded;
}

/** In the order of dependency. Prerequisites outside the chain are left out. */
function boxesOf(members: Member[]): Box[] {
  const byId = new Map<string, Box>(members.map(({ id }) => [id, { kind: "single", ids: [id], after: [] }]));
  for (const { id, after } of members) {
    const box = byId.get(id);
    if (box) box.after = [...new Set(after)].flatMap((other) => byId.get(other) ?? []);
  }
  const boxes = [...byId.values()];
  const dependents = dependentsOf(boxes);
  const unmet = new Map(boxes.map((box) => [box, box.after.length]));
  const ordered = boxes.filter((box) => box.after.length === 0);
  for (const box of ordered) {
    for (const next of dependents.get(box) ?? []) {
      unmet.set(next, (unmet.get(next) ?? 0) - 1);
      if (unmet.get(next) === 0) ordered.push(next);
    }
  }
  return ordered;
}

function foldParallels(boxes: Box[]): Box[] {
  const dependents = dependentsOf(boxes);
  const places = new Map(boxes.map((box, n) => [box, n]));
  const keyOf = (others: Box[] = []): string => String(others.map((other) => places.get(other)).sort());
  const groups = groupBy(boxes, (box) => `${keyOf(box.after)}>${keyOf(dependents.get(box))}`);
  const large = groups.filter((group) => group.length >= LEAST_PARALLEL);
  return merge(boxes, large, "parallel");
}

function foldSequences(boxes: Box[]): Box[] {
  const dependents = dependentsOf(boxes);
  const heads = new Map<Box, Box>();
  for (const box of boxes) {
    const [before, another] = box.after;
    const continues = box.kind === "single" && before?.kind === "single" && !another;
    heads.set(box, (continues && dependents.get(before)?.length === 1 && heads.get(before)) || box);
  }
  // The two ends stay boxes of their own, where the line meets the rest of the graph.
  const middles = groupBy(boxes, (box) => heads.get(box)).map((line) => line.slice(1, -1));
  const long = middles.filter((middle) => middle.length >= LEAST_SEQUENCE);
  return merge(boxes, long, "sequence");
}

function bandsOf(boxes: Box[]): Box[] {
  const depths = depthsOf(boxes);
  const deepest = [...depths.values()].reduce((a, b) => Math.max(a, b), 0);
  const depthsInBand = Math.ceil((deepest + 1) / MOST_BANDS);
  const bands: Box[] = [];
  for (const group of groupBy(boxes, (box) => Math.floor((depths.get(box) ?? 0) / depthsInBand))) {
    bands.push({ kind: "band", ids: group.flatMap(({ ids }) => ids), after: bands.slice(-1) });
  }
  return bands;
}

/** Makes one box of each group. */
function merge(boxes: Box[], groups: Box[][], kind: Box["kind"]): Box[] {
  const homes = new Map<Box, Box>(boxes.map((box) => [box, { ...box, after: [] }]));
  for (const group of groups) {
    const home: Box = { kind, ids: group.flatMap(({ ids }) => ids), after: [] };
    for (const box of group) homes.set(box, home);
  }
  const merged = new Set<Box>();
  for (const [box, home] of homes) {
    // The first of a group has all the prerequisites that the group has outside itself.
    if (!merged.has(home)) home.after = [...new Set(box.after.flatMap((other) => homes.get(other) ?? []))];
    merged.add(home);
  }
  return [...merged];
}

function effortOf(boxes: Box[]): number {
  const depths = depthsOf(boxes);
  let effort = boxes.length;
  for (const [box, depth] of depths) for (const other of box.after) effort += depth - (depths.get(other) ?? 0);
  return effort;
}

function depthsOf(boxes: Box[]): Map<Box, number> {
  const depths = new Map<Box, number>();
  for (const box of boxes) {
    const depth = box.after.reduce((most, other) => Math.max(most, (depths.get(other) ?? 0) + 1), 0);
    depths.set(box, depth);
  }
  return depths;
}

function dependentsOf(boxes: Box[]): Map<Box, Box[]> {
  const dependents = new Map<Box, Box[]>(boxes.map((box) => [box, []]));
  for (const box of boxes) for (const other of box.after) dependents.get(other)?.push(box);
  return dependents;
}

function groupBy(boxes: Box[], keyOf: (box: Box) => unknown): Box[][] {
  const groups = new Map<unknown, Box[]>();
  for (const box of boxes) {
    const key = keyOf(box);
    const group = groups.get(key);
    if (group) group.push(box);
    else groups.set(key, [box]);
  }
  return [...groups.values()];
}
