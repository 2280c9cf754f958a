// Compares two rich texts word by word.

import { diffArrays } from "diff";
import type { DeltaOp, JsonObject } from "tenure-client";

/** Texts that differ in more words than this are shown as one removed and one added. */
const MAX_EDITED_WORDS = 1500;

/** It finds the words of languages that are written without spaces too. */
const WORDS = new Intl.Segmenter(undefined, { granularity: "word" });

/** Text with one formatting, or an embed. */
export interface Run {
  insert: string | JsonObject;
  attributes: JsonObject;
}

export interface Piece extends Run {
  status: "same" | "added" | "removed" | "formatted";
  /** For `formatted`, the attributes that it had. */
  was?: JsonObject;
}

/** A word, a space, a sign or an embed. A word has several runs if its formatting changes midway. */
interface Token {
  key: string;
  runs: Run[];
}

export function runsOf(text: readonly DeltaOp[]): Run[] {
  return text.flatMap((op) => ("insert" in op ? { attributes: {}, ...op } : []));
}

/** Equal for values that differ only in the order of their keys, or in keys that are null. */
export function canonical(value: unknown): string {
  const sorted = (object: object) =>
    Object.entries(object)
      .filter(([, it]) => it !== null)
      .sort(([a], [b]) => (a < b ? -1 : 1));
  return JSON.stringify(value ?? null, (_, it) =>
    it && typeof it === "object" && !Array.isArray(it) ? Object.fromEntries(sorted(it)) : it,
  );
}

function lengthOf({ insert }: Run): number {
  return typeof insert === "string" ? insert.length : 1;
}

/** Returns a function that takes the next `length` units off the front of `runs`. */
function readerOf(runs: readonly Run[]): (length: number) => Run[] {
  let [index, offset] = [0, 0];
  return (length) => {
    const taken: Run[] = [];
    for (let run = runs[index]; run && length > 0; run = runs[index]) {
      const size = Math.min(length, lengthOf(run) - offset);
      const { insert } = run;
      taken.push(
        typeof insert === "string" ? { ...run, insert: insert.substr(offset, size) } : run,
      );
      length -= size;
      offset += size;
      if (offset === lengthOf(run)) [index, offset] = [index + 1, 0];
    }
    return taken;
  };
}

function tokensOf(runs: readonly Run[]): Token[] {
  const read = readerOf(runs);
  // A line feed is always a segment of its own, unless it follows a carriage return.
  const plain = runs.map(({ insert }) =>
    typeof insert === "string" ? insert.replaceAll("\r", "\n") : "\n",
  );
  return Array.from(WORDS.segment(plain.join("")), ({ segment }) => {
    const parts = read(segment.length);
    const keys = parts.map(({ insert }) =>
      typeof insert === "string" ? insert : `\0${canonical(insert)}`,
    );
    return { key: keys.join(""), runs: parts };
  });
}

/** `before` and `after` have the same characters. */
function compareFormatting(before: readonly Run[], after: readonly Run[]): Piece[] {
  const readOld = readerOf(before);
  return after.flatMap((run) =>
    readOld(lengthOf(run)).map(({ insert, attributes: was }): Piece => {
      const { attributes } = run;
      const isSame = canonical(was) === canonical(attributes);
      return isSame
        ? { status: "same", insert, attributes }
        : { status: "formatted", insert, attributes, was };
    }),
  );
}

function joined(pieces: readonly Piece[]): Piece[] {
  const result: Piece[] = [];
  const lookOf = ({ status, attributes, was }: Piece) => canonical([status, attributes, was]);
  for (const piece of pieces) {
    const last = result.at(-1);
    if (
      typeof last?.insert === "string" &&
      typeof piece.insert === "string" &&
      lookOf(last) === lookOf(piece)
    )
      last.insert += piece.insert;
    else result.push({ ...piece });
  }
  return result;
}

/** The pieces that are not `added` make up `before`, and those that are not `removed` make up `after`. */
export function diffWords(before: readonly DeltaOp[], after: readonly DeltaOp[]): Piece[] {
  const [old, now] = [tokensOf(runsOf(before)), tokensOf(runsOf(after))];
  const keysOf = (tokens: Token[]) => tokens.map(({ key }) => key);
  const parts = diffArrays(keysOf(old), keysOf(now), { maxEditLength: MAX_EDITED_WORDS }) ?? [
    { value: keysOf(old), removed: true, added: false },
    { value: keysOf(now), removed: false, added: true },
  ];

  const stretches: Piece[][] = [];
  let [removed, added]: [Token[], Token[]] = [[], []];
  let [oldAt, nowAt] = [0, 0];
  const runsIn = (tokens: Token[]) => tokens.flatMap(({ runs }) => runs);
  const endReplacement = () => {
    stretches.push(runsIn(removed).map((run) => ({ ...run, status: "removed" })));
    stretches.push(runsIn(added).map((run) => ({ ...run, status: "added" })));
    [removed, added] = [[], []];
  };
  for (const [index, part] of parts.entries()) {
    const fromOld = part.added ? [] : old.slice(oldAt, oldAt + part.value.length);
    const fromNow = part.removed ? [] : now.slice(nowAt, nowAt + part.value.length);
    oldAt += fromOld.length;
    nowAt += fromNow.length;
    // A rewritten phrase reads better whole than word by word around its spaces.
    const isGap = index > 0 && index < parts.length - 1 && part.value.join("") === " ";
    if (part.added || part.removed || isGap) {
      removed = removed.concat(fromOld);
      added = added.concat(fromNow);
    } else {
      endReplacement();
      stretches.push(compareFormatting(runsIn(fromOld), runsIn(fromNow)));
    }
  }
  endReplacement();
  return joined(stretches.flat());
}
