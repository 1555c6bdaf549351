// A daemon's parts, put together in one process on a throwaway Redis. Its host has no probes: a test sets its conditions.
import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Logger } from "pino";
import { createService } from "../api/service/service.ts";
import { ClosedError } from "../client/error.ts";
import type { Client } from "../client/index.ts";
import { localClient } from "../client/local.ts";
import type { Config } from "../daemon/config/config.ts";
import { maintenanceFor } from "../daemon/processes/maintenance.ts";
import { startPrivateRedis } from "../daemon/redis/private.ts";
import { Dispatcher } from "../dispatch/dispatcher.ts";
import { Ledger } from "../ledger/ledger.ts";
import type { WorkerDefinition } from "../runner/define.ts";
import { startLocalRunners } from "../runner/local.ts";
import { BUILT_IN_CONDITIONS } from "../work/conditions.ts";
import type { Runners } from "../work/run.ts";
import { MINUTE } from "../work/time.ts";

export interface EngineOptions {
  config: Config;
  workers: Record<string, WorkerDefinition>;
  conditions: Record<string, boolean>;
  log: Logger;
}

export interface Engine {
  client: Client;
  ledger: Ledger;
  dispatcher: Dispatcher;
  /** Emits "ended" with a work's id, once the ending of its run is in the ledger. */
  runs: EventEmitter;
  /** The ids of the runs that have been told to stop, until then. */
  stopping: ReadonlySet<number>;
  closed: AbortSignal;
  setCondition(name: string, met: boolean): Promise<void>;
  /** Replaces the limits of all queues. */
  setQueues(queues: Config["queues"]): Promise<void>;
  close(): Promise<void>;
}

/** Workers share this process, and one may block it or sit at a breakpoint. That is no outage of Redis. */
const LEDGER_PATIENCE = 10 * MINUTE;

export async function startEngine(options: EngineOptions): Promise<Engine> {
  const closers: (() => unknown)[] = [];
  let closing: Promise<void> | undefined;
  const closeAll = async (): Promise<void> => {
    try {
      await closers.pop()?.();
    } finally {
      if (closers.length > 0) await closeAll();
    }
  };
  const close = (): Promise<void> => (closing ??= closeAll());
  try {
    return { ...(await assemble(options, (closer) => closers.push(closer))), close };
  } catch (error) {
    await close();
    throw error;
  }
}

type OnClose = (closer: () => unknown) => void;

async function assemble(options: EngineOptions, onClose: OnClose): Promise<Omit<Engine, "close">> {
  const { config, workers, log } = options;
  const socket = await startThrowawayRedis(config, log, onClose);
  const ledger = new Ledger({ socket, namespace: config.redis.namespace }, "test", LEDGER_PATIENCE);
  const service = createService(ledger, config);
  const closed = new AbortController();
  const client = localClient(async () => service, config.limits.depth, closed.signal);
  onClose(() => {
    closed.abort(new ClosedError("this workd has been closed"));
    service.stopObserving();
    // The waits that this ends each read their work once more.
    return ledger.call("clock", {}).finally(() => ledger.close());
  });

  const { stopGrace } = config.workers;
  const runners = await startLocalRunners({ workers, client, log, stopGrace, dataLimit: config.limits.data });
  const named = runners.workers.flatMap(({ defaults }) => defaults.constraints ?? []);
  const unmet = [...BUILT_IN_CONDITIONS, ...named].map((name) => [name, false]);
  const conditions: Record<string, boolean> = { ...Object.fromEntries(unmet), ...options.conditions };
  const runs = new EventEmitter().setMaxListeners(0);
  const stopping = new Set<number>();
  const dispatcher = new Dispatcher({
    ledger,
    log,
    runners: notingStops(runners, stopping),
    name: config.host.name,
    daemonId: "test",
    workers: config.workers,
    limits: config.limits,
    host: () => ({ conditions, readings: {} }),
    onRecorded({ id, run }) {
      stopping.delete(run.id);
      runs.emit("ended", id);
    },
  });
  let maintenance = maintenanceFor(config, ledger, log);
  onClose(async () => {
    // Runs get to clean up while their contexts are still open.
    await dispatcher.drain(0, stopGrace);
    await Promise.all([dispatcher.close(stopGrace), maintenance.close()]);
  });
  await maintenance.start();
  await dispatcher.start();

  return {
    client,
    ledger,
    dispatcher,
    runs,
    stopping,
    closed: closed.signal,
    async setCondition(name, met) {
      if (!Object.hasOwn(conditions, name)) await declareCondition(ledger, name);
      conditions[name] = met;
      await dispatcher.hostChanged();
    },
    async setQueues(queues) {
      const earlier = maintenance;
      maintenance = maintenanceFor({ ...config, queues }, ledger, log);
      await Promise.all([earlier.close(), maintenance.start()]);
    },
  };
}

function notingStops(runners: Runners, stopping: Set<number>): Runners {
  return {
    ...runners,
    start(assignment, alone, listener) {
      const handle = runners.start(assignment, alone, listener);
      return {
        stop(reason) {
          stopping.add(assignment.runId);
          handle.stop(reason);
        },
      };
    },
  };
}

async function startThrowawayRedis(config: Config, log: Logger, onClose: OnClose): Promise<string> {
  const dataDir = mkdtempSync(join(tmpdir(), "workd-"));
  const remove = (): void => rmSync(dataDir, { recursive: true, force: true, maxRetries: 5 });
  onClose(remove);
  const redis = await startPrivateRedis({ dataDir, fsync: null, download: config.redis.download, log });
  onClose(redis.stop);
  await redis.up;
  return redis.socket;
}

/** A host declares its conditions only as it starts. So another host starts, with this one alone, and leaves. */
async function declareCondition(ledger: Ledger, name: string): Promise<void> {
  const owner = "visitor";
  const offer = { name: owner, workers: {}, conditions: {} };
  const declare = { workers: {}, conditions: [name], registry: randomUUID(), predecessors: owner };
  await Promise.all([
    ledger.call("heartbeat", { owner, offer, declare, report: "{}", life: 0 }),
    ledger.call("heartbeat", { owner }),
  ]);
}
