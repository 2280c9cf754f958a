// Whether the history panel is open. Of this folder, only this file and what it imports come with the page.

import { History } from "lucide-react";
import {
  type ComponentType,
  type ReactNode,
  useCallback,
  useEffect,
  useState,
  useSyncExternalStore,
} from "react";
import { flushSync } from "react-dom";
import { useSession } from "tenure-client/react";
import { toast } from "../shell/Toasts.js";
import { sayIfTakenBack } from "./taken-back.js";

/** One call of `openHistory`. */
export interface HistoryRequest {
  /** The node whose history is wanted, if not the whole page's. */
  node?: string;
  /** Called once the panel has closed. By default the focus goes back to where it was. */
  returnFocus?(): void;
}

let request: HistoryRequest | undefined;
const listeners = new Set<() => void>();

function setRequest(next: HistoryRequest | undefined): void {
  request = next;
  for (const listener of listeners) listener();
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export function openHistory(wanted: HistoryRequest = {}): void {
  const opener = document.activeElement as HTMLElement | null;
  setRequest({ returnFocus: () => opener?.focus(), ...wanted });
}

export function closeHistory(): void {
  const closed = request;
  flushSync(() => setRequest(undefined));
  if (document.activeElement === document.body) closed?.returnFocus?.();
}

/** Undefined while the panel is closed. */
export function useHistoryRequest(): HistoryRequest | undefined {
  return useSyncExternalStore(subscribe, () => request);
}

/** A new token can change it. */
export function useCanReadHistory(): boolean {
  const session = useSession();
  const subscribe = useCallback((update: () => void) => session.on("status", update), [session]);
  return useSyncExternalStore(subscribe, () => session.canReadHistory);
}

/** For the page's header. */
export function HistoryButton(): ReactNode {
  const isOpen = useHistoryRequest() !== undefined;
  if (!useCanReadHistory()) return null;
  return (
    <button
      type="button"
      className="button"
      aria-label="History"
      aria-pressed={isOpen}
      onClick={() => (isOpen ? closeHistory() : openHistory())}
    >
      <History />
      <span className="wide-only">History</span>
    </button>
  );
}

interface HistorySlotProps<Props> {
  /** Imports the page's panel. It must stay the same function. */
  load(): Promise<{ default: ComponentType<Props & { request: HistoryRequest }> }>;
  props: Props;
}

/** Shows the page's panel while it is open, and loads its code the first time. Says when a restore takes back the user's work. */
export function HistorySlot<Props>({ load, props }: HistorySlotProps<Props>): ReactNode {
  const session = useSession();
  const wanted = useHistoryRequest();
  const [panel, setPanel] = useState<Awaited<ReturnType<typeof load>>>();
  const canRead = useCanReadHistory();
  const isDue = wanted !== undefined && !panel && canRead;

  useEffect(() => {
    if (wanted && !canRead) setRequest(undefined);
  }, [wanted, canRead]);

  useEffect(
    () =>
      session.on("change", (change) => {
        if (change.restored_to === undefined || !session.canReadHistory) return;
        // If this fails, the list shows the restore all the same.
        sayIfTakenBack(session, change, session.seq, () => openHistory()).catch(() => {});
      }),
    [session],
  );

  useEffect(() => {
    if (!isDue) return;
    const giveUp = (reason: string) => {
      toast(reason);
      setRequest(undefined);
    };
    // A browser may remember an import that has failed, so none is tried that is sure to.
    if (session.status !== "online") giveUp("You are offline, and history is kept on the server.");
    else load().then(setPanel, () => giveUp("History could not be loaded. Reload the page."));
  }, [session, load, isDue]);

  return canRead && wanted && panel && <panel.default {...props} request={wanted} />;
}
