// Where the selection goes when the session changes the document.

import type { Node } from "prosemirror-model";
import { Selection, TextSelection } from "prosemirror-state";
import type { StepMap } from "prosemirror-transform";

/**
 * Maps a selection so that it takes in none of what arrives at its ends. A caret stays in front,
 * which keeps two people's words apart, and the next keystroke never replaces another's.
 */
export function keptSelection(selection: Selection, map: StepMap, doc: Node): Selection {
  if (!(selection instanceof TextSelection)) return selection.map(doc, map);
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

/** For an undo: after a lone change, or else before the first of several, as after a join. */
export function selectionAtChange(map: StepMap, doc: Node): Selection | undefined {
  const places: [start: number, end: number][] = [];
  map.forEach((_oldStart, _oldEnd, start, end) => {
    places.push([start, end]);
  });
  const place = places[0]?.[places.length === 1 ? 1 : 0];
  return place === undefined ? undefined : Selection.near(doc.resolve(place), -1);
}
