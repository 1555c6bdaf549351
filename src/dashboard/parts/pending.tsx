import type { JSX } from "preact";
import { troubleOf } from "../words/trouble.ts";
import { Empty } from "./frame.tsx";

/** Stands in for what has not been loaded yet, or could not be. */
export function Pending({ error }: { error: unknown }): JSX.Element {
  if (error === undefined) return <p class="loading">Loading…</p>;
  const { title, detail } = troubleOf(error);
  return (
    <Empty icon="warning" title={title}>
      {detail}
    </Empty>
  );
}
