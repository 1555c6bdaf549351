import type { JSX } from "preact";

interface FieldProps {
  label: string;
  value: string;
  onInput(value: string): void;
}

interface LineProps extends FieldProps {
  placeholder?: string;
  autocomplete?: string;
  isSecret?: boolean;
}

export function Field({ label, value, onInput, placeholder, autocomplete = "off", isSecret }: LineProps): JSX.Element {
  const kind = isSecret ? ({ type: "password" } as const) : ({ type: "text" } as const);
  return (
    <label class="field">
      {label}
      <input
        {...kind}
        value={value}
        placeholder={placeholder}
        autocomplete={autocomplete}
        autocapitalize="off"
        spellcheck={false}
        onInput={(event) => onInput(event.currentTarget.value)}
      />
    </label>
  );
}

export function CodeField({ label, value, onInput, rows }: FieldProps & { rows: number }): JSX.Element {
  return (
    <label class="field">
      {label}
      <textarea
        rows={rows}
        value={value}
        spellcheck={false}
        autocapitalize="off"
        onInput={(event) => onInput(event.currentTarget.value)}
      />
    </label>
  );
}
