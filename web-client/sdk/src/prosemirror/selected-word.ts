// Keeps a selected word selected as a whole while someone else retypes it. A key over what is left
// of the old word would mix the two people's letters or digits.

import type { Node } from "prosemirror-model";
import { type Selection, TextSelection } from "prosemirror-state";
import type { StepMap } from "prosemirror-transform";
import { mapSelection } from "./selection.js";
import { characters } from "./text-diff.js";

/** "12,000.50" and "don't" are one word each. */
const WORDS = /(?:[\p{L}\p{N}\p{M}]|(?<=\p{N})[.,](?=\p{N})|(?<=\p{L})['’](?=\p{L}))+/gu;

interface Followed {
  /** What is left of the user's own selection. */
  core: Selection;
  /** That, with all that others have typed at its ends. */
  from: number;
  to: number;
}

export class SelectedWord {
  /** It holds for as long as the view has the selection `shown`. */
  #last: (Followed & { shown: Selection }) | undefined;

  /** Takes in someone else's change, which led to `doc`. Undefined if no word is selected. */
  follow(selection: Selection, map: StepMap, doc: Node): Selection | undefined {
    const last = this.#last;
    this.#last = undefined;
    const isSame = last?.shown.$from.doc === selection.$from.doc && last.shown.eq(selection);
    const old = isSame ? last : wholeWords(selection);
    if (!old || changesAcross(map, old.from) || changesAcross(map, old.to)) return undefined;

    const [from, to] = [map.map(old.from, -1), map.map(old.to, 1)];
    const $from = doc.resolve(from);
    if (!$from.parent.inlineContent || !$from.sameParent(doc.resolve(to))) return undefined;
    const core = mapSelection(old.core, map, doc);
    const text = characters(doc.slice(from, to).content);
    const start = from + (wordAt(text, core.from - from)?.[0] ?? core.from - from);
    const end = from + (wordAt(text, core.to - from)?.[1] ?? core.to - from);
    const [anchor, head] = selection.head < selection.anchor ? [end, start] : [start, end];
    const shown = TextSelection.create(doc, anchor, head);
    this.#last = { core, from, to, shown };
    return shown;
  }
}

/** Set if the selection is in one block, starts where a word does and ends where one does. */
function wholeWords(selection: Selection): Followed | undefined {
  const { $from, $to, from, to, empty } = selection;
  if (empty || !(selection instanceof TextSelection) || !$from.sameParent($to)) return undefined;
  const text = characters($from.parent.content);
  const [start, end] = [$from.parentOffset, $to.parentOffset];
  // On Windows, a double click also selects the space after the word.
  const isWhole =
    wordAt(text, start)?.[0] === start &&
    (wordAt(text, end)?.[1] === end || wordAt(text, end - 1)?.[1] === end - 1);
  return isWhole ? { core: selection, from, to } : undefined;
}

/** The ends of the word that the offset is in or beside. */
function wordAt(text: string, offset: number): [number, number] | undefined {
  for (const { index, 0: word } of text.matchAll(WORDS)) {
    if (index > offset) break;
    if (offset <= index + word.length) return [index, index + word.length];
  }
}

function changesAcross(map: StepMap, pos: number): boolean {
  let isAcross = false;
  map.forEach((start, end) => {
    isAcross ||= start < pos && pos < end;
  });
  return isAcross;
}
