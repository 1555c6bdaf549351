// YAML 1.2 as JSON values. Whatever JSON could not hold as it was written is refused, and never converted.
import { isAlias, isMap, isNode, isScalar, isSeq, parseAllDocuments, type Scalar, type YAMLMap } from "yaml";
import { isJsonObject, type JsonObject, parseJson } from "../../work/json.ts";
import { quote } from "../../work/problem.ts";
import { type Document, lineAt, type Path, TextFault } from "./document.ts";

const PLAIN_NUMBER = /^-?(0|[1-9]\d*|(?=\.\d))(\.\d+)?([eE][+-]?\d+)?$/;
const JSON_TAG = /^(!|tag:yaml.org,2002:(str|int|float|bool|null|map|seq))$/;
/** Aliases of aliases can multiply a small file beyond any memory. */
const MAX_ALIASED_VALUES = 5_000_000;
const SLIPS: [sign: RegExp, why: string][] = [
  [/^ *\t/, "indent with spaces, not tabs"],
  [/\u00a0/, "the line holds a no-break space, as text from a web page does; type a plain space"],
  [/^\s*```/, "remove the Markdown fence"],
];

export function readYaml(text: string): Document[] {
  const options = { schema: "core", intAsBigInt: true, uniqueKeys: false, prettyErrors: false } as const;
  return parseAllDocuments(text, options).flatMap(({ contents, errors: [fault] }) => {
    if (fault) {
      const line = lineAt(text, Math.min(fault.pos[0], text.trimEnd().length));
      const slip = SLIPS.find(([sign]) => sign.test(text.split("\n")[line - 1] ?? ""))?.[1];
      throw new TextFault(line, `not valid YAML: ${slip ?? fault.message}`);
    }
    const value = jsonOf(contents, text);
    return value === null ? [] : [{ value, lineOf: (path: Path) => lineAt(text, offsetOf(contents, path)) }];
  });
}

function offsetOf(node: unknown, [step, ...rest]: Path): number {
  const pair = isMap(node) ? node.items.find(({ key }) => isScalar(key) && key.source === step) : undefined;
  const child = isSeq(node) && typeof step === "number" ? node.items[step] : pair?.[rest.length > 0 ? "value" : "key"];
  if (isNode(child)) return offsetOf(child, rest);
  return (isNode(node) && node.range?.[0]) || 0;
}

function jsonOf(root: unknown, text: string): unknown {
  const anchors = new Map<string, { value: unknown; size: number }>();
  let values = 0;
  let aliased = 0;

  function refuse(node: unknown, why: string): never {
    throw new TextFault(lineAt(text, offsetOf(node, [])), why);
  }

  function read(node: unknown): unknown {
    if (isAlias(node)) {
      const anchor = anchors.get(node.source) ?? refuse(node, `*${node.source} names no anchor; put text in quotes`);
      values += anchor.size;
      aliased += anchor.size;
      if (aliased > MAX_ALIASED_VALUES) refuse(node, "the aliases expand to too much");
      return anchor.value;
    }
    if (!isScalar(node) && !isSeq(node) && !isMap(node)) return null;
    if (node.tag && !JSON_TAG.test(node.tag)) {
      refuse(node, `JSON has nothing like ${node.tag.replace("tag:yaml.org,2002:", "!!")}; put text in quotes`);
    }
    const before = values++;
    const value = isScalar(node) ? scalar(node) : isSeq(node) ? node.items.map(read) : map(node);
    if (node.anchor) anchors.set(node.anchor, { value, size: values - before });
    return value;
  }

  function scalar(node: Scalar): unknown {
    const { value, source = "" } = node;
    if (value === null && node.anchor) refuse(node, `&${node.anchor} is an anchor with no value; put text in quotes`);
    if (typeof value !== "number" && typeof value !== "bigint") return value;
    // A postcode, a telephone number or a hash would otherwise lose its spelling.
    if (!PLAIN_NUMBER.test(source)) {
      refuse(node, `YAML would read ${source} as the number ${value}; put it in quotes, or write a plain number`);
    }
    try {
      return parseJson(source.replace(/^(-?)\./, "$10."));
    } catch {
      return refuse(node, `the number ${source.slice(0, 40)} is out of range; put it in quotes`);
    }
  }

  function map(node: YAMLMap): JsonObject {
    const own = new Map<string, unknown>();
    const merged: JsonObject[] = [];
    for (const { key, value } of node.items) {
      if (!isScalar(key)) refuse(key ?? node, 'a key must be text; put a value that starts with "{" or "[" in quotes');
      const name = key.source ?? "";
      if (value === null) refuse(key, `the key ${quote(name)} has no value; put a space after each colon`);
      if (own.has(name)) refuse(key, `the key ${quote(name)} is set twice`);
      if (key.type === "PLAIN" && name.startsWith("\u00a0")) refuse(key, "indent with plain spaces, not no-break ones");
      if (name !== "<<" || key.type !== "PLAIN") own.set(name, read(value));
      else {
        for (const other of [read(value)].flat()) {
          merged.unshift(isJsonObject(other) ? other : refuse(key, '"<<" takes a mapping, or a list of them'));
        }
      }
    }
    return Object.fromEntries([...merged.flatMap(Object.entries), ...own]);
  }

  return read(root);
}
