// Text that an edit deletes in one place and inserts in another.

import { check } from "../common/errors.js";
import { isObject } from "../common/json.js";
import { isCount, isString } from "../common/validate.js";
import { characters, compose, deltaLength } from "../document/delta.js";
import { followRange, type TextRange } from "../document/hunks.js";
import type { TreeView } from "../document/tree.js";
import type { Carried, DeltaOp, Op } from "../wire.js";

/** The server's limits: on the entries, and on the steps that change the text of a node that they name. */
const MAX_CARRIED = 1024;
const MAX_STEPS = 4096;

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

/** Deleted text is counted before the edit, and inserted text after it. */
type Side = "delete" | "insert";

/** What an edit does to its nodes' text. Each answer is worked out once. */
class TextChanges {
  readonly #edit: AppliedEdit;
  readonly #deltas = new Map<string, DeltaOp[][]>();
  readonly #inserted = new Set<string>();
  readonly #known = new Map<string, { text: string; stretches: Stretch[] }>();

  constructor(edit: AppliedEdit) {
    this.#edit = edit;
    for (const op of edit.ops) {
      if (op.op === "insert") this.#inserted.add(op.node);
      if (op.op === "text") this.#deltas.set(op.node, [...this.deltas(op.node), op.delta]);
    }
  }

  deltas(id: string): DeltaOp[][] {
    return this.#deltas.get(id) ?? [];
  }

  /** The node's text on that side of the edit, and the stretches of it that go or come. */
  on(side: Side, id: string): { text: string; stretches: Stretch[] } {
    const known = this.#known.get(side + id);
    if (known) return known;
    const { before, after } = this.#edit;
    const text = characters((side === "delete" ? before : after).node(id)?.text ?? []);
    const isWhole = this.#inserted.has(id) || !after.node(id);
    const stretches = isWhole ? [{ at: 0, text }] : [];
    let at = 0;
    for (const step of isWhole ? [] : this.deltas(id).reduce((a, b) => compose(a, b), [])) {
      const end = at + deltaLength([step]);
      const last = stretches.at(-1);
      if (side in step) {
        if (last && last.at + last.text.length === at) last.text += text.slice(at, end);
        else stretches.push({ at, text: text.slice(at, end) });
      }
      if (side in step || "retain" in step) at = end;
    }
    this.#known.set(side + id, { text, stretches });
    return { text, stretches };
  }
}

/** The entries that the server would take, each with its text. An empty one carries no text. */
export function trueCarried(
  entries: readonly Carried[],
  edit: AppliedEdit,
): { entry: Carried; text: string }[] {
  const changes = new TextChanges(edit);
  const isSimple = (id: string) =>
    changes.deltas(id).reduce((sum, delta) => sum + 1 + delta.length, 0) <= MAX_STEPS;
  const found: { entry: Carried; text: string }[] = [];
  for (const entry of entries) {
    const { from, range, to, at } = entry;
    if (found.length === MAX_CARRIED) break;
    if (!edit.before.node(from) || !edit.after.node(to) || !isSimple(from) || !isSimple(to))
      continue;
    const end = at + range[1] - range[0];
    const copy = changes.on("insert", to);
    const text = excerpt(changes.on("delete", from).text, ...range);
    if (text === undefined || text !== excerpt(copy.text, at, end)) continue;
    const left = changes
      .deltas(from)
      .reduce<TextRange | null>((it, delta) => it && followRange(it, delta), range);
    const isDeleted = !left || !edit.after.node(from);
    const isInserted = copy.stretches.some((it) => it.at <= at && end <= it.at + it.text.length);
    const claimsIt = (it: (typeof found)[number]) =>
      it.entry.to === to && it.entry.at < end && at < it.entry.at + it.text.length;
    if (!text || (isDeleted && isInserted && !found.some(claimsIt))) found.push({ entry, text });
  }
  return found;
}

/** Nothing, unless the text has both offsets, and neither is inside a surrogate pair. */
function excerpt(text: string, start: number, end: number): string | undefined {
  const splitsPair = (offset: number) => /[\udc00-\udfff]/.test(text.charAt(offset));
  const fits = start <= end && end <= text.length && !splitsPair(start) && !splitsPair(end);
  return fits ? text.slice(start, end) : undefined;
}

/** Finds each text among what the edit deletes and inserts. Others may have typed into it since. */
export function findCarried(texts: readonly CarriedText[], edit: AppliedEdit): Carried[] {
  const changes = new TextChanges(edit);
  const unclaimed = new Map<string, string>();
  /** The offset of each of the text's characters in the node. */
  const find = (side: Side, id: string, text: string): number[] => {
    const all = changes.on(side, id).stretches;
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
