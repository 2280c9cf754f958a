import { X } from "lucide-react";
import { type ReactNode, useSyncExternalStore } from "react";

const SHOWN_MS = 6000;
const MAX_SHOWN = 3;

/** A button on a toast. */
export interface ToastAction {
  label: string;
  run(): void;
}

let messages: readonly string[] = [];
const actions = new Map<string, ToastAction | undefined>();
const timers = new Map<string, ReturnType<typeof setTimeout>>();
const listeners = new Set<() => void>();

function show(next: readonly string[]): void {
  messages = next;
  for (const listener of listeners) listener();
}

function dismiss(message: string): void {
  clearTimeout(timers.get(message));
  timers.delete(message);
  actions.delete(message);
  show(messages.filter((other) => other !== message));
}

/** Says something for a few seconds. Repeating a message that is showing keeps it there. */
export function toast(message: string, action?: ToastAction): void {
  actions.set(message, action);
  clearTimeout(timers.get(message));
  timers.set(message, setTimeout(dismiss, action ? 2 * SHOWN_MS : SHOWN_MS, message));
  show([...new Set([...messages, message])].slice(-MAX_SHOWN));
}

/** Takes away the toast that offers this action, if it is still showing. */
export function withdraw(action: ToastAction): void {
  for (const [message, offered] of actions) if (offered === action) dismiss(message);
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
          <ActionButton message={message} action={actions.get(message)} />
          <button type="button" aria-label="Dismiss" onClick={() => dismiss(message)}>
            <X />
          </button>
        </div>
      ))}
    </div>
  );
}

function ActionButton({ message, action }: { message: string; action?: ToastAction }): ReactNode {
  if (!action) return null;
  const run = () => {
    dismiss(message);
    action.run();
  };
  // The focus stays where the user is working.
  return (
    <button
      type="button"
      className="action"
      onMouseDown={(it) => it.preventDefault()}
      onClick={run}
    >
      {action.label}
    </button>
  );
}
