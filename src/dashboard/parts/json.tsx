import type { JSX } from "preact";
import { useMemo, useState } from "preact/hooks";
import { count } from "../words/format.ts";
import { prettyJson } from "../words/json.ts";
import { Button } from "./button.tsx";
import { Copy } from "./copy.tsx";

/** Data may be a megabyte or more. Past this many characters it is shown on request, and without colour. */
const SHOWN = 10_000;
const STRING = /("(?:[^"\\\n]|\\.)*":?)/;

export function Json({ value, what }: { value: unknown; what: string }): JSX.Element {
  const text = useMemo(() => prettyJson(value), [value]);
  const [isWhole, setWhole] = useState(false);
  const coloured = useMemo(() => colour(text.slice(0, SHOWN)), [text]);
  return (
    <div class="json">
      <pre>{isWhole ? text : coloured}</pre>
      <Copy text={text} what={what} />
      {!isWhole && text.length > SHOWN && (
        <footer>
          <Button onClick={() => setWhole(true)}>Show all {count(text.length, "character")}</Button>
        </footer>
      )}
    </div>
  );
}

function colour(text: string): (string | JSX.Element)[] {
  return text.split(STRING).map((part, n) => {
    if (n % 2 === 0) return part;
    return (
      <span key={n} class={part.endsWith(":") ? "json-key" : "json-string"}>
        {part}
      </span>
    );
  });
}
