import fc from "fast-check";
import Type from "typebox";
import { expect, test } from "vitest";
import { Problem } from "../../src/work/problem.ts";
import { reader } from "../../src/work/validate.ts";
import { Closed, Data, Label } from "../../src/work/values.ts";

const Policy = Closed({ policy: Type.Optional(Type.Enum(["keep", "appendOrReplace"])) });
const Sample = Closed({
  name: Type.String(),
  count: Type.Optional(Type.Integer({ maximum: 9 })),
  tags: Type.Optional(Type.Array(Label, { minItems: 1 })),
  input: Type.Optional(Data),
  unique: Type.Optional(Policy),
  steps: Type.Optional(Type.Array(Type.Union([Policy, Type.Array(Policy)]))),
  queues: Type.Optional(Type.Record(Type.String(), Policy)),
  named: Type.Optional(Type.Unsafe({ type: "object", additionalProperties: Policy })),
});
const read = reader(Sample, "the request");

test("a null field is an omitted one at any depth, but users' data keeps its nulls", () => {
  const blank = { policy: null };
  const sent = { name: "a", count: null, input: { x: null }, unique: blank, steps: [blank, [blank]] };
  expect(read(sent)).toStrictEqual({ name: "a", input: { x: null }, unique: {}, steps: [{}, [{}]] });
  expect(sent.unique).toEqual({ policy: null });
  const maps = { name: "a", queues: { a: blank, b: null }, named: { a: blank, b: null } };
  expect(read(maps)).toStrictEqual({ name: "a", queues: { a: {} }, named: { a: {} } });
});

test.each(["APPEND_OR_REPLACE", "append-or-replace", "appendorreplace"])("the word %s is appendOrReplace", (policy) => {
  expect(read({ name: "a", unique: { policy } }).unique).toEqual({ policy: "appendOrReplace" });
});

test.each([
  [[], "the request must be an object"],
  [{ name: null }, "name is required"],
  [{ name: 1 }, "name must be a string"],
  [{ name: "a", count: 1.5 }, "count must be an integer"],
  [{ name: "a", count: 10 }, "count must be <= 9"],
  [{ name: "a", tags: [] }, "tags must not be empty"],
  [{ name: "a", tags: ["ok", "a\n"] }, "tags[1] must be a string of 1 to 256 characters, without control characters"],
  [{ name: "a", unique: { policy: "drop" } }, "unique.policy must be one of keep, appendOrReplace"],
  [{ name: "a", unique: { polcy: "keep" } }, 'unknown field "unique.polcy"; did you mean "policy"?'],
  [{ name: "a", named: { "x/~y": 1 } }, "named.x/~y must be an object"],
  [{ name: "a", steps: [{ polcy: 1 }] }, 'unknown field "steps[0].polcy"; did you mean "policy"?'],
  [{ name: "a", steps: [[{}, { policy: "x" }]] }, "steps[0][1].policy must be one of keep, appendOrReplace"],
  [{ name: "a", steps: [1] }, "steps[0] must be an object or an array"],
  [JSON.parse('{"name":"a","__proto__":{}}'), 'unknown field "__proto__"'],
])("%j is refused: %s", (value, message) => {
  expect(() => read(value)).toThrow(expect.objectContaining({ code: "invalid_request", message }));
});

test("a fault is named from where the value stands in a larger one", () => {
  expect(() => read({}, "work[3]")).toThrow("work[3].name is required");
  expect(() => read(7, "work[3]")).toThrow("work[3] must be an object");
});

test("a label's length counts characters, and half of a surrogate pair is none", () => {
  expect(read({ name: "a", tags: ["😀".repeat(256)] }).tags).toHaveLength(1);
  for (const tag of ["😀".repeat(257), "\ud83d"]) expect(() => read({ name: "a", tags: [tag] })).toThrow("tags[0]");
});

test("whatever is sent is refused as a Problem, or read as something that reads as itself", () => {
  const fields = fc.dictionary(fc.constantFrom(...Object.keys(Sample.properties)), fc.jsonValue(), { maxKeys: 2 });
  fc.assert(
    fc.property(fields, (sent) => {
      let value: unknown;
      try {
        value = read({ name: "a", ...sent });
      } catch (error) {
        return void expect(error).toBeInstanceOf(Problem);
      }
      expect(read(value)).toEqual(value);
    }),
    { seed: 1, numRuns: 300 },
  );
});
