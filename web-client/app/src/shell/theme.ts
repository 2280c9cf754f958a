import { useSyncExternalStore } from "react";
import { stored } from "./storage.js";

export type Theme = "light" | "dark";

const choice = stored("localStorage", "theme");
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");
const listeners = new Set<() => void>();

const systemTheme = (): Theme => (systemIsDark.matches ? "dark" : "light");

function currentTheme(): Theme {
  const chosen = choice.get();
  return chosen === "light" || chosen === "dark" ? chosen : systemTheme();
}

function apply(): void {
  document.documentElement.dataset.theme = currentTheme();
  for (const listener of listeners) listener();
}

/** Follows the system, and a choice made in any tab or frame. */
export function startTheme(): void {
  systemIsDark.addEventListener("change", apply);
  addEventListener("storage", apply);
  apply();
}

/** Choosing what the system prefers goes back to following it. */
export function setTheme(theme: Theme): void {
  choice.set(theme === systemTheme() ? undefined : theme);
  apply();
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export function useTheme(): Theme {
  return useSyncExternalStore(subscribe, currentTheme);
}
