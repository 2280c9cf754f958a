import { X } from "lucide-react";
import { type ReactNode, useSyncExternalStore } from "react";

const SHOWN_MS = 6000;
const MAX_SHOWN = 3;

let messages: readonly string[] = [];
const timers = new Map<string, ReturnType<typeof setTimeout>>();
const listeners = new Set<() => void>();

function show(next: readonly string[]): void {
  messages = next;
  for (const listener of listeners) listener();
}

function dismiss(message: string): void {
  clearTimeout(timers.get(message));
  timers.delete(message);
  show(messages.filter((other) => other !== message));
}

/** Says something for a few seconds. Repeating a message that is showing keeps it there. */
export function toast(message: string): void {
  clearTimeout(timers.get(message));
  timers.set(message, setTimeout(dismiss, SHOWN_MS, message));
  if (!messages.includes(message)) show([...messages, message].slice(-MAX_SHOWN));
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export function Toasts(): ReactNode {
  return (
    <div className="toasts" role="log" aria-label="Messages">
      {useSyncExternalStore(subscribe, () => messages).map((message) => (
        <div className="toast" key={message}>
          <span>{message}</span>
          <button type="button" aria-label="Dismiss" onClick={() => dismiss(message)}>
            <X />
          </button>
        </div>
      ))}
    </div>
  );
}
