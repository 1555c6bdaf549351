// The dispatcher's process: it brings together the ledger, the pool of runners, and the host's conditions.
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { METRICS_TOPIC } from "../../api/metrics/family.ts";
import { probedFamily, processFamilies } from "../../api/metrics/process.ts";
import { RunMetrics } from "../../api/metrics/runs.ts";
import { Dispatcher } from "../../dispatch/dispatcher.ts";
import { LoadError, startPool } from "../../dispatch/pool/pool.ts";
import { startMonitor } from "../../host/monitor.ts";
import { watchFolders } from "../../host/watch.ts";
import { Ledger } from "../../ledger/ledger.ts";
import { feedTriggers } from "../../ledger/ready/changes.ts";
import type { Logger } from "../../process/log.ts";
import type { Verdict } from "../../work/verdict.ts";
import type { Work } from "../../work/work.ts";
import { runChild, StartupError } from "../child.ts";
import { maintenanceFor } from "./maintenance.ts";
import { logOutages, onceRedisIsFit } from "./redis-watch.ts";

/** To record the endings of runs that had to be killed. */
const RECORD_WITHIN = 500;

runChild(async ({ config, log, link, daemonId, supervisorPid }) => {
  const { workers, limits, host } = config;
  // Nobody waits on these calls, and a claim that is given up on has to be cleaned up after.
  const ledger = new Ledger(config.redis, "dispatcher", Math.max(1500, workers.lease / 4));
  logOutages(ledger, log);

  let dispatcher: Dispatcher | undefined;
  const entry = fileURLToPath(new URL("runner.js", import.meta.url));
  const [runners, monitor] = await Promise.all([
    startPool({ ...workers, entry, settings: config, log, onReady: () => dispatcher?.wake() }).catch(
      (error: unknown) => {
        throw error instanceof LoadError ? new StartupError(error.message) : error;
      },
    ),
    startMonitor(host, { log, rootPid: supervisorPid, onChange: () => void dispatcher?.hostChanged() }),
  ]);
  const watcher = await watchFolders(host.watch, { log, onChanges: (uris) => feedTriggers(ledger, uris) });

  const metrics = new RunMetrics();
  link.answer(METRICS_TOPIC, () => [
    ...metrics.families(),
    probedFamily(monitor.current().conditions),
    ...processFamilies("dispatcher"),
  ]);

  let isHealthy = false;
  const running = new Dispatcher({
    ledger,
    log,
    runners,
    daemonId,
    workers,
    limits,
    name: host.name,
    host: monitor.current,
    onHealth(healthy) {
      if (healthy !== isHealthy) link.setReady(healthy);
      isHealthy = healthy;
    },
    onRecorded(work, verdict) {
      metrics.record(work, verdict, ledger.now());
      logEnding(log, work, verdict, config.log.requests);
    },
  });
  const maintenance = maintenanceFor(config, ledger, log);
  await onceRedisIsFit(ledger, log, async () => {
    // The queues' limits come first: nothing may be claimed without them.
    await maintenance.start();
    await running.start();
    dispatcher = running;
  });

  return {
    drain: () => running.drain(workers.drain, workers.stopGrace + RECORD_WITHIN),
    async stop() {
      const closed = Promise.all([running.close(RECORD_WITHIN), watcher.close(), monitor.close(), maintenance.close()]);
      await Promise.race([closed, sleep(3 * RECORD_WITHIN)]);
      ledger.close();
    },
  };
});

function logEnding(log: Logger, work: Work, verdict: Verdict | null, logsAll: boolean): void {
  const outcome = verdict?.run?.outcome;
  if (outcome === "success" && !logsAll) return;
  const run = { work: work.id, worker: work.spec.worker, runId: work.run?.id, attempt: work.attempts };
  if (!verdict) {
    log.info(run, "a run that no longer owned its work has ended");
    return;
  }
  const { next } = verdict;
  const error = (next.state === "FAILED" ? next.error : verdict.run?.error)?.message;
  log[error ? "warn" : "info"](
    { ...run, outcome, stopReason: verdict.run?.stopReason, state: next.state, error },
    "run",
  );
}
