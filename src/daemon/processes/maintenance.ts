import { Maintenance } from "../../dispatch/maintenance.ts";
import type { Ledger } from "../../ledger/ledger.ts";
import type { Logger } from "../../process/log.ts";
import type { Config } from "../config/config.ts";

/** A daemon's share of the chores. Its dispatcher does them, or with the role `api`, its HTTP processes. */
export function maintenanceFor(config: Config, ledger: Ledger, log: Logger): Maintenance {
  const limits = Object.entries(config.queues).map(([name, { concurrency, rateLimit }]) => [
    name,
    { concurrency: concurrency ?? undefined, rateLimit: rateLimit ?? undefined },
  ]);
  return new Maintenance({
    ledger,
    log,
    daemon: `${config.host.name}:${config.http.port}`,
    limits: Object.fromEntries(limits),
    lease: config.workers.lease,
    maxInterruptions: config.limits.interruptions,
  });
}
