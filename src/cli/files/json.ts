// JSON with lines. The built-in parser does not always say where it failed, and lets the last of two equal keys win.
import { parseJson } from "../../work/json.ts";
import { messageOf, quote } from "../../work/problem.ts";
import { type Document, lineAt, MAX_DEPTH, type Path, TextFault } from "./document.ts";

const SPACE = /[ \t\n\r]*/y;
const LITERAL = /(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null)(?![\w.])/y;
const ESCAPE = /\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
/** What people type or paste that is nearly JSON. */
const SLIPS: [sign: RegExp, why: string][] = [
  [/^(\/[/*]|#)/, "JSON has no comments; remove this one, or use YAML"],
  [/^['‘’“”„]/, 'text takes straight double quotes (")'],
  [/^```/, "remove the Markdown fence"],
  [/^\u00a0/, "this is a no-break space, as text from a web page has; type a plain space"],
  [/^-?0\d/, "a number cannot start with 0; put it in quotes if it is text"],
];

export function readJson(text: string, firstLine = 1): Document {
  const line = (offset: number): number => firstLine - 1 + lineAt(text, offset);
  walk(text, line);
  return {
    value: parseJson(text),
    lineOf(wanted) {
      let nearest = 0;
      walk(text, line, (path, offset) => {
        if (path.every((step, at) => step === wanted[at])) nearest = offset;
      });
      return line(nearest);
    },
  };
}

export function readJsonLines(text: string): Document[] {
  return text.split("\n").flatMap((line, at) => (/\S/.test(line) ? [readJson(line, at + 1)] : []));
}

/** Checks the text, and tells `visit` where each value starts. Throws a TextFault. */
function walk(text: string, line: (offset: number) => number, visit?: (path: Path, offset: number) => void): void {
  const path: Path = [];
  let at = 0;

  function refuse(why: string, offset: number = at): never {
    throw new TextFault(line(offset), why);
  }

  function expected(what: string): never {
    const rest = text.slice(at, at + 20).split("\n")[0];
    if (!rest) refuse(`not valid JSON: it ends where ${what} should follow`, text.trimEnd().length);
    const slip = SLIPS.find(([sign]) => sign.test(rest))?.[1];
    refuse(`not valid JSON: ${slip ?? `expected ${what}, but found ${quote(rest)}`}`);
  }

  function take(pattern: RegExp): boolean {
    pattern.lastIndex = at;
    if (!pattern.test(text)) return false;
    at = pattern.lastIndex;
    return true;
  }

  function takeMark(mark: string): boolean {
    take(SPACE);
    if (text[at] !== mark) return false;
    at++;
    return true;
  }

  function restOfString(): void {
    while (text[at] !== '"') {
      const char = text[at] ?? "\n";
      if (char === "\n") refuse("not valid JSON: a string is not closed on its line");
      if (char < " ") refuse(`not valid JSON: a string holds a raw control character; write it as ${quote(char)}`);
      if (char !== "\\") at++;
      else if (!take(ESCAPE))
        refuse("not valid JSON: a backslash starts an escape; write \\\\ for the character itself");
    }
    at++;
  }

  function items(close: string, stepOf: (index: number) => string | number): void {
    if (takeMark(close)) return;
    if (path.length >= MAX_DEPTH) refuse("the JSON is nested too deep");
    for (let index = 0; ; index++) {
      path.push(stepOf(index));
      value();
      path.pop();
      if (takeMark(close)) return;
      if (!takeMark(",")) expected(`"," or "${close}"`);
      const comma = at;
      if (takeMark(close)) refuse(`not valid JSON: remove the comma before "${close}"`, comma);
    }
  }

  function key(seen: Set<string>): string {
    if (!takeMark('"')) expected("a key in double quotes");
    const start = at - 1;
    restOfString();
    const name: string = JSON.parse(text.slice(start, at));
    if (seen.has(name)) refuse(`the key ${quote(name)} is set twice`);
    seen.add(name);
    if (!takeMark(":")) expected('":"');
    return name;
  }

  function value(): void {
    take(SPACE);
    const start = at;
    visit?.(path, start);
    if (takeMark('"')) restOfString();
    else if (takeMark("[")) items("]", (index) => index);
    else if (takeMark("{")) items("}", key.bind(undefined, new Set()));
    else if (!take(LITERAL)) expected("a value");
    else {
      try {
        parseJson(text.slice(start, at));
      } catch (error) {
        refuse(messageOf(error));
      }
    }
  }

  value();
  take(SPACE);
  if (text[at] === "{") refuse("a second value starts here; put them in a list, or one on each line of a .jsonl file");
  if (at < text.length) expected("nothing more");
}
