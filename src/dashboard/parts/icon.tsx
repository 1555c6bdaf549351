import type { JSX } from "preact";

const RING = "M8 1.75a6.25 6.25 0 1 0 0 12.5 6.25 6.25 0 0 0 0-12.5Z";

/** Strokes on a grid of 16. Each state has a shape of its own, so that none depends on its colour. */
const PATHS = {
  ENQUEUED: `${RING}M8 4.75V8l2.25 1.5`,
  BLOCKED: "M3.75 7.25h8.5v6.5h-8.5ZM5.5 7.25V5a2.5 2.5 0 0 1 5 0v2.25",
  RUNNING: "M14.25 8A6.25 6.25 0 1 1 8 1.75M8 7.25a.75.75 0 1 0 0 1.5.75.75 0 0 0 0-1.5",
  SUCCEEDED: `${RING}M5.25 8.25l2 2 3.5-4.25`,
  FAILED: "M5.4 1.75h5.2l3.65 3.65v5.2l-3.65 3.65H5.4L1.75 10.6V5.4ZM6 6l4 4M10 6l-4 4",
  CANCELLED: `${RING}M3.75 12.25l8.5-8.5`,
  overview: "M2.5 13.5v-4M6.2 13.5v-8M9.8 13.5v-6M13.5 13.5v-11",
  work: "M5.75 4h8M5.75 8h8M5.75 12h8M2.25 4h.5M2.25 8h.5M2.25 12h.5",
  periodic: "M2.5 7.5V7a3 3 0 0 1 3-3H13m-2-2 2 2-2 2M13.5 8.5V9a3 3 0 0 1-3 3H3m2 2-2-2 2-2",
  queues: "M8 2 2 5l6 3 6-3ZM2 8l6 3 6-3M2 11l6 3 6-3",
  hosts: "M2.25 2.5h11.5v4.5H2.25ZM2.25 9h11.5v4.5H2.25ZM4.75 4.75h.25M4.75 11.25h.25",
  workers: "M5 4.5 1.75 8 5 11.5M11 4.5 14.25 8 11 11.5M9 3 7 13",
  chain: "M1.75 6h4v4h-4ZM10.25 1.75h4v4h-4ZM10.25 10.25h4v4h-4ZM5.75 8H8m2.25-4.25H8v8.5h2.25",
  plus: "M8 3v10M3 8h10",
  minus: "M3 8h10",
  close: "M4 4l8 8M12 4l-8 8",
  check: "M3 8.5 6.5 12 13 4.5",
  retry: "M2.5 2.5V6H6M2.75 6a5.6 5.6 0 1 1-.2 3.25",
  play: "M4.5 2.75v10.5L13 8Z",
  pause: "M5.5 3v10M10.5 3v10",
  copy: "M5.75 5.75h8v8h-8ZM10.25 3.5V2.25h-8v8H3.5",
  warning: "M8 2 1.5 13.5h13ZM8 6.5v3M8 11.5v.1",
  theme: `${RING}M8 1.75v12.5M8 5.5l2.75-2.75M8 9l5-5M8 12.5l6-6`,
  logOut: "M6.5 2.25h-4v11.5h4M6.5 8H14m-3-3 3 3-3 3",
};

export type IconName = keyof typeof PATHS;

export function Icon({ name }: { name: IconName }): JSX.Element {
  return (
    <svg class={`icon icon-${name}`} viewBox="0 0 16 16" aria-hidden="true">
      <path d={PATHS[name]} />
    </svg>
  );
}
