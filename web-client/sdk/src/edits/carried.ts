// Text that an edit deletes in one place and inserts in another.

import { check } from "../common/errors.js";
import { isObject } from "../common/json.js";
import { isCount, isString } from "../common/validate.js";
import { characters, compose, deltaLength } from "../document/delta.js";
import type { TreeView } from "../document/tree.js";
import type { Carried, DeltaOp, Op } from "../wire.js";

const MAX_CARRIED = 1024;

/** Carried text without its offsets, which others' edits would outdate before an undo. */
export interface CarriedText {
  from: string;
  to: string;
  text: string;
}

/** Some characters of a node, and where they start. */
interface Stretch {
  at: number;
  text: string;
}

/** An edit, with the trees on either side of it. */
export interface AppliedEdit {
  ops: readonly Op[];
  before: TreeView;
  after: TreeView;
}

export function copyCarried(entries: readonly Carried[]): Carried[] {
  return entries.map((entry) => {
    const { from, to, at, range } = isObject(entry) ? entry : ({} as Carried);
    const offsets = Array.isArray(range) && range.length === 2 && [...range, at].every(isCount);
    check(offsets && isString(from) && isString(to), "`carried` takes {from, range, to, at}");
    return { from, range: [range[0], range[1]], to, at };
  });
}

/** What the edit deletes from each node, counted before it, and inserts, counted after it. */
function stretchesOf({ ops, before, after }: AppliedEdit) {
  const deltas = new Map<string, DeltaOp[]>();
  const inserted = new Set<string>();
  for (const op of ops) {
    if (op.op === "insert") inserted.add(op.node);
    if (op.op === "text") deltas.set(op.node, compose(deltas.get(op.node) ?? [], op.delta));
  }
  const known = new Map<string, Stretch[]>();
  return (side: "delete" | "insert", id: string): Stretch[] => {
    const cached = known.get(side + id);
    if (cached) return cached;
    const text = characters((side === "delete" ? before : after).node(id)?.text ?? []);
    const isWhole = inserted.has(id) || !after.node(id);
    const stretches = isWhole ? [{ at: 0, text }] : [];
    let at = 0;
    for (const step of isWhole ? [] : (deltas.get(id) ?? [])) {
      const end = at + deltaLength([step]);
      const last = stretches.at(-1);
      if (side in step) {
        if (last && last.at + last.text.length === at) last.text += text.slice(at, end);
        else stretches.push({ at, text: text.slice(at, end) });
      }
      if (side in step || "retain" in step) at = end;
    }
    known.set(side + id, stretches);
    return stretches;
  };
}

/** The entries that the server would take, each with its text. */
export function trueCarried(
  entries: readonly Carried[],
  edit: AppliedEdit,
): { entry: Carried; text: string }[] {
  const stretches = stretchesOf(edit);
  const taken = new Map<string, [number, number][]>();
  const textAt = (side: "delete" | "insert", id: string, start: number, end: number) => {
    const around = stretches(side, id).find(
      ({ at, text }) => at <= start && end <= at + text.length,
    );
    const overlaps = taken.get(side + id)?.some(([from, to]) => from < end && start < to);
    return overlaps ? undefined : around?.text.slice(start - around.at, end - around.at);
  };
  const take = (key: string, start: number, end: number) =>
    taken.set(key, [...(taken.get(key) ?? []), [start, end]]);
  let count = 0;
  return entries.flatMap((entry) => {
    const { from, range, to, at } = entry;
    const end = at + range[1] - range[0];
    const text = count < MAX_CARRIED && textAt("delete", from, ...range);
    if (!text || /\p{Surrogate}/u.test(text) || text !== textAt("insert", to, at, end)) return [];
    take(`delete${from}`, ...range);
    take(`insert${to}`, at, end);
    count++;
    return { entry, text };
  });
}

/** Finds each text among what the edit deletes and inserts. Others may have typed into it since. */
export function findCarried(texts: readonly CarriedText[], edit: AppliedEdit): Carried[] {
  const stretches = stretchesOf(edit);
  const unclaimed = new Map<string, string>();
  /** The offset of each of the text's characters in the node. */
  const find = (side: "delete" | "insert", id: string, text: string): number[] => {
    const all = stretches(side, id);
    const joined = unclaimed.get(side + id) ?? all.map((it) => it.text).join("");
    const start = joined.indexOf(text);
    if (start < 0) return [];
    const end = start + text.length;
    unclaimed.set(side + id, joined.slice(0, start) + "\0".repeat(text.length) + joined.slice(end));
    const offsets = all.flatMap(({ at, text }) => Array.from(Array(text.length), (_, i) => at + i));
    return offsets.slice(start, end);
  };
  const entries: Carried[] = [];
  // The longest first, since a short text may also lie within a long one.
  for (const { from, to, text } of [...texts].sort((a, b) => b.text.length - a.text.length)) {
    const [sources, targets] = [find("delete", from, text), find("insert", to, text)];
    let last: Carried | undefined;
    for (const [index, source] of targets.length > 0 ? sources.entries() : []) {
      const at = targets[index] as number;
      if (last?.range[1] === source && at - last.at === source - last.range[0]) last.range[1]++;
      else {
        last = { from, range: [source, source + 1], to, at };
        entries.push(last);
      }
    }
  }
  return entries;
}
