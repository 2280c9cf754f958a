// What an application calls, for a view that has the option `annotations`.

import { type EditorState, NodeSelection } from "prosemirror-state";
import type { EditorView } from "prosemirror-view";
import { findBlocks, isContainer } from "../blocks.js";
import { bindingOf, optionsOf } from "../plugin.js";
import { overlayOf, pointAt, positionIn } from "../positions.js";
import { idOf } from "../schema.js";
import { accept } from "./controls.js";
import { drawingOf } from "./display.js";
import type { ShownAnnotations } from "./drawn.js";
import type { CommentTarget } from "./pieces.js";

/** The same object until the list or the active one changes. */
export function annotationsOf(state: EditorState): ShownAnnotations {
  return drawingOf(state).shown;
}

/** Where one of `annotationsOf(state).ids` starts, or a target, for `view.coordsAtPos`. */
export function annotationPosition(
  state: EditorState,
  of: string | CommentTarget,
): number | undefined {
  const { shown, positions } = drawingOf(state);
  if (typeof of === "string") return positions[shown.ids.indexOf(of)];
  const block = findBlocks(state.doc, [of.node]).get(of.node);
  if (!block?.node.inlineContent || !of.range) return block?.pos;
  return positionIn(overlayOf(state), block, of.range[0], 1);
}

/**
 * Makes a thread or a suggestion stand out, or none. A target is highlighted as the place of a
 * comment that is being written. The caret stays where it is.
 */
export function activateAnnotation(
  view: EditorView,
  active: string | CommentTarget | undefined,
): void {
  bindingOf(view).annotations?.activate(active);
}

/**
 * Accepts the `revision` that the user has read, as an undo step of its own. The caret and its lock
 * stay, and a word that an input method is composing is waited for.
 * It rejects with `stale` if the author has changed the suggestion since.
 */
export function acceptSuggestion(view: EditorView, id: string, revision: number): Promise<void> {
  return accept(bindingOf(view), id, revision);
}

/**
 * What a comment on the selection would be on: the first block's selected text, or for a caret the
 * whole block. Undefined if the session lacks that block, as it does one that is only suggested.
 */
export function commentTarget(view: EditorView): CommentTarget | undefined {
  const { state } = view;
  const { from, to, $from } = state.selection;
  const isStored = (node: string) => optionsOf(view)?.session.node(node) !== undefined;
  const selected = state.selection instanceof NodeSelection ? state.selection.node : undefined;
  let target: CommentTarget | undefined;
  if (!selected?.isBlock) {
    state.doc.nodesBetween(from, to, (block, pos) => {
      if (target || !block.inlineContent) return !target && isContainer(block);
      const start = pointAt(state, Math.max(from, pos + 1), 1)?.[1] ?? 0;
      const end = pointAt(state, Math.min(to, pos + block.nodeSize - 1), -1)?.[1] ?? 0;
      if (start < end && isStored(idOf(block))) target = { node: idOf(block), range: [start, end] };
      return false;
    });
  }
  const node = idOf(selected?.isBlock ? selected : $from.parent);
  return target ?? (node && isStored(node) ? { node } : undefined);
}
