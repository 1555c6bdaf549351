import type { JSX } from "preact";
import { useRef, useState } from "preact/hooks";
import type { QueueInfo } from "../../../work/overview.ts";
import { useKey } from "../../keys.ts";
import { FIELDS, type Field, type ListFilter, listLink } from "../../links.ts";
import { usePoll } from "../../live/poll.ts";
import { Icon } from "../../parts/icon.tsx";
import { useSession } from "../../session.ts";
import { title } from "../../words/format.ts";

export function FilterBar({ filter, queues }: { filter: ListFilter; queues: QueueInfo[] }): JSX.Element {
  const { api } = useSession();
  const workers = usePoll(() => api.workers(), { every: null }).value?.workers ?? [];
  const [field, setField] = useState<Field>("worker");
  const [text, setText] = useState("");
  const input = useRef<HTMLInputElement>(null);
  useKey("/", () => input.current?.focus());

  function add(event: Event): void {
    event.preventDefault();
    // `tag:urgent` chooses the field too. No worker's name has a colon, but the other fields' values may.
    const named = field === "worker" ? FIELDS.find((one) => text.startsWith(`${one}:`)) : undefined;
    const value = (named ? text.slice(named.length + 1) : text).trim();
    if (value === "") return;
    location.hash = listLink({ ...filter, [named ?? field]: [...(filter[named ?? field] ?? []), value] });
    setText("");
  }

  const suggestions = field === "worker" ? workers : field === "queue" ? queues : [];
  return (
    <div class="filter-bar">
      <form class="filter" onSubmit={add}>
        <select
          aria-label="Filter by"
          value={field}
          onChange={({ currentTarget }) => setField(FIELDS[currentTarget.selectedIndex] ?? field)}
        >
          {FIELDS.map((one) => (
            <option key={one} value={one}>
              {one === "name" ? "Unique name" : title(one)}
            </option>
          ))}
        </select>
        <input
          ref={input}
          list="suggestions"
          aria-label="Filter value"
          placeholder={field === "worker" ? "A name, or tag:urgent" : "An exact value"}
          autocapitalize="off"
          spellcheck={false}
          value={text}
          onInput={({ currentTarget }) => setText(currentTarget.value)}
        />
        <datalist id="suggestions">
          {suggestions.map(({ name }) => (
            <option key={name} value={name} />
          ))}
        </datalist>
        <button type="submit" class="button">
          Filter
        </button>
      </form>
      <Chips filter={filter} />
    </div>
  );
}

function Chips({ filter }: { filter: ListFilter }): JSX.Element {
  const chips = FIELDS.flatMap((field) =>
    (filter[field] ?? []).map((value) => {
      const without: ListFilter = { ...filter, [field]: filter[field]?.filter((other) => other !== value) };
      return { field: String(field), value, without };
    }),
  );
  if (filter.periodic !== undefined) {
    chips.push({ field: "periodic", value: String(filter.periodic), without: { ...filter, periodic: undefined } });
  }
  return (
    <>
      {chips.map(({ field, value, without }) => (
        <a key={`${field}:${value}`} class="chip" href={listLink(without)} aria-label={`Remove ${field} ${value}`}>
          <span class="soft">{field}</span> <span class="clip">{value}</span> <Icon name="close" />
        </a>
      ))}
    </>
  );
}
