import fc from "fast-check";
import { expect, test } from "vitest";
import { decodeText, EncodingError } from "../../src/text/decode.ts";

const encoders = {
  "UTF-8": (text) => Buffer.from(text),
  "UTF-16LE": (text) => Buffer.from(text, "utf16le"),
  "UTF-16BE": (text) => Buffer.from(text, "utf16le").swap16(),
};
const texts = fc.string({ unit: "binary" }).filter((text) => !text.includes("\0"));

test.each(Object.entries(encoders))("%s is recognised by its mark, whatever is declared", (_name, encode) => {
  fc.assert(
    fc.property(texts, (text) => void expect(decodeText(encode(`\ufeff${text}`), "latin1")).toBe(text)),
    { seed: 1, examples: [[""], ["一"], ["Ā"]] },
  );
});

test.each(Object.entries(encoders))("%s that starts with an ASCII character needs no mark", (_name, encode) => {
  fc.assert(
    fc.property(texts, (text) => void expect(decodeText(encode(`{${text}`))).toBe(`{${text}`)),
    { seed: 1, examples: [[""], ["一"], ["Ā"]] },
  );
});

test.each([
  ["windows-1252", [0x80, 0x35], "€5"],
  ["ISO-8859-1", [0x63, 0xe9], "cé"],
  ["Shift_JIS", [0x82, 0xa0], "あ"],
  ["US-ASCII", [0x61], "a"],
  ["utf8", [0xc3, 0xa9], "é"],
  ["utf-16le", [0x00, 0x4e, 0x61, 0x00], "一a"],
  ["utf-8", [0x7b, 0x00, 0x7d, 0x00], "{}"],
  [undefined, [0x61, 0x62, 0x00, 0x00], "ab\0\0"],
  [undefined, [], ""],
])("the charset %s reads %j as %j", (charset, bytes, text) => {
  expect(decodeText(Uint8Array.from(bytes), charset)).toBe(text);
});

test.each([
  [undefined, [0x61, 0x0a, 0x62, 0x0a, 0xe9, 0x0a], "not valid UTF-8 on line 3"],
  [undefined, [0x61, 0xe2, 0x82], "not valid UTF-8 on line 1"],
  [undefined, [0xff, 0xfe, 0x61], "not valid UTF-16LE"],
  [undefined, [0xff, 0xfe, 0x00, 0x00], "UTF-32"],
  [undefined, [0x00, 0x00, 0xfe, 0xff], "UTF-32"],
  [undefined, [0x7b, 0x00, 0x00, 0x00], "UTF-32"],
  ["ascii", [0xe9], "not valid ASCII"],
  ["klingon", [0x61], 'the charset "klingon" is not supported'],
])("in %s, %j is refused: %s", (charset, bytes, message) => {
  const decode = () => decodeText(Uint8Array.from(bytes), charset);
  expect(decode).toThrow(EncodingError);
  expect(decode).toThrow(message);
});

test("bytes that are not UTF-8 are never repaired", () => {
  fc.assert(
    fc.property(texts, fc.integer({ min: 0x80, max: 0xff }), (text, stray) => {
      const bytes = Buffer.concat([Buffer.from(`ab${text}`), Buffer.of(stray), Buffer.from("!")]);
      expect(() => decodeText(bytes)).toThrow(`on line ${text.split("\n").length};`);
    }),
    { seed: 1 },
  );
});
