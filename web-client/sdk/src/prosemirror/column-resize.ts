// prosemirror-tables knows the column that is being resized by a cell's position. That position
// passes to a cell that arrives in front of the cell, or that follows it when it is removed.

import type { Node } from "prosemirror-model";
import type { EditorState, Transaction } from "prosemirror-state";
import { findBlocks } from "./blocks.js";
import { idOf } from "./schema.js";
import { KEY } from "./state.js";

/** The key of the plugin `columnResizing`, which is also its field in an editor's state. */
const RESIZING = "tableColumnResizing$";

interface Resizing {
  activeHandle: number;
  dragging: object | false | null;
}

function resizingOf(state: EditorState): Resizing | undefined {
  return (state as { [RESIZING]?: Resizing })[RESIZING];
}

function positionIn(doc: Node, cell: Node): number {
  return findBlocks(doc, [idOf(cell)]).get(idOf(cell))?.pos ?? -1;
}

/** Puts the resize handle back on the cell that had it `before`. If that cell has gone, the drag ends. */
export function keepResizedColumn(
  before: EditorState,
  view: { readonly state: EditorState },
  dispatch: (tr: Transaction) => void,
): void {
  const was = resizingOf(before);
  const cell = was && was.activeHandle >= 0 && before.doc.nodeAt(was.activeHandle);
  if (!cell) return;
  const pos = positionIn(view.state.doc, cell);
  if (pos >= 0 && pos === resizingOf(view.state)?.activeHandle) return;
  const tell = (action: object) =>
    dispatch(view.state.tr.setMeta(RESIZING, action).setMeta(KEY, {}));
  tell({ setHandle: pos });
  if (pos >= 0 && was.dragging) tell({ setDragging: was.dragging });
}
