import type { ConfigFlags } from "../daemon/config/load.ts";
import { listenForStop } from "../daemon/signals.ts";
import { type Entries, supervise } from "../daemon/supervisor.ts";

/** Exits 0 after a clean stop, and 1 if a process had to be killed. */
export async function serve(flags: ConfigFlags, entries?: Entries): Promise<never> {
  // First of all: as a container's first process, it would otherwise ignore a signal that comes early.
  const requests = listenForStop();
  const { loadConfig } = await import("../daemon/config/load.ts");
  const clean = await supervise(await loadConfig({ flags }), requests, entries);
  process.exit(clean ? 0 : 1);
}
