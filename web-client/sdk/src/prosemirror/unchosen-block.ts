import { NodeSelection, Selection, type Transaction } from "prosemirror-state";
import type { SavedSelection } from "./saved-selection.js";
import { idOf } from "./schema.js";

/**
 * A selection whose place has gone falls on the nearest block, which may be a stand-in or an image.
 * The next key would replace that block, so unless it is the `chosen` one, the caret goes to a text.
 */
export function leaveUnchosenBlock(tr: Transaction, chosen: SavedSelection): void {
  const { selection } = tr;
  if (!(selection instanceof NodeSelection) || selection.node.isInline) return;
  if (chosen.type === "block" && chosen.id === idOf(selection.node)) return;
  const { $from } = selection;
  const caret = Selection.findFrom($from, -1, true) ?? Selection.findFrom($from, 1, true);
  if (caret) tr.setSelection(caret);
}
