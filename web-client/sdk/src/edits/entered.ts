// Tells the text that an author entered from the text around it, for handing that input back.

import type { OldText } from "../common/types.js";
import { compose, deltaLength, plainText } from "../document/delta.js";
import { ROOT, type TreeView } from "../document/tree.js";
import type { DeltaOp, Node, Op } from "../wire.js";

/** Offsets in one node's text. `end` may lie past the end of the text. */
interface Range {
  start: number;
  end: number;
}

export interface EditOfInput {
  ops: readonly Op[];
  oldText: readonly OldText[] | undefined;
  /** False for a restore, and for an edit that was stored: it moves the entered text, and adds none. */
  isInput: boolean;
}

/** The nodes that `ids` name in `view`, and their ancestors below the root, in document order. */
export function withAncestors(ids: Iterable<string>, view: TreeView): Node[] {
  const wanted = new Set<string>();
  const parents = new Set<string | null>();
  for (const id of ids) {
    for (let node = view.node(id); node && !wanted.has(node.id); ) {
      wanted.add(node.id);
      parents.add(node.parent);
      node = view.node(node.parent ?? "");
    }
  }
  const below = (id: string): Node[] =>
    (parents.has(id) ? view.childIds(id) : [])
      .filter((child) => wanted.has(child))
      .flatMap((child) => [view.node(child) as Node, ...below(child)]);
  return below(ROOT);
}

/** `nodes`, which show the result of `edits`, with only the text that those edits entered. */
export function enteredContent(edits: readonly EditOfInput[], nodes: readonly Node[]): Node[] {
  const entered = new Map<string, Range[]>();
  for (const edit of edits) {
    if (edit.oldText && edit.isInput) applyCarried(entered, edit.ops, edit.oldText);
    else for (const op of edit.ops) applyOp(entered, op, edit.isInput);
  }
  return nodes.map((node) => ({ ...node, text: excerpt(node.text, entered.get(node.id) ?? []) }));
}

/** A line for each node that has text. */
export function textOf(content: readonly Node[]): string {
  return content.flatMap((node) => plainText(node.text) || []).join("\n");
}

function applyOp(entered: Map<string, Range[]>, op: Op, isInput: boolean): void {
  if (op.op === "insert") entered.set(op.node, isInput ? [{ start: 0, end: Infinity }] : []);
  if (op.op !== "text") return;
  const before = entered.get(op.node) ?? [];
  const after: Range[] = [];
  let [read, written] = [0, 0];
  for (const step of [...op.delta, { retain: Infinity }]) {
    const length = deltaLength([step]);
    if ("retain" in step) after.push(...shifted(before, read, length, written));
    else if ("insert" in step && isInput) after.push({ start: written, end: written + length });
    if (!("insert" in step)) read += length;
    if (!("delete" in step)) written += length;
  }
  entered.set(op.node, joined(after));
}

/** Text that was not carried is entered, and carried text stays what it was. */
function applyCarried(
  entered: Map<string, Range[]>,
  ops: readonly Op[],
  carried: readonly OldText[],
): void {
  const arrivals = new Map<string, OldText[]>();
  for (const { op, node } of ops) if (op === "insert" || op === "text") arrivals.set(node, []);
  for (const stretch of carried) arrivals.get(stretch.to[0])?.push(stretch);
  const results = [...arrivals].map(([node, stretches]) => {
    const ranges: Range[] = [];
    let start = 0;
    for (const { from, to, length } of stretches.sort((a, b) => a.to[1] - b.to[1])) {
      ranges.push({ start, end: to[1] });
      ranges.push(...shifted(entered.get(from[0]) ?? [], from[1], length, to[1]));
      start = to[1] + length;
    }
    return { node, ranges: joined([...ranges, { start, end: Infinity }]) };
  });
  for (const { node, ranges } of results) entered.set(node, ranges);
}

/** The parts of `ranges` within `length` units at `from`, once those units have moved to `to`. */
function shifted(ranges: readonly Range[], from: number, length: number, to: number): Range[] {
  return ranges.map(({ start, end }) => ({
    start: Math.max(start, from) - from + to,
    end: Math.min(end, from + length) - from + to,
  }));
}

/** Drops the empty ranges of a sorted list, and joins those that touch. */
function joined(ranges: readonly Range[]): Range[] {
  const result: Range[] = [];
  for (const range of ranges.filter(({ start, end }) => start < end)) {
    const last = result.at(-1);
    if (last && last.end >= range.start) last.end = Math.max(last.end, range.end);
    else result.push({ ...range });
  }
  return result;
}

/** The text within `ranges`. A space keeps the words of two separate ranges apart. */
function excerpt(text: readonly DeltaOp[], ranges: readonly Range[]): DeltaOp[] {
  const length = deltaLength(text);
  const characters = text.map((part) => plainText([part]) || "\ufffc").join("");
  const isSpace = (offset: number) => /\s/.test(characters.charAt(offset));
  const cuts: DeltaOp[] = [];
  let kept = 0;
  for (const { start, end } of ranges.filter((range) => range.start < length)) {
    if (kept > 0 && !isSpace(kept - 1) && !isSpace(start)) cuts.push({ insert: " " });
    if (start > kept) cuts.push({ delete: start - kept });
    kept = Math.min(end, length);
    cuts.push({ retain: kept - start });
  }
  return compose(text, kept < length ? [...cuts, { delete: length - kept }] : cuts);
}
