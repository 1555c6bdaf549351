// What a process does about Redis being unfit, away, or back.
import { setTimeout as sleep } from "node:timers/promises";
import { unfitness } from "../../ledger/fitness.ts";
import type { Ledger } from "../../ledger/ledger.ts";
import { describeRedis } from "../../ledger/settings.ts";
import type { Logger } from "../../process/log.ts";
import { messageOf } from "../../work/problem.ts";
import { StartupError } from "../startup-error.ts";

const RETRY_PAUSE = 50;
/** A Redis that takes longer to answer does not hold up the start: the daemon comes up unready. */
const START_WAIT = 3000;

/** Logs each outage once, and its end. */
export function logOutages({ redis, settings }: Ledger, log: Logger): void {
  let isAway = false;
  const lost = (error?: unknown): void => {
    if (!isAway) log.warn({ redis: describeRedis(settings), error: error && messageOf(error) }, "Redis is away");
    isAway = true;
  };
  redis.on("error", lost).on("reconnecting", () => lost());
  redis.on("ready", () => {
    if (isAway) log.info({ redis: describeRedis(settings) }, "Redis is back");
    isAway = false;
  });
}

/**
 * Calls `begin` once Redis has proved fit, and until it succeeds. Resolves then, or when that is taking long. An unfit
 * Redis is a StartupError; found later than that, it is logged, and the daemon stays unready until it is mended.
 */
export async function onceRedisIsFit(ledger: Ledger, log: Logger, begin: () => Promise<void>): Promise<void> {
  let isStarting = true;
  let lastFault: string | null = null;
  async function keepTrying(): Promise<void> {
    while (ledger.redis.status !== "end") {
      const fault = await unfitness(ledger).catch(() => undefined);
      if (fault && isStarting) throw new StartupError(fault);
      if (fault && fault !== lastFault) log.error(fault);
      lastFault = fault ?? lastFault;
      if (
        fault === null &&
        (await begin().then(
          () => true,
          () => false,
        ))
      )
        return;
      await sleep(isStarting ? RETRY_PAUSE : 10 * RETRY_PAUSE);
    }
  }
  await Promise.race([keepTrying(), sleep(START_WAIT, undefined, { ref: false })]);
  isStarting = false;
}
