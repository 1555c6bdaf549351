export const STOP_SIGNALS = ["SIGTERM", "SIGINT", "SIGHUP"] as const;

/** One Ctrl-C arrives twice when a wrapper such as npm, which got it too, passes it on. */
const ECHO_MS = 300;

export interface StopRequests {
  /** The first signal. */
  stop: Promise<NodeJS.Signals>;
  /** A later one. */
  hurry: Promise<void>;
}

export function listenForStop(): StopRequests {
  const listen = (listener: (signal: NodeJS.Signals) => void): void => {
    for (const signal of STOP_SIGNALS) process.on(signal, listener);
  };
  const stop = new Promise<NodeJS.Signals>(listen);
  const hurry = stop.then(() => new Promise<void>((resolve) => setTimeout(listen, ECHO_MS, () => resolve())));
  return { stop, hurry };
}
