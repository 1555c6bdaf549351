import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { readJson } from "../../src/cli/files/json.ts";
import { readDocuments } from "../../src/cli/files/read.ts";
import { readRequests } from "../../src/cli/files/requests.ts";
import { folderWith } from "./support.ts";

const pathOf = (name, content) => join(folderWith({ [name]: content }), name);
const valuesOf = async (name, content) => (await readDocuments(pathOf(name, content))).map(({ value }) => value);

const SAMPLES = {
  "a.json": '[\n{"worker": "echo", "input": {"who": "Zoë 日本"}},\n{"worker": "sleep"}\n]\n',
  "a.jsonl": '{"worker": "echo", "input": {"who": "Zoë 日本"}}\n{"worker": "sleep"}\n',
  "a.yaml": "- worker: echo\n  input:\n    who: Zoë 日本\n- worker: sleep\n",
};
const SAVINGS = [
  (text) => `\ufeff${text}`,
  (text) => Buffer.from(`\ufeff${text.replaceAll("\n", "\r\n")}`, "utf16le"),
  (text) => Buffer.from(text, "utf16le").swap16(),
  (text) => text.replaceAll("\n", "\r"),
  (text) => `\n${text.replaceAll("\n", "\n  \n")}`,
  (text) => text.trimEnd(),
];

test.each(Object.entries(SAMPLES))("%s reads the same however it was saved or named", async (name, text) => {
  const expected = [{ worker: "echo", input: { who: "Zoë 日本" } }, { worker: "sleep" }];
  for (const save of SAVINGS) {
    expect((await valuesOf(name, save(text))).flat()).toEqual(expected);
    expect((await valuesOf("a.txt", save(text))).flat()).toEqual(expected);
  }
});

test("a JSON list that was saved as .jsonl is read as that list", async () => {
  expect(await valuesOf("a.jsonl", SAMPLES["a.json"])).toEqual(await valuesOf("a.json", SAMPLES["a.json"]));
});

test("YAML keeps big integers, dates, words and keys as they were written", async () => {
  const text =
    "%YAML 1.1\n---\nbig: 12345678901234567890\nday: 2030-01-31\nland: NO\nat: 12:30\n1.10: -.5\n__proto__: 1\n";
  expect(Object.entries((await valuesOf("a.yaml", text))[0])).toEqual([
    ["big", 12345678901234567890n],
    ["day", "2030-01-31"],
    ["land", "NO"],
    ["at", "12:30"],
    ["1.10", -0.5],
    ["__proto__", 1],
  ]);
});

test("a merged key gives way to the mapping's own, and to an earlier merge", async () => {
  const [[, , merged]] = await valuesOf("a.yaml", "- &a {x: 1, y: 1}\n- &b {x: 2, z: 2}\n- {y: 3, <<: [*a, *b]}\n");
  expect(merged).toEqual({ x: 1, y: 3, z: 2 });
});

const laughs = Array.from({ length: 12 }, (_, n) => `- &a${n + 1} [${Array(9).fill(`*a${n}`)}]`).join("\n");

test.each([
  ["a.json", '{\n"worker": "echo",\n}', ':2: not valid JSON: remove the comma before "}"'],
  ["a.json", '{\n"worker": "a",\n"worker": "b"}', ':3: the key "worker" is set twice'],
  ["a.json", '{"worker": "a",\n"input": {"n": 1e400}}', ":2: the JSON number 1e400 is out of range"],
  ["a.json", '[{"worker": "a"},\n{"worker": "a",\n"tags": ["x",\n5]}]', ":4: tags[1] must be a string"],
  [
    "a.json",
    '{"steps": [{"worker": "a"},\n{"worker": "a",\n"dealy": 1}]}',
    ':3: unknown field "steps[1].dealy"; did you',
  ],
  ["a.json", "[".repeat(100_000), ":1: the JSON is nested too deep"],
  ["a.json", " \n", ": it is empty"],
  ["a.json", Buffer.from('{\n"worker": "é"}', "latin1"), ": the text is not valid UTF-8 on line 2"],
  ["a.jsonl", '{"worker": "a"}\r\n\r\n{"worker": "a"\r\n{"worker": "a"}', ":3: not valid JSON: it ends where"],
  ["a.jsonl", '{"worker": "a"}\n{"work": [{"worker": "a"}]}', ":2: a chain cannot be part of a list"],
  ["a.yaml", "worker: a\ninput:\n  zip: 01234\n", ":3: YAML would read 01234 as the number 1234"],
  ["a.yaml", "worker: a\ninput:\n  n: .inf\n", ":3: YAML would read .inf"],
  ["a.yaml", "worker: a\ninput:\n  1: a\n  '1': b\n", ':4: the key "1" is set twice'],
  ["a.yaml", "worker: a\ninput:\n  b: !!binary aGk=\n", ":3: JSON has nothing like !!binary"],
  ["a.yaml", "worker: a\ninput: {n:1}\n", ':2: the key "n:1" has no value'],
  ["a.yaml", "worker: a\ninput:\n\tn: 1\n", ":3: not valid YAML: indent with spaces"],
  ["a.yaml", "worker: a\n---\nworker: a\npriority: 500\n", ":4: priority must be <= 100"],
  ["a.yaml", `- &a0 x\n${laughs}`, ":8: the aliases expand to too much"],
])("a fault in %s is told with its line (%#)", async (name, content, message) => {
  await expect(readRequests(pathOf(name, content))).rejects.toThrow(name + message);
});

test("damaged JSON is refused with a line exactly when the built-in parser refuses it", () => {
  const outcome = (parse) => {
    try {
      return { value: parse() };
    } catch (error) {
      return { error };
    }
  };
  const damage = fc.constantFrom("", ...'{}[],:"\\-0.e \n\tx');
  fc.assert(
    fc.property(fc.json({ maxDepth: 3 }), fc.nat(), damage, (json, place, char) => {
      const at = place % json.length;
      const text = json.slice(0, at) + char + json.slice(at + 1);
      const ours = outcome(() => readJson(text));
      if (ours.error) expect(ours.error.line).toBeGreaterThan(0);
      if (/set twice|out of range/.test(ours.error?.message)) return;
      expect("error" in ours).toBe("error" in outcome(() => JSON.parse(text)));
    }),
    { seed: 1, numRuns: 1000 },
  );
});
