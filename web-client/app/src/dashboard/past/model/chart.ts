// Lays out the chart: a row for each target, and in a row a lane for each person.

import { timeTicks } from "d3-time";
import type { Who } from "../../model/names.js";
import type { Case } from "./conflict.js";
import type { Hold, Holds } from "./holds.js";
import { overlaps, type Range } from "./time.js";
import type { Total } from "./totals.js";

export interface Subject {
  target: string;
  seq: number;
  /** Absent if nobody was kept out of the target. */
  total?: Total;
}

/** One hold or one conflict, or several that are too close to tell apart. */
export type Mark = Range & { id: string; count: number; people: Who[] } & (
    | { kind: "hold"; hold: Hold }
    | { kind: "conflict"; case: Case }
  );

export interface Lane {
  /** Several only in a row's last lane, which has all who did not fit. */
  people: Who[];
  /** By time. */
  marks: Mark[];
}

export const SHORTEST_MS = 2000;
const MOST_LANES = 6;
const MARGIN = 0.04;
/** In pixels. A label is a little narrower than `least`. */
const TICK_SPACING = { wanted: 110, least: 72, toEdge: 16 };

/** The contended targets, and then with `all` the others, those that were held longest first. */
export function subjectsOf(totals: Total[], all: Holds | undefined, range: Range): Subject[] {
  const contended = new Set(totals.map(({ target }) => target));
  const others: (Subject & { ms: number })[] = [];
  for (const [target, holds] of all?.byTarget ?? []) {
    if (contended.has(target)) continue;
    let [ms, seq]: [number, number | undefined] = [0, undefined];
    for (const hold of holds) {
      const part = Math.min(hold.to ?? range.to, range.to) - Math.max(hold.from, range.from);
      if (part >= 0) [ms, seq] = [ms + part, hold.seq];
    }
    if (seq !== undefined) others.push({ target, seq, ms });
  }
  const first = totals.map((total) => ({ target: total.target, seq: total.seq, total }));
  return [...first, ...others.sort((a, b) => b.ms - a.ms)];
}

/** The part of `whole` in which the subjects have something to show: conflicts, or else holds. */
export function fitted(subjects: Subject[], holds: Holds, whole: Range): Range {
  let [from, to] = [Number.POSITIVE_INFINITY, Number.NEGATIVE_INFINITY];
  const include = (start: number, end: number) => {
    [from, to] = [Math.min(from, start), Math.max(to, end)];
  };
  for (const { target, total } of subjects) {
    for (const { conflict, extent } of total?.cases ?? []) {
      // Some of the hold that led up to a conflict shows, but not so much as to dwarf the conflict.
      const lead =
        conflict.kind === "wait" || conflict.kind === "refusal"
          ? (conflict.blockers[0]?.hold?.from ?? conflict.from)
          : conflict.heldSince;
      include(
        Math.max(lead, conflict.from - Math.max(extent.to - conflict.from, 60_000)),
        extent.to,
      );
      include(conflict.from, extent.to);
    }
    for (const hold of total ? [] : (holds.byTarget.get(target) ?? [])) {
      include(hold.from, hold.to ?? whole.to);
    }
  }
  return from > to ? whole : around({ from: Math.max(from, whole.from), to }, whole);
}

/** Round times for an axis of `width` pixels, far enough apart for their labels. */
export function ticksOf({ from, to }: Range, width: number): Date[] {
  const count = Math.min(Math.max(2, width / TICK_SPACING.wanted), (to - from) / 1000);
  // The step is the round one nearest to that count, which may give more than twice as many.
  const ticks = timeTicks(new Date(from), new Date(to), Math.max(1, count));
  const msPerPixel = (to - from) / width;
  let last = Number.NEGATIVE_INFINITY;
  return ticks.filter((tick) => {
    const isClear =
      +tick - last >= TICK_SPACING.least * msPerPixel &&
      to - +tick >= TICK_SPACING.toEdge * msPerPixel;
    if (isClear) last = +tick;
    return isClear;
  });
}

/** A range with a margin, within `whole`. */
export function around(range: Range, whole: Range): Range {
  return rescaled(range, 1 + 2 * MARGIN, 0, whole);
}

/** A range times `factor` about its middle, moved by `shift` of its length, and kept within `whole`. */
export function rescaled(range: Range, factor: number, shift: number, whole: Range): Range {
  const wanted = Math.min((range.to - range.from) * factor, whole.to - whole.from);
  const length = Math.max(wanted, SHORTEST_MS);
  const start = (range.from + range.to - length) / 2 + shift * length;
  const from = Math.min(Math.max(start, whole.from), whole.to - length);
  return { from, to: from + length };
}

/**
 * Marks that are shorter than `grainMs` and closer than that are joined, so a lane's marks are
 * bounded by the chart's width. A row also has the holds on other targets that kept someone out of it.
 */
export function lanesOf(
  subject: Subject,
  holds: Holds,
  range: Range,
  present: number,
  grainMs: number,
): Lane[] {
  const cases = subject.total?.cases ?? [];
  const inTheWay = cases.flatMap(({ conflict }) =>
    conflict.blockers.flatMap(({ hold, wait }) => hold ?? wait?.won ?? []),
  );
  const marks: Mark[] = [];
  for (const hold of new Set([...(holds.byTarget.get(subject.target) ?? []), ...inTheWay])) {
    const { from, to = Math.max(from, present), serial } = hold;
    if (!overlaps({ from, to }, range)) continue;
    marks.push({ kind: "hold", hold, id: `hold ${serial}`, from, to, count: 1, people: [hold] });
  }
  for (const it of cases) {
    const span = { from: it.conflict.from, to: it.extent.to };
    if (!overlaps(span, range)) continue;
    marks.push({
      kind: "conflict",
      case: it,
      id: it.id,
      ...span,
      count: 1,
      people: [it.conflict.who],
    });
  }
  marks.sort((a, b) => a.from - b.from);

  const byUser = new Map<string, Lane>();
  for (const mark of marks) {
    const [who] = mark.people as [Who];
    const lane = byUser.get(who.user) ?? { people: [who], marks: [] };
    byUser.set(who.user, lane);
    lane.marks.push(mark);
  }
  const involved = new Set(
    cases.flatMap(({ conflict }) => [conflict.who, ...conflict.blockers].map(({ user }) => user)),
  );
  const rank = (lane: Lane) => Number(!involved.has(lane.people[0]?.user ?? ""));
  const lanes = [...byUser.values()].sort((a, b) => rank(a) - rank(b));
  const rest = lanes.length > MOST_LANES ? lanes.splice(MOST_LANES - 1) : [];
  if (rest.length > 0) {
    const shared = rest.flatMap((lane) => lane.marks).sort((a, b) => a.from - b.from);
    lanes.push({ people: rest.flatMap((lane) => lane.people), marks: shared });
  }
  return lanes.map(({ people, marks }) => ({ people, marks: joined(marks, grainMs) }));
}

/** Also joins marks of one sort that overlap by more than the grain, since one would hide the other. */
function joined(marks: Mark[], grainMs: number): Mark[] {
  const result: Mark[] = [];
  const lastBySort = new Map<string, { mark: Mark; isFine: boolean; users: Set<string> }>();
  for (const mark of marks) {
    const sort = mark.kind === "hold" ? "hold" : mark.case.conflict.kind;
    const [last, isFine] = [lastBySort.get(sort), mark.to - mark.from < grainMs];
    const gap = last ? mark.from - last.mark.to : Number.POSITIVE_INFINITY;
    const [who] = mark.people as [Who];
    if (last && gap < (last.isFine && isFine ? grainMs : -grainMs)) {
      last.mark.to = Math.max(last.mark.to, mark.to);
      last.mark.count++;
      if (!last.users.has(who.user)) last.mark.people.push(who);
      last.users.add(who.user);
    } else {
      result.push(mark);
      lastBySort.set(sort, { mark, isFine, users: new Set([who.user]) });
    }
  }
  return result;
}
