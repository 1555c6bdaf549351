// Light or dark: as the system has it, until the user chooses.
import { createStore, type Store } from "./live/store.ts";
import { recall, remember } from "./storage.ts";

const system = matchMedia("(prefers-color-scheme: dark)");
let chosen = recall("localStorage", "theme");

export const dark: Store<boolean> = createStore(false);

function apply(): void {
  const isDark = chosen === null ? system.matches : chosen === "dark";
  document.documentElement.dataset.theme = isDark ? "dark" : "light";
  dark.set(isDark);
}

export function startTheme(): void {
  apply();
  system.addEventListener("change", apply);
}

/** Choosing what the system has goes back to following it. */
export function toggleTheme(): void {
  chosen = dark.value !== system.matches ? null : dark.value ? "light" : "dark";
  remember("localStorage", "theme", chosen);
  apply();
}
