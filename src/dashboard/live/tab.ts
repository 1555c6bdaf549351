// Whether anyone is looking, and what time it is for them.
import { createStore, type Store } from "./store.ts";

/** A hidden tab asks the daemon for nothing, and frees its share of the browser's six connections. */
export const visible: Store<boolean> = createStore(!document.hidden);
document.addEventListener("visibilitychange", () => visible.set(!document.hidden));

/** Changes each second, for what shows a time relative to now. */
export const tick: Store<number> = createStore(0);
setInterval(() => visible.value && tick.set(tick.value + 1), 1000);
