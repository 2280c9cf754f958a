// Finds places in a text again when the edits in between are not known, as after a whole state.
// A place that two readings of the change would put on different words is not found. See README.md.

import type { TextRange } from "../document/hunks.js";

/** The most units that are compared on each side of a place, but for an untouched start or end. */
const MAX_CONTEXT = 200;
/** The least that must match around a place that has changes on both sides. */
const MIN_CONTEXT = 12;
/** Stands before and after both texts, so that a range can include the start or the end. */
const EDGE = "\uffff";

/** How many units match before and after a pair of places. All up to the edge is `Infinity`. */
interface Match {
  lead: number;
  trail: number;
}

export class Relocation {
  readonly #old: string;
  readonly #text: string;
  readonly #sameStart: number;
  readonly #sameEnd: number;

  constructor(old: string, text: string) {
    this.#old = EDGE + old + EDGE;
    this.#text = EDGE + text + EDGE;
    this.#sameStart = this.#matching(0, 0, 1, Infinity);
    this.#sameEnd = this.#matching(old.length + 1, text.length + 1, -1, Infinity);
  }

  /** Where the text from `start` up to `end` starts now. The range may include an edge. */
  find(start: number, end: number): number | undefined {
    const [old, text, from] = [this.#old, this.#text, start + 1];
    if (old === text) return start;
    const sought = old.slice(from, end + 1);
    const match = (inOld: number, inText: number) => this.#match(inOld, inText, sought.length);
    const matches = occurrences(sought, text).map((at) => ({ at, ...match(from, at) }));
    const best = matches.reduce((a, b) => (isBetter(b, a) ? b : a), matches[0] as Found);
    if (!best) return undefined;
    const rivals = [
      ...matches.filter((it) => it !== best),
      ...occurrences(sought, old).flatMap((at) => (at === from ? [] : match(at, best.at))),
    ];
    const context = best.lead + best.trail;
    const isEnough = context >= MIN_CONTEXT || context + sought.length === old.length - 2;
    return isEnough && rivals.every((it) => isBetter(best, it)) ? best.at - 1 : undefined;
  }

  /** A comment's range, whose inside may have changed. */
  range([start, end]: TextRange): TextRange | undefined {
    const whole = this.find(start, end);
    if (whole !== undefined) return [whole, whole + end - start];
    const [first = Infinity, last = -1] = [this.find(start, start + 1), this.find(end - 1, end)];
    return first < last ? [first, last + 1] : undefined;
  }

  /**
   * The place of an insertion, by the character on either side. One at the end goes after what has
   * been typed there, as it would with the events, unless that `mayBeJoined` from another node.
   */
  point(at: number, mayBeJoined: boolean): number | undefined {
    const between = this.find(at - 1, at + 1);
    if (between !== undefined) return between + 1;
    const previous = at > 0 ? this.find(at - 1, at) : undefined;
    if (at < this.#old.length - 2) {
      return this.find(at, at + 1) ?? (previous === undefined ? undefined : previous + 1);
    }
    const isExtended = previous !== undefined || this.#sameStart > at;
    return isExtended && !mayBeJoined ? this.#text.length - 2 : undefined;
  }

  #match(inOld: number, inText: number, length: number): Match {
    const [oldRest, rest] = [this.#old.length - inOld, this.#text.length - inText];
    return {
      lead:
        inOld === inText && inOld <= this.#sameStart
          ? Infinity
          : this.#matching(inOld - 1, inText - 1, -1),
      trail:
        oldRest === rest && rest - length <= this.#sameEnd
          ? Infinity
          : this.#matching(inOld + length, inText + length, 1),
    };
  }

  #matching(inOld: number, inText: number, direction: 1 | -1, limit = MAX_CONTEXT): number {
    let count = 0;
    for (; count < limit; count++) {
      const unit = this.#old[inOld + count * direction];
      if (!unit || unit !== this.#text[inText + count * direction]) break;
    }
    return count;
  }
}

type Found = Match & { at: number };

/** Whether `a` matches further than `b` on one side, and as far on the other. */
function isBetter(a: Match, b: Match): boolean {
  return a.lead >= b.lead && a.trail >= b.trail && (a.lead > b.lead || a.trail > b.trail);
}

function occurrences(sought: string, text: string): number[] {
  const found: number[] = [];
  for (let at = text.indexOf(sought); sought && at >= 0; at = text.indexOf(sought, at + 1)) {
    found.push(at);
  }
  return found;
}
