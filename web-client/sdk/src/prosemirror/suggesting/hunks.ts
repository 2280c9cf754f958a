// The user's suggested changes to one text. A stored offset counts in the session's text, and a
// shown offset in that text with the changes made.

import { compose, deltaLength, diffText, invert, normalize } from "../../document/delta.js";
import { deltaOf, type Hunk, hunksOf } from "../../document/hunks.js";
import type { DeltaOp } from "../../wire.js";

/** A hunk of the suggestion `owner`. */
export interface OwnedHunk extends Hunk {
  owner: string;
}

/** Both lists in order, or undefined if they overlap. At one point, those of `first` stay in front. */
export function mergeHunks<T extends Hunk>(
  first: readonly T[],
  second: readonly T[],
): T[] | undefined {
  const all = [...first, ...second].sort((a, b) => a.start - b.start || a.end - b.end);
  return all.every(({ start }, index) => start >= (all[index - 1]?.end ?? 0)) ? all : undefined;
}

/** How much longer the hunk makes the text. */
export function growthOf({ start, end, steps }: Hunk): number {
  return deltaLength(steps.filter((step) => !("delete" in step))) - (end - start);
}

/** Each hunk with the shown offsets between which its result lies. */
export function placeHunks<T extends Hunk>(
  hunks: readonly T[],
): { hunk: T; from: number; to: number }[] {
  let shift = 0;
  return hunks.map((hunk) => {
    const from = hunk.start + shift;
    shift += growthOf(hunk);
    return { hunk, from, to: hunk.end + shift };
  });
}

/** Where text is inserted at the offset, `side` is -1 for its start and 1 for its end. */
export function shownOffset(hunks: readonly Hunk[], offset: number, side: -1 | 1): number {
  let [stored, shown] = [0, 0];
  for (const step of deltaOf(hunks)) {
    const length = deltaLength([step]);
    if ("insert" in step) {
      if (stored === offset && side < 0) break;
      shown += length;
      continue;
    }
    if (stored + length > offset) return "delete" in step ? shown : shown + offset - stored;
    stored += length;
    if ("retain" in step) shown += length;
  }
  return shown + offset - stored;
}

/** Where text is deleted at the offset, `side` is -1 for its start and 1 for its end. */
export function storedOffset(hunks: readonly Hunk[], offset: number, side: -1 | 1): number {
  let [stored, shown] = [0, 0];
  for (const step of deltaOf(hunks)) {
    const length = deltaLength([step]);
    if ("delete" in step) {
      if (shown === offset && side < 0) break;
      stored += length;
      continue;
    }
    if (shown + length > offset) return "insert" in step ? stored : stored + offset - shown;
    shown += length;
    if ("retain" in step) stored += length;
  }
  return stored + offset - shown;
}

/** What a delta inserts, with one character for each embed. */
export function charactersOf(delta: readonly DeltaOp[]): string {
  const inserts = delta.flatMap((step) => ("insert" in step ? [step.insert] : []));
  return inserts.map((insert) => (typeof insert === "string" ? insert : "\ufffc")).join("");
}

export function sliceText(text: readonly DeltaOp[], from: number, to: number): DeltaOp[] {
  const rest = Math.max(0, deltaLength(text) - to);
  return compose(text, normalize([{ delete: from }, { retain: to - from }, { delete: rest }]));
}

/**
 * The same change to `text`, without the hunks that put back what was there. With `trims`, a hunk
 * also leaves alone the text that it would put back at either of its ends.
 */
export function tidy(
  delta: readonly DeltaOp[],
  text: readonly DeltaOp[],
  trims: boolean,
): DeltaOp[] {
  // An inverse names only the attributes that really change.
  const exact = invert(invert(delta, text), compose(text, delta));
  const hunks = hunksOf(exact).flatMap((hunk) => {
    if (!hunk.steps.some((step) => "delete" in step)) return hunk;
    const old = sliceText(text, hunk.start, hunk.end);
    const least = diffText(old, compose(old, hunk.steps));
    if (least.length > 0 && !trims) return hunk;
    return hunksOf(normalize([{ retain: hunk.start }, ...least]));
  });
  return deltaOf(hunks);
}
