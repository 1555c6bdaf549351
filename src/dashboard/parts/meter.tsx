import type { JSX } from "preact";

export function Meter({ percent, label }: { percent: number; label: string }): JSX.Element {
  return <progress class="meter" max={100} value={percent} aria-label={label} />;
}
