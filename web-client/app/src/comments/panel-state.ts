// Whether the list of all comments is open. The header's button and the page both need to know.

import { useSyncExternalStore } from "react";

let isOpen = false;
const changes = new EventTarget();

export function setPanelOpen(to: boolean): void {
  isOpen = to;
  changes.dispatchEvent(new Event("change"));
}

function subscribe(listener: () => void): () => void {
  changes.addEventListener("change", listener);
  return () => changes.removeEventListener("change", listener);
}

export function usePanelOpen(): boolean {
  return useSyncExternalStore(subscribe, () => isOpen);
}
