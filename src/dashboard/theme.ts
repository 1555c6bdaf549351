// Light or dark: as the system has it, until the user chooses.
import { createStore, type Store } from "./live/store.ts";

const KEY = "workd.theme";
const system = matchMedia("(prefers-color-scheme: dark)");

export const dark: Store<boolean> = createStore(false);

function apply(chosen: string | null): void {
  const isDark = chosen === null ? system.matches : chosen === "dark";
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
  dark.set(isDark);
}

export function startTheme(): void {
  apply(localStorage.getItem(KEY));
  system.addEventListener("change", () => apply(localStorage.getItem(KEY)));
}

/** Choosing what the system has goes back to following it. */
export function toggleTheme(): void {
  if (dark.value !== system.matches) localStorage.removeItem(KEY);
  else localStorage.setItem(KEY, dark.value ? "light" : "dark");
  apply(localStorage.getItem(KEY));
}
