import type { JSX } from "preact";

interface ChoiceProps<T> {
  label: string;
  options: readonly (readonly [text: string, value: T])[];
  value: T;
  onChange(value: T): void;
}

/** One of a few, side by side. */
export function Choice<T>({ label, options, value, onChange }: ChoiceProps<T>): JSX.Element {
  return (
    <fieldset class="choice" aria-label={label}>
      {options.map(([text, option]) => (
        <button key={text} type="button" aria-pressed={option === value} onClick={() => onChange(option)}>
          {text}
        </button>
      ))}
    </fieldset>
  );
}
