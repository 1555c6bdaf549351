import fc from "fast-check";
import stringWidth from "string-width";
import { expect, test } from "vitest";
import { table } from "../../src/cli/terminal/table.ts";
import { safe, safeJson } from "../../src/process/escape.ts";

const COLUMNS = [
  { title: "ID", text: (row) => row[0], least: 6 },
  { title: "TAGS", text: (row) => row[1], least: 8, optional: true },
  { title: "N", text: (row) => row[2], alignRight: true },
];
const ROWS = [
  ["日本語の仕事です", "👨‍👩‍👧 family", "1"],
  ["cafe\u0301", "", "200"],
];

test("wide characters, emoji and accents keep a table's columns in line", () => {
  expect(table(COLUMNS, ROWS, Infinity)).toEqual([
    "ID                TAGS         N",
    "日本語の仕事です  👨‍👩‍👧 family    1",
    "cafe\u0301              -          200",
  ]);
});

test("a table is cut to its room, and then loses its optional columns", () => {
  for (let room = 11; room <= 32; room++) {
    const lines = table(COLUMNS, ROWS, room);
    expect(new Set(lines.map((line) => stringWidth(line))).size).toBe(1);
    expect(stringWidth(lines[0])).toBeLessThanOrEqual(room);
    expect(lines[0].includes("TAGS")).toBe(room >= 21);
  }
});

test("escaped text holds no control or direction character, and escaped JSON keeps its value", () => {
  const unit = fc.constantFrom(...'a\n\r\0\x1b\x7f\x9b\u061c\u200f\u202e\u2066\u2028\\"é😀', "\ud800");
  fc.assert(
    fc.property(fc.string({ unit }), (text) => {
      expect(safe(text)).toMatch(/^[ -~é😀]*$/u);
      expect(safeJson({ [text]: text })).toMatch(/^[ -~é😀]*$/u);
      expect(JSON.parse(safeJson({ [text]: text }, 2))).toEqual({ [text]: text });
    }),
    { seed: 1 },
  );
});
