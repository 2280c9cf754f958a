// Where the selection goes when the session changes the document.

import type { Node, ResolvedPos } from "prosemirror-model";
import { NodeSelection, Selection, TextSelection } from "prosemirror-state";
import type { StepMap } from "prosemirror-transform";
import type { EditorView } from "prosemirror-view";
import { restoreSelection, saveSelection } from "./saved-selection.js";
import { idOf } from "./schema.js";

/**
 * Maps a selection so that it includes no text that arrives at its ends, which the next keystroke
 * would replace. A caret stays in front of such text, which keeps two people's words apart.
 */
export function mapSelection(selection: Selection, map: StepMap, doc: Node): Selection {
  const mapped = mapOrNear(selection, map, doc);
  if (mapped.empty || isSameKind(mapped, selection)) return mapped;
  return caretNear(mapped.$from);
}

/** ProseMirror replaces a selection that has gone with the nearest, which may be of a block or of all. */
function isSameKind(a: Selection, b: Selection): boolean {
  if (a instanceof NodeSelection && b instanceof NodeSelection)
    return a.node.isInline ? a.node.type === b.node.type : idOf(a.node) === idOf(b.node);
  return a.constructor === b.constructor;
}

/** The nearest caret in text. Unlike `Selection.near`, it never selects anything. */
export function caretNear($pos: ResolvedPos): Selection {
  const inText = Selection.findFrom($pos, -1, true) ?? Selection.findFrom($pos, 1, true);
  if (inText) return inText;
  try {
    return Selection.fromJSON($pos.doc, { type: "gapcursor", pos: $pos.pos });
  } catch {
    // The editor has no gap cursor.
    return new TextSelection($pos);
  }
}

function mapOrNear(selection: Selection, map: StepMap, doc: Node): Selection {
  if (!(selection instanceof TextSelection)) {
    const saved = saveSelection(selection);
    if (saved.type !== "block" && saved.type !== "blocks") return selection.map(doc, map);
    // By their positions, blocks that were removed would pass the selection on to their neighbours.
    return restoreSelection(saved, doc) ?? Selection.near(doc.resolve(map.map(selection.from)));
  }
  let from = map.map(selection.from, 1);
  let to = map.map(selection.to, -1);
  map.forEach((oldStart, oldEnd, newStart, newEnd) => {
    if (oldStart <= selection.from && selection.from < oldEnd) from = newEnd;
    if (oldStart < selection.to && selection.to <= oldEnd) to = newStart;
  });
  if (selection.empty) return Selection.near(doc.resolve(map.map(selection.head, -1)), -1);
  if (from >= to) return Selection.near(doc.resolve(from), -1);
  const [anchor, head] = selection.head < selection.anchor ? [to, from] : [from, to];
  return TextSelection.between(doc.resolve(anchor), doc.resolve(head));
}

/**
 * Brings the view's drag up to a change in mid-drag, and returns it. A drop deletes the source as it is then, and inserts
 * the slice, so a slice that lacked the change would take that change back.
 */
export function mapDragging(view: EditorView, map: StepMap, doc: Node): EditorView["dragging"] {
  const dragging: (EditorView["dragging"] & { node?: Selection }) | null = view.dragging;
  if (!dragging) return null;
  const before = dragging.node ?? view.state.selection;
  const after = mapSelection(before, map, doc);
  const slice = after.content().eq(before.content()) ? dragging.slice : after.content();
  const node = dragging.node && after instanceof NodeSelection ? after : undefined;
  // With its node gone, the drop must not delete the selection instead.
  const move = dragging.move && (node !== undefined || !dragging.node);
  // The view ends a drag only if it still has the same object.
  return Object.assign(dragging, { slice, move, node });
}

/** The caret after an undo of what no editor did: at the end of a single change, or else at the start of the first. */
export function selectionAtChange(map: StepMap, doc: Node): Selection | undefined {
  const changes: { start: number; end: number }[] = [];
  map.forEach((_oldStart, _oldEnd, start, end) => {
    changes.push({ start, end });
  });
  const place = changes.length === 1 ? changes[0]?.end : changes[0]?.start;
  return place === undefined ? undefined : caretNear(doc.resolve(place));
}
