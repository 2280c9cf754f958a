// What the cards need from the page that shows them.

import { createContext, useCallback, useContext, useSyncExternalStore } from "react";
import type { Comment, Session, Suggestion } from "tenure-client";
import { useSession } from "tenure-client/react";
import { excerptOf } from "./place.js";

export interface CardHost {
  /** The id of the thread, the suggestion or the draft that is picked. */
  active: string | undefined;
  /** Picks a card, and shows what it is about. */
  activate(id: string | undefined): void;
  accept(suggestion: Suggestion, revision: number): Promise<void>;
  /** Puts the focus back where the user was working. */
  returnFocus(): void;
}

export const CardHostContext = createContext<CardHost | undefined>(undefined);

export function useCardHost(): CardHost {
  return useContext(CardHostContext) as CardHost;
}

/** A value of the session that one of its events may change. */
function useRead<T>(event: "annotations" | "change" | "status", read: (session: Session) => T): T {
  const session = useSession();
  const subscribe = useCallback(
    (update: () => void) => session.on(event, update),
    [session, event],
  );
  return useSyncExternalStore(subscribe, () => read(session));
}

export function useAnnotation(id: string): Comment | Suggestion | undefined {
  return useRead("annotations", (it) => it.comments.get(id) ?? it.suggestions.get(id));
}

/** The words that a thread was started on. Where none are stored, those that it is on now. */
export function useQuote({ quote, detached, node, range }: Comment): string | null {
  return useRead("change", (session) =>
    detached ? quote : (quote ?? excerptOf(session, { node, range: range ?? undefined })),
  );
}

/** A new token can change it. */
export function useCanComment(): boolean {
  return useRead("status", ({ canComment, status }) => canComment && status !== "closed");
}

/** Unlike `useNode`, it renders nothing for an edit of the node. */
export function useExists(node: string): boolean {
  const session = useSession();
  const subscribe = useCallback(
    (update: () => void) => session.subscribe(node, update),
    [session, node],
  );
  return useSyncExternalStore(subscribe, () => session.node(node) !== undefined);
}
