// A delta as its separate changes, and offsets as they follow another delta.

import { deltaLength, normalize } from "../document/delta.js";
import type { DeltaOp } from "../wire.js";

/** A run of steps with no plain retain. It deletes or formats the text from `start` up to `end`. */
export interface Hunk {
  start: number;
  end: number;
  steps: DeltaOp[];
}

export type TextRange = [start: number, end: number];

/** Each step, with the part of the old text that it passes over. */
function* placed(delta: readonly DeltaOp[]) {
  let start = 0;
  for (const step of delta) {
    const length = deltaLength([step]);
    const end = "insert" in step ? start : start + length;
    yield { step, start, end, length, isPlain: "retain" in step && !step.attributes };
    start = end;
  }
}

export function hunksOf(delta: readonly DeltaOp[]): Hunk[] {
  const hunks: Hunk[] = [];
  for (const { step, start, end, isPlain } of placed(normalize(delta))) {
    const last = hunks.at(-1);
    if (isPlain) continue;
    if (last?.end !== start) hunks.push({ start, end, steps: [step] });
    else {
      last.end = end;
      last.steps.push(step);
    }
  }
  return hunks;
}

export function deltaOf(hunks: readonly Hunk[]): DeltaOp[] {
  let at = 0;
  const inOrder = [...hunks].sort((a, b) => a.start - b.start || a.end - b.end);
  return normalize(
    inOrder.flatMap(({ start, end, steps }) => {
      const retain = start - at;
      at = end;
      return steps.length > 0 || retain > 0 ? [{ retain }, ...steps] : [];
    }),
  );
}

export function movedTo({ start, end, steps }: Hunk, at: number): Hunk {
  return { start: at, end: at + end - start, steps };
}

/** Where the hunk starts after `change`, and whether that has changed the hunk's own text. */
export function followHunk(hunk: Hunk, change: readonly DeltaOp[]): { at: number; isHit: boolean } {
  let [at, isHit, insertedHere] = [hunk.start, false, 0];
  for (const { step, start, end, length, isPlain } of placed(change)) {
    if (start > hunk.end) break;
    const isPoint = hunk.start === hunk.end;
    const overlaps = start < hunk.end && hunk.start < end;
    isHit ||= overlaps && !isPlain && (!isPoint || "delete" in step);
    if ("insert" in step && start <= hunk.start) at += length;
    if ("insert" in step && start === hunk.start) insertedHere += length;
    if (!("delete" in step)) continue;
    if (start < hunk.start) at -= Math.min(end, hunk.start) - start;
    // A replacement that starts at an insertion's point goes after the insertion.
    else if (isPoint) at -= insertedHere;
  }
  return { at, isHit };
}

/** From the first to the last of the range's characters that `change` leaves. */
export function followRange([from, to]: TextRange, change: readonly DeltaOp[]): TextRange | null {
  let [written, first, last] = [0, -1, -1];
  for (const { step, start, end, length } of placed([...change, { retain: to }])) {
    if ("retain" in step && start < to && from < end) {
      if (first < 0) first = written + Math.max(from - start, 0);
      last = written + Math.min(to, end) - start;
    }
    if (!("delete" in step)) written += length;
  }
  return first < 0 ? null : [first, last];
}
