import fc from "fast-check";
import { expect, test } from "vitest";
import { canonicalJson, mergePatch, parseJson, parseJsonObject, stringifyJson } from "../../src/work/json.ts";

const seeded = { seed: 1, numRuns: 300 };
const key = fc.oneof(fc.string(), fc.constantFrom("__proto__", "constructor", "toJSON", "12345678901234567890"));
const { data } = fc.letrec((tie) => ({
  data: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(null, true, false, '"12345678901234567890"', "\\", "1e400"),
    fc.string({ unit: "binary" }),
    fc.maxSafeInteger(),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number + 0),
    fc.bigInt().filter((big) => !Number.isSafeInteger(Number(big))),
    fc.array(tie("data")),
    fc.array(fc.tuple(key, tie("data"))).map(Object.fromEntries),
  ),
}));

test("data comes back as it went in", () => {
  fc.assert(
    fc.property(data, fc.constantFrom(undefined, 2), (value, indent) => {
      expect(parseJson(stringifyJson(value, indent))).toEqual(value);
    }),
    seeded,
  );
});

test.each([
  ["9007199254740991", 9007199254740991],
  ["9007199254740992", 9007199254740992n],
  ["-9007199254740993", -9007199254740993n],
  ["9007199254740993.0", 9007199254740992],
  ["0.12345678901234567890", 0.12345678901234568],
  ["1e20", 1e20],
  ["1e-400", 0],
  ['"9007199254740993"', "9007199254740993"],
  ['["\\\\",9007199254740993]', ["\\", 9007199254740993n]],
])("%s is read as %s", (text, value) => {
  expect(parseJson(text)).toEqual(value);
});

test("a key named __proto__ is data, beside a big integer too", () => {
  const text = '{"__proto__":{"admin":true},"n":12345678901234567890}';
  expect(Object.getPrototypeOf(parseJson(text))).toBe(Object.prototype);
  expect(stringifyJson(parseJson(text))).toBe(text);
});

test.each([
  ["{", /malformed JSON/],
  ["", /malformed JSON/],
  ["1e400", /out of range/],
  ["[-1.5E+0400]", /out of range/],
  ["100000000000e299", /out of range/],
  [`${"9".repeat(400)}.5`, /out of range/],
  ["9".repeat(1001), /out of range/],
])("unreadable text %# is refused", (text, message) => {
  expect(() => parseJson(text)).toThrow(
    expect.objectContaining({ code: "invalid_request", message: expect.stringMatching(message) }),
  );
});

test("a long string beside a big integer does not exhaust the stack", () => {
  const value = { text: '\n"'.repeat(4_000_000), n: 2n ** 64n };
  const back = parseJsonObject(stringifyJson(value));
  expect([back.n, back.text === value.text]).toEqual([value.n, true]);
});

test("the depth limit counts nesting, and not brackets in strings", () => {
  const depthOf = (value) =>
    value && typeof value === "object" ? 1 + Math.max(0, ...Object.values(value).map(depthOf)) : 0;
  fc.assert(
    fc.property(data, (item) => {
      const value = ['[{\\"[', item];
      expect(parseJson(stringifyJson(value), depthOf(value))).toEqual(value);
      expect(() => parseJson(stringifyJson(value), depthOf(value) - 1)).toThrow("nested too deep");
    }),
    seeded,
  );
});

test("only an object is an object", () => {
  for (const text of ["[]", "null", "1"]) expect(() => parseJsonObject(text)).toThrow("expected a JSON object");
});

test("a cycle cannot be written", () => {
  const loop = { n: 1n, self: {} };
  loop.self = loop;
  expect(() => stringifyJson(loop)).toThrow(/circular/);
});

test("canonical text ignores the order of keys, and nothing else", () => {
  const reversed = (value) => {
    if (Array.isArray(value)) return value.map(reversed);
    if (!value || typeof value !== "object") return value;
    return Object.fromEntries(
      Object.entries(value)
        .map(([name, item]) => [name, reversed(item)])
        .reverse(),
    );
  };
  fc.assert(
    fc.property(data, (value) => {
      expect(canonicalJson(reversed(value))).toBe(canonicalJson(value));
      expect(parseJson(canonicalJson(value))).toEqual(value);
    }),
    seeded,
  );
});

test.each([
  ['{"a":1,"b":2}', '{"a":null,"c":3}', '{"b":2,"c":3}'],
  ['{"a":{"x":1,"y":2}}', '{"a":{"y":null}}', '{"a":{"x":1}}'],
  ['{"a":[1,2]}', '{"a":[null]}', '{"a":[null]}'],
  ['{"a":1}', '{"a":{"b":{"c":null}}}', '{"a":{"b":{}}}'],
  ['{"a":null}', "{}", '{"a":null}'],
  ['{"a":1}', "[2]", "[2]"],
  ["{}", '{"__proto__":{"a":1}}', '{"__proto__":{"a":1}}'],
])("%s patched with %s is %s, and is itself unchanged", (before, patch, after) => {
  const target = parseJson(before);
  expect(stringifyJson(mergePatch(target, parseJson(patch)))).toBe(after);
  expect(stringifyJson(target)).toBe(before);
});
