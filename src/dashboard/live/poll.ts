// Keeps a reply fresh by asking again. Unlike an event stream, its cost does not grow with how busy the daemon is.
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { createStore, useStore } from "./store.ts";
import { visible } from "./tab.ts";

export interface Loaded<T> {
  /** The last good reply. It stays through an outage. */
  value?: T;
  /** Why the last try failed. */
  error?: unknown;
}

export interface PollOptions {
  /** Milliseconds between one reply and the next request; with null, it is repeated only after a failure. */
  every?: number | null;
  /** A change asks again at once, and keeps the old reply meanwhile. */
  version?: unknown;
  /** Keeps the reply as it is, but for `refresh`. */
  isHeld?: boolean;
}

const EVERY = 2000;
/** A slow daemon gets this many times as long to rest as it took to answer. */
const REST = 3;
const LONGEST_REST = 10_000;

const refreshes = createStore(0);

/** Has everything on the page ask again, as after an action. */
export function refresh(): void {
  refreshes.set(refreshes.value + 1);
}

/** To ask for something else, give the component another key. */
export function usePoll<T>(load: () => Promise<T>, { every = EVERY, version, isHeld }: PollOptions = {}): Loaded<T> {
  const [state, setState] = useState<Loaded<T>>({});
  const answered = useRef<number>(null);
  const latest = useRef(load);
  latest.current = load;
  const isVisible = useStore(visible);
  const round = useStore(refreshes);

  useLayoutEffect(() => {
    let isCurrent = true;
    let timer: number | undefined;
    async function ask(): Promise<void> {
      const start = performance.now();
      let pause = isHeld ? null : every;
      try {
        const value = await latest.current();
        if (!isCurrent) return;
        answered.current = round;
        setState({ value });
      } catch (error) {
        if (isCurrent) setState((old) => ({ ...old, error }));
        pause ??= EVERY;
      }
      const rest = Math.min(REST * (performance.now() - start), LONGEST_REST);
      if (isCurrent && pause !== null) timer = setTimeout(ask, Math.max(pause, rest));
    }
    if (isVisible && !(isHeld && answered.current === round)) void ask();
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [every, version, isHeld, isVisible, round]);

  return state;
}
