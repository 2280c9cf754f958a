// Carets travel as presence: `{caret: {anchor, head}}`, each end a block's id and an offset in it.

import type { ResolvedPos } from "prosemirror-model";
import type { Selection } from "prosemirror-state";
import type { Session } from "../session/session.js";
import type { Json, Member } from "../wire.js";
import { within } from "./block-locks.js";
import { idOf } from "./schema.js";

export type Point = [block: string, offset: number];

export interface Caret {
  person: Member;
  anchor: Point;
  head: Point;
}

export function presenceOf({ $anchor, $head }: Selection): Json {
  const point = ($pos: ResolvedPos): Point => [idOf($pos.parent), $pos.parentOffset];
  const inText = $anchor.parent.inlineContent && $head.parent.inlineContent;
  return { caret: inText ? { anchor: point($anchor), head: point($head) } : null };
}

/** The others' carets below `root`. Their presence may have any shape at all. */
export function caretsIn(session: Session, root: string): Caret[] {
  const isPoint = (value: unknown): value is Point =>
    Array.isArray(value) &&
    typeof value[0] === "string" &&
    Number.isSafeInteger(value[1]) &&
    value[1] >= 0 &&
    within(session, value[0], root);
  return session.peers.flatMap(({ state, ...person }) => {
    const { anchor, head } = (state as { caret?: Record<string, unknown> } | null)?.caret ?? {};
    return isPoint(anchor) && isPoint(head) ? { person, anchor, head } : [];
  });
}
