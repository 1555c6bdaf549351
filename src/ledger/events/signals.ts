// Hears what signals.lua publishes.

import type { Ledger } from "../ledger.ts";
import { connectRedis } from "../redis/connect.ts";
import { dropConnection } from "../redis/wire.ts";

export interface Signal {
  wake?: boolean;
  /** The dispatcher that needs no waking. */
  except?: string;
  /** The ids of runs that were cancelled. */
  stop?: number[];
  overrides?: boolean;
}

export interface SignalListener {
  heard(signal: Signal): void;
  /** The subscription has begun, or begun again: signals before now were missed. */
  subscribed(): void;
}

/** A subscriber sends nothing, and so would never notice that its connection has died. */
const PING_EVERY = 10_000;

/** Returns the function that stops listening. */
export function listenForSignals(ledger: Ledger, listener: SignalListener): () => void {
  const redis = connectRedis(ledger.settings, "signals", { commandTimeout: PING_EVERY / 2, autoResubscribe: false });
  let subscribed = false;
  const keepUp = async (): Promise<void> => {
    if (redis.status !== "ready") return;
    try {
      if (subscribed) return void (await redis.ping());
      await redis.subscribe(ledger.channel);
      subscribed = true;
      listener.subscribed();
    } catch {
      if (subscribed) dropConnection(redis);
    }
  };
  redis.on("ready", () => {
    subscribed = false;
    void keepUp();
  });
  redis.on("message", (_channel: string, message: string) => listener.heard(JSON.parse(message)));
  const timer = setInterval(keepUp, PING_EVERY);
  return () => {
    clearInterval(timer);
    redis.disconnect();
  };
}
