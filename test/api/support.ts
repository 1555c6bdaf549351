import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { createInterface } from "node:readline";
import { Ajv2020 } from "ajv/dist/2020.js";
import addFormats from "ajv-formats";
import { expect, onTestFinished } from "vitest";
import { parseJson, stringifyJson } from "../../src/work/json.ts";

export const WORKERS = {
  "handlers/work/echo.ts": readFileSync("handlers/work/echo.ts"),
  "handlers/work/sleep.ts": readFileSync("handlers/work/sleep.ts"),
  "handlers/work/fail.mjs":
    'export default { run({ log }) { log.info("about to fail"); throw new Error("no luck"); } };',
};
/** A request whose work stays ENQUEUED. */
export const LATER = { worker: "echo", delay: "1h" };

export const page = (name: string): string => readFileSync(`docs/${name}.md`, "utf8");

export function fenced(name: string, language: string): string[] {
  return [...page(name).matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\`$`, "gms"))].map(([, code]) => code);
}

/** The cells of a page's tables, without backticks, in the rows whose first cell matches. */
export function rows(name: string, first: RegExp): string[][] {
  const all = page(name)
    .split("\n")
    .filter((line) => line.startsWith("|"));
  const cells = all.map((line) =>
    line
      .replaceAll("`", "")
      .split("|")
      .slice(1, -1)
      .map((cell) => cell.trim()),
  );
  return cells.filter(([cell]) => first.test(cell));
}

export type Documented = Awaited<ReturnType<typeof documented>>;

/** Requests whose replies must each be as the daemon's OpenAPI document says, with no field that it leaves out. */
export async function documented(daemon) {
  const document = await daemon.call("GET", "/openapi.json");
  const closed = JSON.parse(JSON.stringify(document), (_key, value) =>
    value?.type === "object" && value.properties ? { ...value, additionalProperties: false } : value,
  );
  const ajv = addFormats(new Ajv2020({ strict: false })).addSchema(closed, "api");
  const seen = new Set<string>();

  /** What is wrong with `value` by the schema at that path of the document. */
  function faults(value: unknown, ...path: (string | number)[]) {
    const pointer = path.map((step) => encodeURIComponent(String(step).replaceAll("/", "~1"))).join("/");
    const validate = ajv.getSchema(`api#/${pointer}/schema`);
    if (!validate) return [`nothing is documented at ${path.join(" ")}`];
    return validate(value) ? [] : validate.errors;
  }

  async function request(method: string, url: string, body?: unknown, headers?: Record<string, string>) {
    const reply = await daemon.request(method, url, body, headers);
    const fits = (path) => new RegExp(`^${path.replace(/\{\w+\}/g, "[^/?]+")}(\\?|$)`).test(url);
    const path = Object.keys(document.paths).find(fits);
    const operation = document.paths[path][method.toLowerCase()];
    const [type] = reply.headers.get("content-type").split(";");
    const place = ["paths", path, method.toLowerCase(), "responses", reply.status, "content", type];
    expect(faults(reply.body ?? reply.text, ...place), reply.text.slice(0, 500)).toEqual([]);
    const { description, headers: promised = {} } = operation.responses[reply.status];
    expect(Object.keys(promised).filter((name) => !reply.headers.has(name))).toEqual([]);
    if (reply.status >= 400 && reply.status !== 415) expect(description).toContain(reply.body.code);
    seen.add(`${operation.operationId} ${reply.status}`);
    return reply;
  }

  return { document, faults, request, seen };
}

/** A stream's events, with their data read exactly. It is closed at the end of the test. */
export async function observe(daemon, query: string, headers = {}) {
  const stop = new AbortController();
  onTestFinished(() => stop.abort());
  const response = await fetch(`${daemon.url}/v1/events${query}`, { headers, signal: stop.signal });
  const events = [];
  const read = async () => {
    let rest = "";
    for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
      const blocks = (rest + text).split("\n\n");
      rest = blocks.pop();
      for (const block of blocks) {
        const [, event, id, data] = /^event: (.*?)\nid: (.*?)\ndata: (.*)$/s.exec(block) ?? [];
        if (event) events.push({ event, id, data: parseJson(data) });
      }
    }
  };
  if (response.ok) read().catch(() => {});
  return { response, events };
}

export const rpcLine = (id: unknown, method: string, params?: unknown): string =>
  `${stringifyJson({ jsonrpc: "2.0", id, method, params })}\n`;

/** A connection of the job protocol, for one test. */
export async function dialRpc(port: number) {
  const socket = connect({ port, host: "127.0.0.1" });
  onTestFinished(() => void socket.destroy());
  const messages = [];
  const waiting = new Map();
  // Not readline's own idea of a line's end, which some versions also see in U+2028.
  createInterface({ input: socket.setEncoding("latin1") })
    .on("error", () => {})
    .on("line", (line) => {
      const message = parseJson(Buffer.from(line, "latin1").toString());
      messages.push(message);
      waiting.get(message.id)?.(message);
    });
  const closed = new Promise((resolve) => socket.on("error", () => {}).on("close", () => resolve(messages)));
  await once(socket, "connect");
  let count = 0;

  /** The whole reply. */
  function ask(method: string, params?: unknown) {
    socket.write(rpcLine(`call-${++count}`, method, params));
    return new Promise((resolve) => waiting.set(`call-${count}`, resolve));
  }
  async function call(method: string, params?: unknown) {
    const { result, error } = await ask(method, params);
    if (error) throw new Error(`${method} gave ${JSON.stringify(error)}`);
    return result;
  }
  return { socket, messages, closed, ask, call };
}
