// Brings a selection back when others' changes have removed its text, and then put that text back,
// as a rewrite that is rolled back does.

import type { Node } from "prosemirror-model";
import type { Selection } from "prosemirror-state";
import type { StepMap } from "prosemirror-transform";
import { findBlocks } from "./blocks.js";
import { restoreSelection, type SavedSelection, saveSelection } from "./saved-selection.js";
import { idOf } from "./schema.js";

const MOST_KEPT = 8;

export class DisplacedSelection {
  /** The selection before each change that removed its text, oldest first. */
  #former: (Extract<SavedSelection, { type: "text" }> & { hasPlace: boolean })[] = [];

  /** Whether the selection is where others' changes have left it, for want of its own text. */
  get isDisplaced(): boolean {
    return this.#former.some(({ hasPlace }) => !hasPlace);
  }

  /** The user has moved the selection, or has edited. */
  forget(): void {
    this.#former = [];
  }

  /**
   * Takes in someone else's change, which led to `doc`. Returns a selection that it has made whole.
   * The selection `hasPlace` if it has gone along with its text, or covers what replaced that.
   */
  follow(selection: Selection, map: StepMap, doc: Node, hasPlace: boolean): Selection | undefined {
    const ends = this.#former.map(({ anchor, head }) => [anchor.block, head.block]);
    const blocks = ends.length > 0 ? findBlocks(doc, ends.flat().map(idOf)) : undefined;
    const isBack = (block: Node) => blocks?.get(idOf(block))?.node.content.eq(block.content);
    const index = ends.findIndex((it) => it.every(isBack));
    const [whole] = index < 0 ? [] : this.#former.splice(index);
    if (whole) return restoreSelection(whole, doc);

    const losesText = (pos: number) => {
      const { deletedBefore, deletedAfter } = map.mapResult(pos);
      return deletedBefore || deletedAfter;
    };
    if (!losesText(selection.anchor) && !losesText(selection.head)) return undefined;
    const saved = saveSelection(selection);
    if (saved.type === "text")
      this.#former = [...this.#former, { ...saved, hasPlace }].slice(-MOST_KEPT);
  }
}
