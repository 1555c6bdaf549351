// Importing a handler runs its code, which may print, exit or never return. So each kind loads in a process of its own.
import { fork } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type { Config } from "../../daemon/config/config.ts";
import { formatDuration } from "../../work/time.ts";
import { type Finding, findingsOf } from "./finding.ts";
import type { Listener } from "./ports.ts";

export type Kind = "work" | "http" | "tcp";

export interface Loaded {
  findings: Finding[];
  listeners: Listener[];
}

export type LoaderMessage = { loading: string } | Loaded;

const { warning, problem } = findingsOf("handlers");
const LOADER = fileURLToPath(new URL("loader.js", import.meta.url));
const PATIENCE = 30_000;
const KINDS: Record<Config["role"], Kind[]> = { all: ["work", "http", "tcp"], api: ["http", "tcp"], worker: ["work"] };

export async function checkHandlers({ role, handlers }: Config): Promise<Loaded> {
  const kinds = KINDS[role].filter((kind) => existsSync(join(handlers, kind)));
  const loaded = await Promise.all(kinds.map((kind) => loadApart(kind, join(handlers, kind))));
  const findings = loaded.flatMap((one) => one.findings);
  if (role !== "api" && !kinds.includes("work")) {
    const message = `there is no folder ${join(handlers, "work")}, so this host can run no work`;
    findings.unshift(warning(message, "Run `workd init`, or name the right folder with --handlers."));
  }
  return { findings, listeners: loaded.flatMap((one) => one.listeners) };
}

async function loadApart(kind: Kind, folder: string): Promise<Loaded> {
  const child = fork(LOADER, [kind, folder], { stdio: "ignore", timeout: PATIENCE, killSignal: "SIGKILL" });
  let file = folder;
  let loaded: Loaded | undefined;
  child.on("message", (message: LoaderMessage) => {
    if (typeof message !== "object") return;
    if ("loading" in message) file = message.loading;
    else if ("findings" in message) loaded = message;
  });
  const [status, signal] = await once(child, "close");
  const what = child.killed
    ? `was still loading after ${formatDuration(PATIENCE)}`
    : `ended its process while loading (${signal ?? `status ${status}`})`;
  const remedy = "Move what the file does on import into its `context`.";
  return loaded ?? { findings: [problem(`${file} ${what}`, remedy)], listeners: [] };
}
