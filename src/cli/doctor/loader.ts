// The process in which the doctor loads one kind of handler, as the daemon would. It makes no context.
import { readFileSync } from "node:fs";
import { dirname, resolve } from "node:path";
import { LoadError } from "../../runner/load-error.ts";
import { importDefault, loadFolder } from "../../runner/modules.ts";
import type { HttpHandler } from "../../server/http/handler.ts";
import { handlersIn } from "../../server/options.ts";
import type { TcpHandler } from "../../server/tcp/handler.ts";
import { textOfFile } from "../../text/file.ts";
import { quote } from "../../work/problem.ts";
import { counted } from "../terminal/style.ts";
import { type Finding, findingsOf } from "./finding.ts";
import type { Loaded, LoaderMessage } from "./handlers.ts";
import { findProgram } from "./program.ts";

const { ok, warning, problem } = findingsOf("handlers");
const [kind, folder = ""] = process.argv.slice(2);
let current = folder;

function loading(file: string): void {
  current = file;
  process.send?.({ loading: file } satisfies LoaderMessage);
}

function finish(loaded: Loaded): void {
  process.send?.(loaded, () => process.exit());
}

function broken(error: unknown): Finding {
  return problem(LoadError.of(current, error).message, 'Mend the file, or start its name with "_" to skip it.');
}

async function checkWorkers(): Promise<Loaded> {
  const { loadWorkers } = await import("../../runner/load.ts");
  const { describeWorkers } = await import("../../runner/describe.ts");
  const doubts: Finding[] = [];
  const warn = (sentence: string): void => void doubts.push(warning(sentence));
  const declarations = (await loadWorkers(folder, loading, warn)).map(({ declaration }) => declaration);
  const names = describeWorkers(declarations, warn).map(({ name }) => name);
  const findings = [
    names.length > 0
      ? ok(`${counted(names.length, "worker")}: ${names.join(", ")}`)
      : warning(`${folder} holds no workers`, "Add one, or run `workd init` for examples."),
    ...doubts,
  ];
  for (const { kind, source } of declarations) if (kind === "command") findings.push(...(await checkCommand(source)));
  return { findings, listeners: [] };
}

/** The daemon starts without a command's program, and would tell of it only when the first run fails. */
async function checkCommand(file: string): Promise<Finding[]> {
  const { parse } = await import("yaml");
  const text = textOfFile(readFileSync(file));
  const {
    command,
    env,
    cwd = ".",
  }: { command: [string]; cwd?: string; env?: { PATH?: string } } = parse(text, {
    schema: "failsafe",
    merge: true,
  });
  const [program] = command;
  if (/\$\{/.test(program + cwd + env?.PATH) || findProgram(program, resolve(dirname(file), cwd), env?.PATH)) return [];
  return [warning(`${file}: cannot run ${quote(program)}`, "Install it, make it executable, or mend its path.")];
}

async function checkServers(kind: "http" | "tcp"): Promise<Loaded> {
  const loaded: Loaded = { findings: [], listeners: [] };
  let count = 0;
  async function load(file: string): Promise<void> {
    loading(file);
    for (const handler of handlersIn<HttpHandler | TcpHandler>(await importDefault(file), kind, "the default export")) {
      count++;
      if (handler.kind === "http") continue;
      const { port, host = "127.0.0.1" } = handler.definition;
      loaded.listeners.push({ owner: file, host, port });
    }
  }
  const warn = (sentence: string): void => void loaded.findings.push(warning(sentence));
  await loadFolder(folder, { load, warn, fail: (error) => loaded.findings.push(broken(error)) });
  if (count > 0) loaded.findings.unshift(ok(counted(count, `${kind.toUpperCase()} handler`)));
  return loaded;
}

const fail = (error: unknown): void => finish({ findings: [broken(error)], listeners: [] });
process.on("uncaughtException", fail).on("disconnect", () => process.exit());
(kind === "http" || kind === "tcp" ? checkServers(kind) : checkWorkers()).then(finish, fail);
