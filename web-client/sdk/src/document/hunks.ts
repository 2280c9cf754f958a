// A delta as its separate changes, and offsets as they follow another delta.

import type { Carried, DeltaOp } from "../wire.js";
import { deltaLength } from "./delta.js";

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
  for (const { step, start, end, isPlain } of placed(delta)) {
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

/** As on the server, the steps of hunks that have come to touch are not joined. */
export function deltaOf(hunks: readonly Hunk[]): DeltaOp[] {
  let at = 0;
  const inOrder = [...hunks].sort((a, b) => a.start - b.start || a.end - b.end);
  return inOrder.flatMap(({ start, end, steps }) => {
    if (steps.length === 0) return [];
    const retain = start - at;
    at = end;
    return retain > 0 ? [{ retain }, ...steps] : steps;
  });
}

export function movedTo({ start, end, steps }: Hunk, at: number): Hunk {
  return { start: at, end: at + end - start, steps };
}

/** Inserts and deletes that follow each other, or one step that formats. */
interface Splice {
  start: number;
  end: number;
  inserted: number;
  formats: boolean;
}

function splicesOf(change: readonly DeltaOp[]): Splice[] {
  const splices: Splice[] = [];
  for (const { step, start, end, length, isPlain } of placed(change)) {
    const [last, formats] = [splices.at(-1), "retain" in step];
    const inserted = "insert" in step ? length : 0;
    if (isPlain || length === 0) continue;
    if (last?.end !== start || last.formats || formats)
      splices.push({ start, end, inserted, formats });
    else Object.assign(last, { end, inserted: last.inserted + inserted });
  }
  return splices;
}

function deleting(offset: number, splices: readonly Splice[]): Splice | undefined {
  return splices.find(({ start, end, formats }) => !formats && start <= offset && offset < end);
}

/** What is inserted at the offset goes before it, and a replacement that starts there after it. */
function shift(offset: number, splices: readonly Splice[]): number {
  const earlier = splices.filter(({ end, formats }) => !formats && end <= offset);
  return earlier.reduce((at, { start, end, inserted }) => at + inserted - (end - start), offset);
}

/** A hunk whose own text `change` reaches into is hit, and keeps only what it inserts. */
export function followHunks(
  hunks: readonly Hunk[],
  change: readonly DeltaOp[],
): { hunks: Hunk[]; isHit: boolean } {
  const splices = splicesOf(change);
  let isHit = false;
  const moved = hunks.map((hunk) => {
    const { start, end, steps } = hunk;
    const reaches = (it: Splice) =>
      it.start < end && start < it.end && !(it.formats && start === end);
    if (!splices.some(reaches)) return movedTo(hunk, shift(start, splices));
    isHit = true;
    const at = shift(deleting(start, splices)?.end ?? start, splices);
    return { start: at, end: at, steps: steps.filter((step) => "insert" in step) };
  });
  return { hunks: hunksOf(deltaOf(moved)), isHit };
}

/** From the first to the last of the range's characters that `change` leaves. */
export function followRange([start, end]: TextRange, change: readonly DeltaOp[]): TextRange | null {
  const splices = splicesOf(change);
  const first = deleting(start, splices)?.end ?? start;
  const last = (deleting(end - 1, splices)?.start ?? end) - 1;
  return first <= last ? [shift(first, splices), shift(last, splices) + 1] : null;
}

/** The entry whose text has this stretch of the node. A point belongs to the character before it. */
export function carrierOf(
  { start, end }: Pick<Hunk, "start" | "end">,
  node: string,
  carried: readonly Carried[],
): Carried | undefined {
  return carried.find(
    ({ from, range }) =>
      from === node &&
      end <= range[1] &&
      (start < end || start === 0 ? range[0] <= start : range[0] < start),
  );
}
