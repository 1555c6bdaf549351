import fc from "fast-check";
import { expect, test } from "vitest";
import { didYouMean } from "../../src/work/suggest.ts";

test.each([
  ["resise", ["echo", "resize"], "resize"],
  ["gup", ["gpu", "idle"], "gpu"],
  ["MAXATTEMPTS", ["maxAttempts"], "maxAttempts"],
  ["constraint", ["constrains2", "constraints"], "constraints"],
])("%s among %j suggests the nearest, %s", (word, known, nearest) => {
  expect(didYouMean(word, known)).toBe(`; did you mean "${nearest}"?`);
});

test.each([
  ["upload", ["echo", "resize"]],
  ["", ["echo"]],
  ["echo", []],
])("%j among %j suggests nothing", (word, known) => {
  expect(didYouMean(word, known)).toBe("");
});

test("any single slip is recognised", () => {
  fc.assert(
    fc.property(fc.stringMatching(/^[a-z]{2,20}$/), fc.nat(), (word, position) => {
      const at = position % (word.length - 1);
      const [head, a, b, tail] = [word.slice(0, at), word[at], word[at + 1], word.slice(at + 2)];
      for (const middle of [b, `_${a}${b}`, `_${b}`, b + a]) {
        expect(didYouMean(head + middle + tail, ["0123456789", word])).toBe(`; did you mean "${word}"?`);
      }
    }),
    { seed: 1 },
  );
});
