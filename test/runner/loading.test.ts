// biome-ignore-all lint/suspicious/noTemplateCurlyInString: YAML files name variables that way
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { LoadError } from "../../src/dispatch/pool/pool.ts";
import { describeWorkers } from "../../src/runner/describe.ts";
import { loadWorkers } from "../../src/runner/load.ts";
import { begin, handlersWith, poolOver } from "./support.ts";

afterEach(() => vi.unstubAllEnvs());

/** A worker that tells whether its helper's TimeoutError is the one that the running workd throws. */
const usesHelper = (helper) => `
  import { defineWorker } from "workd";
  import "workd/client";
  import { isTimeout } from "${helper}";
  export default defineWorker({ run: ({ scope }) => scope.withTimeout(1, (child) => child.delay("1h")).catch(isTimeout) });`;
const HELPER =
  'import { TimeoutError } from "workd"; export const isTimeout = (error) => error instanceof TimeoutError;';

describe("modules", () => {
  const files = {
    "_helper.mjs": HELPER,
    "lib/typed.ts": `enum Kind { A }\n${HELPER.replace("(error)", "(error: unknown)")}`,
    "a.ts": usesHelper("./_helper.mjs"),
    "b.mjs": usesHelper("./_helper.mjs"),
    "c.js": usesHelper("./lib/typed.ts"),
    "d.ts": usesHelper("./lib/typed"),
    "e.js": 'const { Result } = require("workd"); module.exports = { run: () => Result.success(true) };',
  };

  test("workd is this very copy for handlers and their helpers, with no node_modules and no cache", async () => {
    const skipped = [".hidden.ts", "_x.yaml", "a.test.ts", "a.d.ts", "notes.md", "folder.ts/x.ts"];
    const handlers = handlersWith({ ...files, ...Object.fromEntries(skipped.map((name) => [name, "not code ("])) });
    vi.stubEnv("XDG_CACHE_HOME", join(handlers, "work/notes.md"));
    const pool = await poolOver(handlers);
    expect(pool.workers.map(({ name }) => name)).toEqual(["a", "b", "c", "d", "e"]);
    for (const { name } of pool.workers)
      expect((await begin(pool, name).outcome).output, name).toEqual({ value: true });
  });

  test("another copy of workd nearby is passed over", async () => {
    const handlers = handlersWith({
      ...files,
      "../package.json": '{ "type": "commonjs" }',
      "e.js": files["b.mjs"],
      "../node_modules/workd/package.json": '{ "type": "module", "main": "index.js" }',
      "../node_modules/workd/index.js": "export class TimeoutError {}",
    });
    vi.stubEnv("XDG_CACHE_HOME", handlers);
    const pool = await poolOver(handlers);
    for (const name of "abcde") expect((await begin(pool, name).outcome).output, name).toEqual({ value: true });
  });

  test.concurrent.for([
    ["throws on import", "bad.ts", '\nthrow new Error("no key");', /bad\.ts: no key \(at .*bad\.ts:2\)/],
    ["has a syntax error", "bad.mjs", "\n\nexport default {;", /bad\.mjs: .*Unexpected token.*bad\.mjs:3/],
    ["imports what is not there", "bad.mjs", 'import "left-pad";', /bad\.mjs: Cannot find .*left-pad/],
    ["exports no worker", "bad.mjs", "export const x = 1;", /bad\.mjs: expected `export default defineWorker/],
    ["exits", "bad.mjs", "process.exit(3);", /bad\.mjs: the runner exited with status 3/],
    [
      "leaves a rejection",
      "bad.mjs",
      'Promise.reject("no"); export default { run() {} };',
      /bad\.mjs: .*rejection: no/,
    ],
    [
      "claims another's name",
      "bad.mjs",
      'export default { aliases: ["ok"], run() {} };',
      /bad\.mjs and .*ok\.mjs both/,
    ],
  ])("a file that %s stops the start, and is named", async ([, name, text, message], { expect }) => {
    const error = await poolOver(handlersWith({ [name]: text, "ok.mjs": "export default { run() {} };" })).catch(
      (e) => e,
    );
    expect(error).toBeInstanceOf(LoadError);
    expect(error.message).toMatch(message);
  });
});

describe("YAML files", () => {
  const describeIn = async (handlers) =>
    describeWorkers((await loadWorkers(join(handlers, "work"))).map(({ declaration }) => declaration));

  test("a missing folder has no workers, and a broken link is an error", async () => {
    expect(await describeIn(handlersWith({}))).toEqual([]);
    const handlers = handlersWith({ _keep: "" });
    symlinkSync("nowhere", join(handlers, "work/gone.yaml"));
    await expect(describeIn(handlers)).rejects.toThrow(/gone\.yaml/);
  });

  test("they are read as editors save them, with variables from the environment", async () => {
    vi.stubEnv("QUEUE", "media");
    const text = '\ufeffcommand: [a]\r\nenv:\r\ndefaults: { queue: "${QUEUE}", tags: ["${UNSET:-é}"] }\r\n';
    const workers = await describeIn(handlersWith({ "a.yaml": text, "b.yml": Buffer.from(text, "utf16le") }));
    const defaults = { queue: "media", tags: ["é"] };
    expect(workers).toMatchObject([
      { name: "a", kind: "command", defaults },
      { name: "b", defaults },
    ]);
  });

  test.each([
    ["", 'expected a mapping with "command" or "webhook"'],
    ["comand: [a]", 'unknown field "comand"; did you mean "command"?'],
    ["command: python3 x.py", "command must be a list"],
    ["command: []", "command must start with the program"],
    ["command: [a, { b: c }]", "command[1] must be text"],
    ["command: [a]\ncommand: [b]", "not valid YAML: Map keys must be unique at line 2"],
    ["command: [a]\nenv: [A=1]", "env must be a mapping"],
    ['command: [a, "${UNSET}"]', "command[1]: the environment variable UNSET is not set"],
    ['command: [sh, -c, "echo ${WORKD_ID:-x}"]', "command[2]: WORKD_ID is not known until a run starts"],
    ["command: [a]\ndefaults: { timeout: 0 }", "defaults.timeout must be at least 1ms"],
    ["command: [a]\ninput: { required: yes }", "input is not a valid JSON Schema"],
    ["command: [a]\nwebhook: { url: x }", 'give either "command" or "webhook"'],
    ["webhook: { secret: YQ== }", "webhook.url is required"],
    ['webhook: { url: "ftp://127.0.0.1" }', "webhook.url must be an http:// or https:// URL"],
    ['webhook: { url: "http://127.0.0.1", secert: x }', 'unknown field "webhook.secert"; did you mean "secret"?'],
    ['webhook: { url: "http://127.0.0.1", secret: "" }', "webhook.secret is empty"],
    ['webhook: { url: "http://127.0.0.1", secret: "pass word!" }', "webhook.secret must be base64"],
    [Buffer.from("command: [caf\xe9]", "latin1"), "the text is not valid UTF-8 on line 1"],
  ])("a fault is named with its file and field (%#)", async (text, message) => {
    await expect(describeIn(handlersWith({ "w.yaml": text }))).rejects.toThrow(`w.yaml: ${message}`);
  });

  test("a syntax error does not print the secret beside it", async () => {
    const { message } = await describeIn(handlersWith({ "w.yaml": "webhook: { secret: c2VjcmV0" })).catch((e) => e);
    expect(message).toMatch(/not valid YAML/);
    expect(message).not.toContain("c2VjcmV0");
  });

  test("a file's name must be a worker's name, and only one file may have it", async () => {
    const text = "command: [a]";
    await expect(describeIn(handlersWith({ "a b.yml": text }))).rejects.toThrow("a b.yml: a worker's name must be");
    await expect(describeIn(handlersWith({ "a.yml": text, "a.yaml": text }))).rejects.toThrow(
      /a\.yaml and .*a\.yml both/,
    );
  });
});
