// Reads the YAML file into objects, lists and strings, and notes the line of every key.
import { readFileSync } from "node:fs";
import { type ErrorCode, isAlias, isMap, isScalar, isSeq, LineCounter, parseDocument } from "yaml";
import { textOfFile, whyUnreadable } from "../../text/file.ts";
import { isJsonObject, type JsonObject } from "../../work/json.ts";
import { fieldPath } from "../../work/validate.ts";
import { StartupError } from "../startup-error.ts";

export interface ConfigSource {
  values: JsonObject;
  /** Where each key was set, by its path: `http.port` at `workd.yaml:3`. */
  origins: Map<string, string>;
  warnings: string[];
}

const QUOTE_IT = "put a value that holds punctuation or a variable in quotes";
/** The parser's own messages quote the text, which may be a password. */
const FAULTS: Partial<Record<ErrorCode, string>> = {
  DUPLICATE_KEY: "this key is set twice",
  TAB_AS_INDENT: "indent with spaces, not tabs",
  BAD_INDENT: "the indentation is wrong, or a bracket is not closed",
  BAD_DQ_ESCAPE: "a backslash in double quotes starts an escape; use single quotes",
  BLOCK_AS_IMPLICIT_KEY: 'check the indentation, and put a value that holds ": " in quotes',
  MISSING_CHAR: `a quote, bracket, comma, colon or space is missing; ${QUOTE_IT}`,
  MULTILINE_IMPLICIT_KEY: 'a key needs ": " after it',
  MULTIPLE_DOCS: 'the file holds more than one document; remove the "---"',
};
const NO_BREAK_SPACE = "the line holds a no-break space, as text from a web page does; type a plain space";
/** What pasting leaves behind, and the parser misnames. */
const PASTED: [sign: RegExp, why: string][] = [
  [/\u00a0/, NO_BREAK_SPACE],
  [/^\s*```/, "remove the Markdown fence"],
  [/^\s*\/[/*]/, 'a comment starts with "#"'],
];
/** What is valid in a value without quotes, and becomes part of it. */
const IN_VALUE: [sign: RegExp, why: string][] = [
  [/^[‘“„].*[’”“]$/, 'has curly quotes, which are read as part of it; use straight ones (")'],
  [/\u00a0/, "has a no-break space, which is read as part of it; type a plain space"],
  [/\s\/\/(\s|$)/, 'has "//", which is read as part of it; a comment starts with "#"'],
  [/,$/, "ends in a comma, which is read as part of it"],
];
const VARIABLE = /\$(\$?)\{([A-Za-z_]\w*)(?::-([^}]*))?\}/g;
/** Aliases can nest without end, or multiply a small file beyond any memory. */
const MAX_ALIASES = 1000;

/** `name` is the file as the user knows it. Throws StartupError. */
export function readConfigFile(path: string, name: string, env: NodeJS.ProcessEnv): ConfigSource {
  const lineCounter = new LineCounter();
  const text = readText(path, name);
  const document = parseDocument(text, { lineCounter, prettyErrors: false });
  const place = (offset = 0): string => `${name}:${lineCounter.linePos(offset).line}`;
  const fault = document.errors[0] ?? document.warnings.find(({ code }) => code === "TAG_RESOLVE_FAILED");
  if (fault) {
    const line = text.split("\n")[lineCounter.linePos(fault.pos[0]).line - 1] ?? "";
    const twice = fault.code === "DUPLICATE_KEY" && /^["']?([\w.-]+)/.exec(text.slice(fault.pos[0]))?.[1];
    if (twice) throw new StartupError(`${place(fault.pos[0])}: not valid YAML: this key is set twice: ${twice}`);
    const why = PASTED.find(([sign]) => sign.test(line))?.[1] ?? FAULTS[fault.code] ?? QUOTE_IT;
    throw new StartupError(`${place(fault.pos[0])}: not valid YAML: ${why}`);
  }

  const origins = new Map<string, string>();
  const warnings = /\S/.test(text) ? [] : [`${name} is empty, so the defaults hold`];
  let aliases = 0;
  const read = (node: unknown, key: string): unknown => {
    const refuse = (why: string): never => {
      throw new StartupError(`${origins.get(key) ?? name}: ${key || "the file"} ${why}`);
    };
    if (isAlias(node)) {
      if (++aliases > MAX_ALIASES) throw new StartupError(`${place(node.range?.[0])}: an alias repeats without end`);
      return read(node.resolve(document) ?? refuse('starts with "*" but names no anchor; put it in quotes'), key);
    }
    if (isScalar(node)) {
      if (node.value === null && node.anchor) refuse('starts with "&", which leaves it empty; put it in quotes');
      if (node.source === "" && /\.(password|token)$/.test(key))
        refuse('is empty; if it starts with "#", put it in quotes');
      const slip = node.type === "PLAIN" && IN_VALUE.find(([sign]) => sign.test(node.source ?? ""))?.[1];
      if (slip) warnings.push(`${origins.get(key) ?? name}: ${key} ${slip}`);
      return node.value === null ? null : expand(node.source ?? "", env, refuse);
    }
    if (isSeq(node)) {
      return node.items.map((item, at) => {
        if (isScalar(item) || isMap(item)) origins.set(`${key}[${at}]`, place(item.range?.[0]));
        return read(item, `${key}[${at}]`);
      });
    }
    if (!isMap(node)) return null;
    const entries = new Map<string, unknown>();
    for (const pair of node.items) {
      if (!isScalar(pair.key)) return refuse(`has a key that is not a word; ${QUOTE_IT}`);
      const field = pair.key.source ?? "";
      const origin = place(pair.key.range?.[0]);
      if (field.includes("\u00a0")) throw new StartupError(`${origin}: ${NO_BREAK_SPACE}`);
      // `{ password: a,b }` and `{ password:ab }` make a key out of a secret, which "unknown key" would print.
      if (pair.value === null) {
        throw new StartupError(`${origin}: a key has no value; put a space after each colon, and ${QUOTE_IT}`);
      }
      const merged = field === "<<" ? [read(pair.value, key)].flat() : [];
      for (const [other, value] of merged.filter(isJsonObject).flatMap(Object.entries)) {
        if (!entries.has(other)) entries.set(other, value);
      }
      if (field === "<<") continue;
      origins.set(fieldPath(key, field), origin);
      entries.set(field, read(pair.value, fieldPath(key, field)));
    }
    return Object.fromEntries(entries);
  };

  const values = read(document.contents, "") ?? {};
  if (!isJsonObject(values)) throw new StartupError(`${name}:1: the file must hold keys and values, as "key: value"`);
  return { values, origins, warnings };
}

function readText(path: string, name: string): string {
  try {
    return textOfFile(readFileSync(path));
  } catch (error) {
    throw new StartupError(`${name}: cannot read the configuration: ${whyUnreadable(error)}`);
  }
}

/** Values are expanded after parsing, so that no variable can change the file's structure. */
function expand(text: string, env: NodeJS.ProcessEnv, refuse: (why: string) => never): string {
  return text.replace(VARIABLE, (whole, escaped: string, name: string, fallback?: string) => {
    if (escaped) return whole.slice(1);
    const value = Object.hasOwn(env, name) ? env[name] : undefined;
    if (fallback !== undefined) return value || fallback;
    return value ?? refuse(`reads the environment variable ${name}, which is not set`);
  });
}
