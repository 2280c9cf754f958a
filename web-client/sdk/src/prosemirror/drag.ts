// A drag from one editor to another of the same session is one edit, so it is stored whole or not
// at all.

import type { Slice } from "prosemirror-model";
import { Selection } from "prosemirror-state";
import type { EditorView } from "prosemirror-view";
import type { TenureOptions } from "./options.js";
import type { EditorSelection } from "./origin.js";
import { saveSelection } from "./saved-selection.js";
import { KEY } from "./state.js";
import { ViewChange } from "./view-change.js";

/** Text that is being dropped, and is still in the document. */
export interface Drop {
  /** For a move from another editor: where the text is, and the change that removes it there. */
  source?: { selection: EditorSelection; removal: ViewChange };
}

let dragged: { view: EditorView; options: TenureOptions } | undefined;

export function startDrag(view: EditorView, options: TenureOptions): void {
  dragged = { view, options };
}

export function endDrag(): void {
  dragged = undefined;
}

/** Call it before the view handles the event. Undefined if the text comes from elsewhere. */
export function takeDrop(
  target: EditorView,
  { session, root }: TenureOptions,
  event: DragEvent,
): Drop | undefined {
  const [view, options] = [dragged?.view, dragged?.options];
  endDrag();
  if (target.dragging) return {};
  if (!view?.dragging || view.isDestroyed || options?.session !== session) return undefined;
  const { state } = view;
  const selection = { view, root: options.root, selection: saveSelection(state.selection) };
  const copies = /Mac|iP/.test(navigator.platform) ? event.altKey : event.ctrlKey;
  // A block can be dragged without being selected, and others can edit a selection in mid-drag.
  const isSelected = textOf(view.dragging.slice) === textOf(state.selection.content());
  const moves = !copies && isSelected && view.editable && options.root !== root;
  const removal = moves && ViewChange.of(options, state.tr.deleteSelection(), state.selection);
  // Tiptap deletes the source's selection a moment after any drop, even one that was refused.
  const caret = Selection.findFrom(state.selection.$from, 1, true) ?? Selection.atStart(state.doc);
  view.dispatch(state.tr.setSelection(caret).setMeta(KEY, {}));
  return removal ? { source: { selection, removal } } : {};
}

function textOf({ content }: Slice): string {
  return content.textBetween(0, content.size, "", "\ufffc");
}
