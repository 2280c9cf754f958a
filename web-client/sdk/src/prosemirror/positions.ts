// Converts between places in the session's text and positions in a view, which may also show the
// user's own suggestions.

import type { EditorState } from "prosemirror-state";
import type { Block } from "./blocks.js";
import type { TextPoint } from "./carets.js";
import { idOf } from "./schema.js";
import { KEY } from "./state.js";
import { shownOffset, storedOffset } from "./suggesting/hunks.js";
import type { Overlay } from "./suggesting/overlay.js";

/** The user's own suggestions that the document shows. A new object whenever they change. */
export function overlayOf(state: EditorState): Overlay | undefined {
  return KEY.getState(state)?.overlay;
}

/** Whether the binding itself shows this suggestion, as part of the document. */
export function isShownAsContent(overlay: Overlay | undefined, suggestion: string): boolean {
  return overlay?.suggestions.has(suggestion) ?? false;
}

/**
 * The position of an offset in the session's text of `block`. Where the user suggests text at that
 * offset, `side` is -1 for the position before that text and 1 for the one after it.
 */
export function positionIn(
  overlay: Overlay | undefined,
  { node, pos }: Block,
  offset: number,
  side: -1 | 1,
): number {
  const shown = shownOffset(overlay?.hunksIn(idOf(node)) ?? [], offset, side);
  return pos + 1 + Math.min(shown, node.content.size);
}

/**
 * The block at a position, and the offset in the session's text. Where the user suggests a deletion
 * there, `side` is -1 for its start and 1 for its end. The session lacks a block that is only suggested.
 */
export function pointAt(state: EditorState, pos: number, side: -1 | 1): TextPoint | undefined {
  const { parent, parentOffset } = state.doc.resolve(pos);
  if (!parent.inlineContent) return undefined;
  const hunks = overlayOf(state)?.hunksIn(idOf(parent)) ?? [];
  return [idOf(parent), storedOffset(hunks, parentOffset, side)];
}
