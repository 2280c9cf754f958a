// Where a paste goes, and how it joins the text there.

import type { Editor, EditorEvents } from "@tiptap/core";
import { GapCursor } from "@tiptap/pm/gapcursor";
import { type Fragment, type Node, type ResolvedPos, Slice } from "@tiptap/pm/model";
import { Selection, TextSelection, type Transaction } from "@tiptap/pm/state";
import { CellSelection, __pastedCells as pastedCells, TableMap } from "@tiptap/pm/tables";

/** The meta of a paste that had to wait. */
export const WAITED = "pasteWaited";

export function caretAt($pos: ResolvedPos): Selection {
  const { parent } = $pos;
  if (parent.inlineContent) return new TextSelection($pos);
  // Between rows or list items, nothing can be put.
  const holdsBlocks = parent.type.contentMatch.defaultType?.isTextblock;
  const inText =
    !holdsBlocks && (Selection.findFrom($pos, 1, true) ?? Selection.findFrom($pos, -1, true));
  return inText || new GapCursor($pos);
}

/** Plain text at either end joins the text at the caret. Any other block stays whole. */
export function sliceAt({ $from }: Selection, content: Fragment, isLocked: boolean): Slice {
  const { firstChild, lastChild, childCount } = content;
  if (!firstChild || !lastChild) return Slice.empty;
  // In someone else's block a paste is refused like a key, and joins the keys on their card.
  if (isLocked) return Slice.maxOpen(content, false);
  const isPlain = ({ type, attrs }: Node) => type.name === "paragraph" && !attrs.textAlign;
  const continuesList =
    childCount === 1 && $from.depth > 2 && $from.node(-2).type === firstChild.type;
  if (continuesList && firstChild.type.isInGroup("list")) return Slice.maxOpen(content, false);
  // Some words from a heading.
  if (childCount === 1 && firstChild.type.name === "heading" && $from.parent.content.size > 0)
    return new Slice(content, 1, 1);
  return new Slice(content, Number(isPlain(firstChild)), Number(isPlain(lastChild)));
}

/** Cells are pasted from the first selected cell on, where Tiptap would cut off those that do not fit. */
export function withRoomFor(slice: Slice, selection: Selection): Selection {
  if (!(selection instanceof CellSelection)) return selection;
  const { $anchorCell, $headCell } = selection;
  const [map, start] = [TableMap.get($anchorCell.node(-1)), $anchorCell.start(-1)];
  const { left, top, right, bottom } = map.rectBetween(
    $anchorCell.pos - start,
    $headCell.pos - start,
  );
  const { width = 0, height = 0 } = pastedCells(slice) ?? {};
  if (width <= right - left && height <= bottom - top) return selection;
  const firstCell = start + (map.map[top * map.width + left] ?? 0);
  return Selection.near($anchorCell.doc.resolve(firstCell + 1));
}

/** Follows a selection through everyone's changes, while a paste waits for its images. */
export class Place {
  readonly #editor: Editor;
  readonly #selected: Slice;
  #selection: Selection;
  /** Undefined once the text around it is gone. */
  #start: number | undefined;

  constructor(editor: Editor, selection: Selection) {
    this.#editor = editor;
    this.#selection = selection;
    this.#selected = selection.content();
    this.#start = selection.from;
    editor.on("transaction", this.#follow);
  }

  /** Stops following. Returns what the paste may replace, or undefined if the place is gone. */
  end(): Selection | undefined {
    const editor = this.#editor;
    editor.off("transaction", this.#follow);
    if (editor.isDestroyed || this.#start === undefined) return undefined;
    // Text that was entered in the selection meanwhile is not for the paste to replace.
    const isIntact = !this.#selection.empty && this.#selection.content().eq(this.#selected);
    return isIntact ? this.#selection : caretAt(editor.state.doc.resolve(this.#start));
  }

  readonly #follow = ({ transaction, appendedTransactions }: EditorEvents["transaction"]) => {
    for (const tr of [transaction, ...appendedTransactions]) this.#map(tr);
  };

  #map(tr: Transaction): void {
    if (!tr.docChanged || this.#start === undefined) return;
    this.#selection = this.#selection.map(tr.doc, tr.mapping);
    // The paste goes after earlier pastes, and before later keys.
    const { pos, deletedAcross } = tr.mapping.mapResult(this.#start, tr.getMeta(WAITED) ? 1 : -1);
    this.#start = deletedAcross ? undefined : pos;
  }
}
