// Tells whether an undo would mix its text with what was written since. Merging "60" back into "14",
// which has replaced the "90" that replaced it, gives "1460": a number that nobody wrote.

import type { DeltaOp, Op } from "../wire.js";

/** Stands for an embed, or for a character that a delta does not show. */
const UNKNOWN = "\ufffc";
const LONGEST_NUMBER = 32;
const PART_OF_NUMBER = /^[\d.,']+$/;
/** A digit, or a letter of a script that has spaces between its words. */
const PART_OF_WORD = /(?![\u0e00-\u0eff\u3000-\u9fff])[\p{L}\p{N}]/u;

/** One place that a delta changes. `start` and `end` are in the present text. */
interface Place {
  start: number;
  end: number;
  inserted: string;
  deleted: number;
}

function charactersOf(insert: unknown): string {
  return typeof insert === "string" ? insert : UNKNOWN;
}

/** The present text is what the delta has led to if it `isApplied`, and otherwise what it applies to. */
function placesOf(delta: readonly DeltaOp[], isApplied: boolean): Place[] {
  const places: Place[] = [];
  let position = 0;
  for (const part of delta) {
    if ("retain" in part) {
      position += part.retain;
      continue;
    }
    if (places.at(-1)?.end !== position)
      places.push({ start: position, end: position, inserted: "", deleted: 0 });
    const last = places.at(-1) as Place;
    if ("insert" in part) last.inserted += charactersOf(part.insert);
    else last.deleted += part.delete;
    position = last.end = last.start + (isApplied ? last.inserted.length : last.deleted);
  }
  return places;
}

function collide(ours: Place, theirs: Place, text: string, putsTextBack: boolean): boolean {
  const [first, second] = theirs.end <= ours.start ? [theirs, ours] : [ours, theirs];
  const isDeletion = ours.inserted === "";
  // Text that moves, as in a split, would leave behind what others have added to it.
  if (second.start <= first.end && isDeletion && putsTextBack) return true;
  if (second.start < first.end) return !isDeletion;

  const between = text.slice(first.end, second.start);
  const edges = (first.inserted.at(-1) ?? UNKNOWN) + (second.inserted[0] ?? UNKNOWN);
  const isOneNumber = PART_OF_NUMBER.test(between) && /\d/.test(between + edges);
  if (/\s/.test(edges) || (between !== "" && !isOneNumber)) return false;
  if (!isDeletion) return true;
  // A mere deletion spares what others have added, but must not cut up a word that they corrected.
  const isCorrection = theirs.inserted !== "" && theirs.deleted > 0;
  return isCorrection && PART_OF_WORD.test(text[first === ours ? ours.end - 1 : ours.start] ?? "");
}

/**
 * `theirs` has led to `present`, and `ours` applies to that. `putsTextBack` is whether the step that
 * `ours` is part of inserts text anywhere.
 */
export function wouldMix(
  ours: readonly DeltaOp[],
  theirs: readonly DeltaOp[],
  present: readonly DeltaOp[],
  putsTextBack: boolean,
): boolean {
  const text = present.map((part) => ("insert" in part ? charactersOf(part.insert) : "")).join("");
  const others = placesOf(theirs, true);
  let next = 0;
  return placesOf(ours, false).some((own) => {
    while ((others[next]?.end ?? Infinity) < own.start - LONGEST_NUMBER) next++;
    for (let at = next; (others[at]?.start ?? Infinity) <= own.end + LONGEST_NUMBER; at++) {
      if (collide(own, others[at] as Place, text, putsTextBack)) return true;
    }
    return false;
  });
}

export function insertsText(op: Op): boolean {
  if (op.op === "insert") return Boolean(op.text?.length);
  return op.op === "text" && op.delta.some((part) => "insert" in part);
}
