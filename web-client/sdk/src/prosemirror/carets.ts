// Carets are sent as presence: `{caret: {anchor, head}}`, each end a block's id and an offset in
// it.

import type { Session } from "../session/session.js";
import type { Member } from "../wire.js";
import { isWithin } from "./block-locks.js";

export type TextPoint = [block: string, offset: number];

export interface Caret {
  person: Member;
  anchor: TextPoint;
  head: TextPoint;
}

/** The other clients' carets below `root`. A client's presence may be any JSON at all. */
export function caretsIn(session: Session, root: string): Caret[] {
  const isPoint = (value: unknown): value is TextPoint =>
    Array.isArray(value) &&
    typeof value[0] === "string" &&
    Number.isSafeInteger(value[1]) &&
    value[1] >= 0 &&
    isWithin(session, value[0], root);
  return session.peers.flatMap(({ state, ...person }) => {
    const { anchor, head } = (state as { caret?: Record<string, unknown> } | null)?.caret ?? {};
    return isPoint(anchor) && isPoint(head) ? { person, anchor, head } : [];
  });
}
