// Reading the configuration takes a YAML parser and two schema libraries, which would stay in the supervisor's memory
// for good. So it happens in a thread that then ends. This file is both the caller and that thread.
import { once } from "node:events";
import { isMainThread, parentPort, Worker, workerData } from "node:worker_threads";
import { StartupError } from "../startup-error.ts";
import type { Config } from "./config.ts";
import type { ConfigFlags } from "./load.ts";

type Reply = { config: Config } | { fault: string };

/** As `loadConfig`, with this process's environment and working directory. */
export async function loadConfigApart(flags: ConfigFlags): Promise<Config> {
  const replies: Reply[] = await once(new Worker(new URL(import.meta.url), { workerData: flags }), "message");
  const [reply] = replies;
  if (reply && "config" in reply) return reply.config;
  throw new StartupError(reply?.fault);
}

if (!isMainThread) {
  const { loadConfig } = await import("./load.ts");
  try {
    parentPort?.postMessage({ config: await loadConfig({ flags: workerData }) } satisfies Reply);
  } catch (error) {
    if (!(error instanceof StartupError)) throw error;
    parentPort?.postMessage({ fault: error.message } satisfies Reply);
  }
}
