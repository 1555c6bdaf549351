import type { JSX } from "preact";

export function Brand(): JSX.Element {
  return (
    <a class="brand" href="#/">
      <svg viewBox="0 0 32 32" aria-hidden="true">
        <path d="m7 11 4.5 11L16 13l4.5 9L25 11" />
      </svg>
      workd
    </a>
  );
}
