// Tables that fit the terminal. Into a pipe or a file, nothing is cut.
import stringWidth from "string-width";
import { safe } from "../../process/escape.ts";
import { type Colour, paint } from "./style.ts";

export interface Column<Row> {
  title: string;
  /** Raw text: the table makes it safe. */
  text(row: Row): string;
  colour?(row: Row): Colour | undefined;
  alignRight?: boolean;
  /** The width to which it may be cut. Without it, it is never cut, as an id that is to be copied must not be. */
  least?: number;
  /** It is left out when it is empty, or when cutting does not make enough room. The leftmost goes first. */
  optional?: boolean;
}

const GAP = 2;
/** In a pipe, one long cell must not pad every other row. */
const WIDEST_PADDING = 48;
const graphemes = new Intl.Segmenter();

export function table<Row>(columns: Column<Row>[], rows: Row[], room: number = roomOn(process.stdout)): string[] {
  const measured = columns.map((column) => {
    const cells = rows.map((row) => safe(column.text(row)));
    const widest = cells.reduce((most, cell) => Math.max(most, stringWidth(cell)), 0);
    return { ...column, cells, isEmpty: widest === 0, width: Math.max(widest, column.title.length) };
  });
  // A script counts on the same columns each time.
  const shown = room === Infinity ? measured : squeeze(measured, room);

  const line = (cellOf: (column: (typeof shown)[number]) => [string, Colour | undefined]): string => {
    const cells = shown.map((column) => {
      const [whole, colour] = cellOf(column);
      const text = room === Infinity ? whole : cut(whole, column.width);
      const width = room === Infinity ? Math.min(column.width, WIDEST_PADDING) : column.width;
      const padding = " ".repeat(Math.max(0, width - stringWidth(text)));
      return column.alignRight ? padding + paint(colour, text) : paint(colour, text) + padding;
    });
    return cells.join(" ".repeat(GAP)).trimEnd();
  };
  return [
    line(({ title }) => [title, "bold"]),
    ...rows.map((row, at) => line(({ cells, colour }) => [cells[at] || "-", cells[at] ? colour?.(row) : "dim"])),
  ];
}

interface Measured extends Pick<Column<unknown>, "title" | "least" | "optional"> {
  width: number;
  isEmpty: boolean;
}

function squeeze<C extends Measured>(columns: C[], room: number): C[] {
  const leastOf = ({ width, least = width, title }: C): number => Math.min(width, Math.max(least, title.length));
  let shown = columns.filter(({ optional, isEmpty }) => !(optional && isEmpty));
  const total = (widthOf: (column: C) => number): number => shown.reduce((sum, it) => sum + widthOf(it) + GAP, -GAP);
  for (const spare of shown.filter(({ optional }) => optional)) {
    if (total(leastOf) > room) shown = shown.filter((column) => column !== spare);
  }
  const give = (column: C): number => column.width - leastOf(column);
  for (const column of shown) column.width = leastOf(column) + Math.min(give(column), room);
  for (let excess = total(({ width }) => width) - room; excess > 0; excess--) {
    const [widest] = shown.filter((column) => give(column) > 0).sort((a, b) => b.width - a.width);
    if (widest) widest.width--;
  }
  return shown;
}

export function roomOn(stream: NodeJS.WriteStream): number {
  return stream.isTTY ? stream.columns || 80 : Infinity;
}

/** Safe text, within `width` cells. */
export function cut(text: string, width: number): string {
  if (width === Infinity || stringWidth(text) <= width) return text;
  let kept = "";
  let left = width - 1;
  for (const { segment } of graphemes.segment(text)) {
    left -= stringWidth(segment);
    if (left < 0) break;
    kept += segment;
  }
  return `${kept}…`;
}

/** Safe text, broken at spaces into lines that fit `width` where its words do. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(" ")) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length > 0 && stringWidth(longer) <= width) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}

/** A label and its safe lines. One with no lines is left out. */
export type Field = [label: string, lines: string | string[] | null | undefined | false];

export function fields(list: Field[]): string[] {
  const present = list.flatMap(([label, lines]) => (lines && lines.length > 0 ? [{ label, lines }] : []));
  const width = Math.max(...present.map(({ label }) => label.length)) + GAP;
  return present.flatMap(({ label, lines }) =>
    [lines].flat().map((line, at) => (at === 0 ? paint("dim", label.padEnd(width)) : " ".repeat(width)) + line),
  );
}
