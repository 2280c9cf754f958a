// Finds places in a text again when the edits in between are not known, as after a whole state.

import { diffText } from "../document/delta.js";
import { deltaOf, type Hunk, hunksOf, movedTo, type TextRange } from "../document/hunks.js";
import type { DeltaOp } from "../wire.js";

/** How much of the text before and after a range is looked for with it, in the order tried. */
const CONTEXTS = [24, 8].flatMap((units): TextRange[] => [
  [units, units],
  [units, 0],
  [0, units],
]);

/** A change from one text to another that spares each of `ranges` that is still there. */
export function changeAround(
  before: string,
  after: string,
  ranges: readonly TextRange[],
): DeltaOp[] {
  const hunks: Hunk[] = [];
  let [read, written] = [0, 0];
  const changeUpTo = (end: number, newEnd: number) => {
    const [old, text] = [before.slice(read, end), after.slice(written, newEnd)];
    const delta = diffText(old ? [{ insert: old }] : [], text ? [{ insert: text }] : []);
    for (const hunk of hunksOf(delta)) hunks.push(movedTo(hunk, read + hunk.start));
  };
  for (const [start, end] of ranges) {
    for (const [lead, trail] of end < read ? [] : [...CONTEXTS, [0, 0] as TextRange]) {
      const from = Math.max(read, start - lead);
      const sought = before.slice(from, end + trail);
      const found = after.indexOf(sought, written);
      if (!sought || found < 0 || found !== after.lastIndexOf(sought)) continue;
      changeUpTo(from, found);
      [read, written] = [from + sought.length, found + sought.length];
      break;
    }
  }
  changeUpTo(before.length, after.length);
  return deltaOf(hunks);
}
