import fc from "fast-check";
import { expect, test } from "vitest";
import { lengthPrefixed, lines } from "../../src/server/index.ts";

const seeded = { seed: 5, numRuns: 400 };
const cuts = fc.array(fc.nat(7));

/** The messages in `bytes`, fed in chunks of `sizes`, and then the error if there is one. */
function decode(codec, bytes, sizes = []) {
  const results = [];
  let at = 0;
  try {
    for (const size of [...sizes, bytes.length]) {
      for (const message of codec.decode(bytes.subarray(at, at + size))) results.push(message);
      at += size;
    }
  } catch (error) {
    results.push({ code: error.code ?? error });
  }
  return results;
}

test.each([
  ["lines", () => lines({ maxLength: 4 })],
  ["fatal lines", () => lines({ maxLength: 4, fatal: true })],
  ["lengthPrefixed", () => lengthPrefixed({ maxLength: 10 })],
])("%s reads any bytes the same under any chunking, and fails only by its own rules", (_name, codec) => {
  const piece = fc.oneof(
    fc.constantFrom([10], [13], [13, 10], [97], [0xc3, 0xa9], [0, 0, 0, 0], [0, 0, 0, 2]),
    fc.array(fc.nat(255), { maxLength: 1 }),
  );
  fc.assert(
    fc.property(fc.array(piece, { maxLength: 20 }), cuts, (pieces, sizes) => {
      const bytes = Buffer.from(pieces.flat());
      const whole = decode(codec(), bytes);
      expect(decode(codec(), bytes, sizes)).toEqual(whole);
      expect([undefined, "too_large", "invalid_text"]).toContain(whole.at(-1)?.code);
    }),
    seeded,
  );
});

test.each([
  ["lines", lines, fc.string({ unit: "binary" }).filter((text) => !/\n|\r$/.test(text))],
  ["lengthPrefixed", lengthPrefixed, fc.uint8Array().map((bytes) => Buffer.from(bytes))],
])("%s gives back what it encoded", (_name, codec, message) => {
  fc.assert(
    fc.property(fc.array(message), cuts, (messages, sizes) => {
      expect(decode(codec(), Buffer.concat(messages.map(codec().encode)), sizes)).toEqual(messages);
    }),
    seeded,
  );
});

test.each([
  ["abcd\r\nab\r\r\n\n", {}, ["abcd", "ab\r", ""]],
  ["ok\nabcde", {}, ["ok", { code: "too_large" }]],
  ["\xe9\n", {}, ["\ufffd"]],
  ["\xe9\n", { fatal: true }, [{ code: "invalid_text" }]],
  ["\xe9\n", { encoding: "latin1" }, ["é"]],
  ["a\x8ab\n", { encoding: "ascii" }, ["a\ufffdb"]],
])("lines of at most 4 bytes reads %j with %j", (bytes, options, results) => {
  expect(decode(lines({ maxLength: 4, ...options }), Buffer.from(bytes, "latin1"))).toEqual(results);
});

test("a length past the limit is refused from its header alone", () => {
  expect(decode(lengthPrefixed(), Buffer.from([0, 0x10, 0, 0]))).toEqual([]);
  expect(decode(lengthPrefixed(), Buffer.from([0, 0x10, 0, 1]))).toEqual([{ code: "too_large" }]);
});

test("what a codec cannot do is an error, not garbage", () => {
  expect(() => lines().encode({ ok: true })).toThrow("must be a string");
  expect(() => lengthPrefixed().encode(7)).toThrow("must be a Buffer");
  expect(() => lines({ encoding: "utf16le" })).toThrow("utf8, latin1 or ascii");
});
