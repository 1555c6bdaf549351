import type { ComponentChildren, JSX } from "preact";
import { Icon, type IconName } from "./icon.tsx";

interface ButtonProps {
  onClick(): void;
  icon?: IconName;
  look?: "primary" | "danger" | "quiet";
  /** Needed when it shows only an icon. */
  label?: string;
  disabled?: boolean;
  children?: ComponentChildren;
}

export function Button({ onClick, icon, look, label, disabled, children }: ButtonProps): JSX.Element {
  return (
    <button
      type="button"
      class={`button ${look ?? ""} ${children ? "" : "square"}`}
      aria-label={label}
      title={label}
      disabled={disabled}
      onClick={onClick}
    >
      {icon && <Icon name={icon} />}
      {children}
    </button>
  );
}
