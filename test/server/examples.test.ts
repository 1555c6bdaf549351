// Runs the shipped handlers, the examples and the manual's code.
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join, resolve } from "node:path";
import { createJiti } from "jiti";
import { afterAll, afterEach, describe, expect, test, vi } from "vitest";
import { parse } from "yaml";
import { AuthSettings } from "../../src/api/access/settings.ts";
import * as workd from "../../src/index.ts";
import { reader } from "../../src/work/validate.ts";
import { gated } from "../access/support.ts";
import { basic, digest, http, talk, tcp } from "./support.ts";

const dir = mkdtempSync(join(tmpdir(), "workd-examples-"));
const jiti = createJiti(import.meta.url, { virtualModules: { workd }, moduleCache: false, fsCache: false });
const load = async (file) => (await jiti.import(resolve(file))).default;
const json = { "content-type": "application/json" };
const recordingClient = () => ({ enqueue: vi.fn(async () => ({ id: "id-1" })) });

/** The fenced example of a page that starts with a comment naming `file`. */
function fenced(page, file) {
  const blocks = readFileSync(`docs/${page}.md`, "utf8").split(/^```.*\n/m);
  return blocks.find((block) => block.split("\n")[0].endsWith(` ${file}`));
}

function loadFenced(page, file) {
  const path = join(dir, basename(file));
  writeFileSync(path, fenced(page, file).replace(/port: \d+/g, "port: 0"));
  return load(path);
}

afterEach(() => vi.unstubAllEnvs());
afterAll(() => rmSync(dir, { recursive: true }));

describe("the shipped handlers", () => {
  test("greet, and otherwise do nothing until they are configured", async () => {
    const { send } = await http(await load("handlers/http/hello.ts"));
    expect((await send("/hello/ada")).json).toEqual({ hello: "ada" });
    expect([await load("handlers/http/hook.ts"), await load("handlers/tcp/ingest.ts")]).toEqual([[], []]);
  });

  test("the hook enqueues for whoever has its password", async () => {
    vi.stubEnv("HOOK_PASSWORD", "pw");
    const client = recordingClient();
    const { send } = await http(await load("handlers/http/hook.ts"), { client });
    const post = (login) => send("/hook", { body: '{"n":1}', headers: { ...json, ...basic(login) } });
    expect([(await post("other:false")).status, (await post("hook:pw")).json]).toEqual([401, { id: "id-1" }]);
    expect(client.enqueue.mock.calls).toMatchObject([[{ worker: "echo", input: { body: { n: 1 } } }]]);
  });

  test("the TCP port enqueues each line, but none from a browser", async () => {
    vi.stubEnv("INGEST_PORT", "0");
    const client = recordingClient();
    const { port } = await tcp(await load("handlers/tcp/ingest.ts"), { client });
    expect([await talk(port, "21.5\n"), await talk(port, "POST / HTTP/1.1\r\n\r\n9\n")]).toEqual(["id-1\n", ""]);
    expect(client.enqueue.mock.calls).toMatchObject([[{ input: { line: "21.5" } }]]);
  });
});

describe("the examples", () => {
  test("the echo server echoes bytes and numbers lines", async () => {
    vi.stubEnv("ECHO_PORT", "0").stubEnv("LINES_PORT", "0");
    const [bytes, lines] = await Promise.all(
      (await load("examples/echo-server/handlers/tcp/echo.ts")).map((handler) => tcp(handler)),
    );
    expect(await talk(bytes.port, "a\0b")).toBe("a\0b");
    expect(await talk(lines.port, "one\nBYE\ntwo\n")).toBe("hello; say BYE to leave\n1 one\ngoodbye\n");
  });

  test("API keys follow their file, and outlast a broken one", async () => {
    const file = join(dir, "keys.json");
    writeFileSync(file, '{ "ada": "old" }');
    vi.stubEnv("KEYS_FILE", file).stubEnv("KEYS_REFRESH_MS", "10");
    const { send, entries } = await http(await load("examples/api-key/handlers/http/whoami.ts"));
    const ask = async (key) => (await send("/whoami", { headers: { "x-api-key": key } })).json.owner;
    expect([await ask("old"), await ask("new"), (await send("/whoami")).status]).toEqual(["ada", undefined, 403]);
    writeFileSync(file, '{ "bob": "new" }');
    await expect.poll(() => ask("new")).toBe("bob");
    writeFileSync(file, '{ "bob": hunter2 }');
    await expect.poll(() => entries.length).toBeGreaterThan(1);
    expect([await ask("old"), await ask("new")]).toEqual([undefined, "bob"]);
    expect(JSON.stringify(entries)).not.toContain("hunter2");
  });

  test("the static site caches by type, and serves challenges written after it started", async () => {
    vi.stubEnv("ACME_WEBROOT", dir);
    const { send } = await http(await load("examples/static-site/handlers/http/site.ts"));
    expect(await send("/")).toMatchObject({
      text: expect.stringContaining("<h1>"),
      headers: { "cache-control": "no-cache" },
    });
    expect((await send("/style.css")).headers["cache-control"]).toBe("max-age=3600");
    mkdirSync(join(dir, ".well-known/acme-challenge"), { recursive: true });
    writeFileSync(join(dir, ".well-known/acme-challenge/token"), "proof");
    expect((await send("/.well-known/acme-challenge/token")).text).toBe("proof");
  });
});

describe("the manual", () => {
  test("its HTTP handlers enqueue, decline, serve files and catch the rest", async () => {
    const client = recordingClient();
    const handlers = [
      await loadFenced("toolkit", "handlers/http/reports.ts"),
      await loadFenced("toolkit", "handlers/http/site.ts"),
    ];
    const { send } = await http(handlers, { client });
    expect(await send("/reports/2030/a%20b", { body: "[1]", headers: json })).toMatchObject({
      status: 202,
      json: { id: "id-1" },
    });
    expect(client.enqueue.mock.calls).toMatchObject([[{ input: { year: 2030, name: "a b", body: [1] } }]]);
    expect((await send("/reports/1999/a", { body: "" })).text).toBe("nothing here");
    expect((await send("/manual/")).text).toMatch(/^# The server toolkit/);
  });

  test("its TCP handlers echo and shout", async () => {
    const [echo, shout] = await Promise.all(
      (await loadFenced("toolkit", "handlers/tcp/shout.ts")).map((handler) => tcp(handler)),
    );
    expect([await talk(echo.port, "a"), await talk(shout.port, "a\nBYE\nb\n")]).toEqual(["a", "A\nBYE\n"]);
  });

  test("its program prints pong", async () => {
    const print = vi.spyOn(console, "log").mockImplementationOnce(() => {});
    await loadFenced("toolkit", "server.ts");
    expect(print).toHaveBeenCalledWith("pong");
  });

  test("its wrappers let the right user in", async () => {
    vi.stubEnv("ADA_PASSWORD", "pw");
    const { send } = await http(await loadFenced("authentication", "handlers/http/private.ts"));
    const answer = digest((await send("/digest")).challenges[0], { user: "ada", password: "pw", uri: "/digest" });
    expect((await send("/digest", { headers: answer })).json).toEqual({ user: "ada" });
    expect((await send("/basic", { headers: basic("ada:pw") })).json).toEqual({ user: "ada" });
    expect((await send("/session")).challenges).toEqual(['Session realm="Reports"']);
  });

  test("its settings admit their user and token", async () => {
    const { auth } = parse(fenced("authentication", "config/workd.yaml").replace(/\$\{(\w+)\}/g, "$1"));
    const { ask } = await gated(reader(AuthSettings, "auth")(auth));
    expect((await ask(basic("ada:ADA_PASSWORD"))).json.role).toBe("admin");
    expect((await ask({ authorization: "Bearer CI_TOKEN" })).json.role).toBe("producer");
  });
});
