// What a process does about Redis being unfit, away, or back.
import { setTimeout as sleep } from "node:timers/promises";
import type { Ledger } from "../../ledger/ledger.ts";
import { preflight } from "../../ledger/redis/preflight.ts";
import { describeRedis } from "../../ledger/redis/settings.ts";
import type { Logger } from "../../process/log.ts";
import { messageOf } from "../../work/problem.ts";
import { StartupError } from "../startup-error.ts";

const RETRY_PAUSE = 50;
const MOST_CAUSES = 5;
/** A Redis that takes longer to answer does not hold up the start: the daemon comes up unready. */
const START_WAIT = 3000;
const CHECK_EVERY = 5000;

/** Logs each outage once, and again if its cause changes, and its end. */
export function logOutages({ redis, settings }: Ledger, log: Logger): void {
  const causes = new Set<string | undefined>();
  const lost = (cause?: unknown): void => {
    const error = cause === undefined ? undefined : messageOf(cause);
    const isNews = causes.size === 0 || (error !== undefined && !causes.has(error));
    if (!isNews || causes.size >= MOST_CAUSES) return;
    causes.add(error);
    log.warn({ redis: describeRedis(settings), error }, "Redis is away");
  };
  // A cluster tells what is wrong, such as a password, only of its nodes.
  redis.on("node error", (cause: unknown) => redis.status === "ready" || lost(cause));
  redis.on("error", lost).on("reconnecting", () => lost());
  redis.on("ready", () => {
    if (causes.size > 0) log.info({ redis: describeRedis(settings) }, "Redis is back");
    causes.clear();
  });
}

/**
 * Calls `begin` once Redis has proved fit, and until it succeeds. Resolves then, or when that is taking long. An unfit
 * Redis is a StartupError; found later than that, it is logged, and the daemon stays unready until it is mended.
 * One that becomes unfit under a running daemon, as by a new eviction policy, is logged, and the daemon goes on.
 */
export async function onceRedisIsFit(ledger: Ledger, log: Logger, begin: () => Promise<void>): Promise<void> {
  let isStarting = true;
  let lastFault: string | null = null;
  function complain(fault: string | null): void {
    if (fault && fault !== lastFault) log.error(fault);
    lastFault = fault;
  }
  async function attempt(): Promise<boolean> {
    try {
      const fault = await preflight(ledger);
      if (fault) throw new StartupError(fault);
      await begin();
      return true;
    } catch (error) {
      if (error instanceof StartupError && isStarting) throw error;
      // That there is no connection is logged by whoever watches it.
      if (ledger.redis.status === "ready") complain(messageOf(error));
      return false;
    }
  }
  async function keepTrying(): Promise<void> {
    while (ledger.redis.status !== "end" && !(await attempt())) await sleep((isStarting ? 1 : 10) * RETRY_PAUSE);
    void keepChecking();
  }
  async function keepChecking(): Promise<void> {
    while (ledger.redis.status !== "end") {
      await sleep(CHECK_EVERY, undefined, { ref: false });
      complain(await preflight(ledger).catch(() => lastFault));
    }
  }
  await Promise.race([keepTrying(), sleep(START_WAIT, undefined, { ref: false })]);
  isStarting = false;
}
