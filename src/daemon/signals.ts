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
  const stop = new Promise<NodeJS.Signals>((resolve) => {
    listen(resolve);
    // npx passes a signal to the shell that it put in between, which dies of it and passes nothing on.
    const { npm_lifecycle_event: event, npm_lifecycle_script: script = "" } = process.env;
    if (event === "npx" && /^["']?workd\b/.test(script)) whenOrphaned(() => resolve("SIGHUP"));
  });
  const hurry = stop.then(() => new Promise<void>((resolve) => setTimeout(listen, ECHO_MS, () => resolve())));
  return { stop, hurry };
}

function whenOrphaned(action: () => void): void {
  const parent = process.ppid;
  setInterval(() => process.ppid !== parent && action(), 250).unref();
}
