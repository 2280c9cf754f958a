// Tells whether an undo would mix its text with what was written since. Merging "60" back into "14",
// which has replaced the "90" that replaced it, gives "1460": a number that nobody wrote.

import type { DeltaOp, Op } from "../wire.js";

/** Stands for an embed, or for a character that a delta does not show. */
const UNKNOWN = "\ufffc";

/** One place that a delta changes: `text` takes the place of what is from `start` to `end`. */
interface Replacement {
  start: number;
  end: number;
  text: string;
}

function replacementsOf(delta: readonly DeltaOp[]): Replacement[] {
  const found: Replacement[] = [];
  let position = 0;
  for (const part of delta) {
    if ("retain" in part) {
      position += part.retain;
      continue;
    }
    if (found.at(-1)?.end !== position) found.push({ start: position, end: position, text: "" });
    const last = found.at(-1) as Replacement;
    if ("insert" in part) last.text += typeof part.insert === "string" ? part.insert : UNKNOWN;
    else position += part.delete;
    last.end = position;
  }
  return found;
}

function areOneWord(first: Replacement, second: Replacement): boolean {
  const seam = (first.text.at(-1) ?? UNKNOWN) + (second.text[0] ?? UNKNOWN);
  return first.end === second.start && !/\s/.test(seam);
}

function collide(ours: Replacement, theirs: Replacement): boolean {
  if (ours.start < theirs.end && theirs.start < ours.end) return true;
  if (ours.text === "") return false;
  // Of two insertions at one place, theirs ends up in front.
  return theirs.end === ours.start ? areOneWord(theirs, ours) : areOneWord(ours, theirs);
}

/** Whether `theirs` changes what `ours` deletes, or the word that `ours` inserts into. Both apply to one text. */
export function rewrites(theirs: readonly DeltaOp[], ours: readonly DeltaOp[]): boolean {
  const others = replacementsOf(theirs);
  let next = 0;
  return replacementsOf(ours).some((own) => {
    while ((others[next]?.end ?? Infinity) < own.start) next++;
    for (let at = next; (others[at]?.start ?? Infinity) <= own.end; at++) {
      if (collide(own, others[at] as Replacement)) return true;
    }
    return false;
  });
}

export function insertsText(op: Op): boolean {
  if (op.op === "insert") return Boolean(op.text?.length);
  return op.op === "text" && op.delta.some((part) => "insert" in part);
}
