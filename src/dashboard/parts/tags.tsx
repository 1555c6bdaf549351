import type { JSX } from "preact";
import { listLink } from "../links.ts";

export function Tags({ tags, most = tags.length }: { tags: string[]; most?: number }): JSX.Element {
  return (
    <span class="tags">
      {tags.slice(0, most).map((tag) => (
        <a key={tag} class="tag" href={listLink({ tag })} title={tag}>
          {tag}
        </a>
      ))}
      {tags.length > most && <span class="faint">+{tags.length - most}</span>}
    </span>
  );
}
