import { loadConfigApart } from "../daemon/config/apart.ts";
import type { ConfigFlags } from "../daemon/config/load.ts";
import { listenForStop } from "../daemon/signals.ts";
import type { Entries } from "../daemon/supervisor.ts";

/** Exits 0 after a clean stop, and 1 if a process had to be killed. */
export async function serve(flags: ConfigFlags, entries?: Entries): Promise<never> {
  // First of all: as a container's first process, it would otherwise ignore a signal that comes early.
  const requests = listenForStop();
  const [config, { supervise }] = await Promise.all([loadConfigApart(flags), import("../daemon/supervisor.ts")]);
  process.exit((await supervise(config, requests, entries)) ? 0 : 1);
}
