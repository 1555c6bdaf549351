import type { JSX } from "preact";
import { useStore } from "../live/store.ts";
import { tick } from "../live/tab.ts";
import { moment, relative } from "../words/format.ts";

/** Renders the component again each second. */
export function useNow(): number {
  useStore(tick);
  return Date.now();
}

export function Time({ at }: { at: string }): JSX.Element {
  return (
    <time dateTime={at} title={moment(at)}>
      {relative(at, useNow())}
    </time>
  );
}
