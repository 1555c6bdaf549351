// Workers that live in an existing TypeScript project, and follow its tsconfig.json.
import { expect, test } from "vitest";
import { capturedLog } from "../server/support.ts";
import { begin, handlersWith, poolOver } from "./support.ts";

const tsconfig = (compilerOptions) => ({
  "../tsconfig.json": `// comments are allowed\n${JSON.stringify({ compilerOptions })}`,
});
const returns = (value: string) => `export default { run: async () => ({ value: ${value} }) };`;

test.concurrent.for([
  [
    "experimental decorators, with their metadata",
    {
      ...tsconfig({ experimentalDecorators: true, emitDecoratorMetadata: true }),
      "w.ts": `const seen: string[] = [];
        Object.assign(Reflect, { metadata: (key: string, type: Function) => () => void seen.push(key, type.name) });
        const Column = () => (_: object, name: string) => void seen.push(name);
        class User { @Column() name!: string; }
        ${returns("seen.join()")}`,
    },
    "design:type,String,name",
  ],
  [
    "standard decorators",
    {
      "w.ts": `const twice = (method: () => number, _: ClassMethodDecoratorContext) => () => 2 * method();
        class Sum { @twice static of() { return 21; } }
        ${returns("Sum.of()")}`,
    },
    42,
  ],
  [
    "fields that are only declared, before ES2022",
    {
      ...tsconfig({ target: "ES2020" }),
      "w.ts": `class Base { constructor() { Object.assign(this, { n: 1 }); } }
        class Row extends Base { n!: number; }
        ${returns("new Row().n")}`,
    },
    1,
  ],
  [
    "paths, from an extended tsconfig",
    {
      "../tsconfig.json": '{ "extends": "./base.json" }',
      "../base.json": '{ "compilerOptions": { "paths": { "@/*": ["./src/*"] } } }',
      "../src/n.ts": "export const n: number = await 7;",
      "w.ts": `import { n } from "@/n"; ${returns("n")}`,
    },
    7,
  ],
  [
    "an import of TSX",
    {
      ...tsconfig({ jsx: "react", jsxFactory: "h" }),
      "_mail.tsx":
        "const h = (tag: string, _: null, text: string) => [tag, text].join(); export const mail = <b>hi</b>;",
      "w.ts": `import { mail } from "./_mail"; ${returns("mail")}`,
    },
    "b,hi",
  ],
  ...["ts", "mjs", "js"].map((extension) => [
    `import() of TypeScript while a .${extension} worker runs`,
    { "_x.ts": "export enum X { Seven = 7 }", [`w.${extension}`]: returns('(await import("./_x.ts")).X.Seven') },
    7,
  ]),
  [
    "a tsconfig that extends a package which is not installed",
    {
      "../tsconfig.json":
        '{ "extends": "@tsconfig/gone", "compilerOptions": { "experimentalDecorators": true, "paths": { "@/*": ["./src/*"] }, } }',
      "../src/mark.ts":
        "export const names: string[] = []; export const mark = (_: object, name: string) => void names.push(name);",
      "w.ts": `import { mark, names } from "@/mark"; class A { @mark m() {} } ${returns("names[0]")}`,
    },
    "m",
  ],
  [
    "a tsconfig that only refers to others",
    {
      "../tsconfig.json": '{ "files": [], "references": [{ "path": "./tsconfig.app.json" }] }',
      "../tsconfig.app.json": '{ "include": ["work"], "compilerOptions": { "paths": { "n": ["./n.ts"] } } }',
      "../n.ts": "export default 7;",
      "w.ts": `import n from "n"; ${returns("n")}`,
    },
    7,
  ],
  [
    "a parameter's decorator, with no tsconfig",
    {
      "w.ts": `let at; const Inject = (...args) => { at = args[2]; }; class A { constructor(a, @Inject b) {} } ${returns("at")}`,
    },
    1,
  ],
  ["an accessor", { "w.ts": `class A { accessor n = 7; } ${returns("new A().n")}` }, 7],
  [
    "TSX that is imported as .js",
    { "_n.tsx": "export const n = 7;", "w.ts": `import { n } from "./_n.js"; ${returns("n")}` },
    7,
  ],
  [
    "import() of a URL",
    {
      "_n.ts": "export const n: number = 7;",
      "w.mjs": returns('(await import(new URL("./_n.ts", import.meta.url))).n'),
    },
    7,
  ],
  ["a worker in .mts", { "w.mts": returns("7 as number") }, 7],
  ["a worker in .tsx", { "w.tsx": returns("7 as number") }, 7],
  ["a worker in .cjs", { "w.cjs": "module.exports = { run: () => 7 };" }, 7],
])("%s", async ([, files, value], { expect }) => {
  const pool = await poolOver(handlersWith(files));
  expect(await begin(pool, "w").outcome).toEqual({ kind: "success", output: { value } });
});

test("helpers, scripts and specs beside the workers are skipped, and none but the specs in silence", async () => {
  const { log, entries } = capturedLog();
  const files = {
    "a.ts": "export default { defaults: { timeout: 30 }, run() {} };",
    "a.cjs": "module.exports = { run() {} };",
    "a.spec.ts": 'describe("a", () => {});',
    "helper.mts": "export default { run: 1 };",
    "job.cjs": "module.exports = { run() {} }; require('node:fs').readFileSync(0); process.abort();",
    "job.yaml": "command: [node, job.cjs]",
    "script.cjs": "module.exports = { run() {} }; process.exit(1);",
  };
  expect((await poolOver(handlersWith(files), { log })).workers.map(({ name }) => name)).toEqual(["a", "job"]);
  expect(entries.map(({ msg }) => msg.replace(/^.*\/work\//, ""))).toEqual([
    expect.stringMatching(/^a\.cjs: a\.ts has its name\. It is skipped/),
    expect.stringMatching(/^helper\.mts: run must be a function/),
    expect.stringMatching(/^script\.cjs: it exports no handler/),
    expect.stringMatching(/^a\.ts: defaults\.timeout: 30 has no unit/),
  ]);
});
