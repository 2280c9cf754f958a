// What a draft has that an earlier revision of it lacks.

import { equal } from "../common/json.js";
import { compose, deltaLength, diffText, invert, normalize, transform } from "../document/delta.js";
import { contentOps } from "../document/diff.js";
import { deltaOf, hunksOf } from "../document/hunks.js";
import { isNoOp } from "../document/ops.js";
import { siblingOf, type TreeView } from "../document/tree.js";
import type { DeltaOp, Node, Op } from "../wire.js";

type InsertOp = Extract<Op, { op: "insert" }>;

/** Marks the text that the earlier revision deletes and the draft does not. */
const RESTORED = "\0";

/** One `text` operation a node and none on a new node, with no operation that does nothing. */
export function tidyOps(ops: readonly Op[]): Op[] {
  const result: Op[] = [];
  const writers = new Map<string, number>();
  for (const op of ops) {
    const index = writers.get(op.node) ?? result.length;
    const earlier = result[index];
    if (op.op !== "text") {
      if (op.op === "insert") writers.set(op.node, result.length);
      result.push(op);
    } else if (earlier?.op === "insert") {
      result[index] = { ...earlier, text: compose(textOf(earlier), op.delta) };
    } else {
      writers.set(op.node, index);
      result[index] = {
        ...op,
        delta: compose(earlier?.op === "text" ? earlier.delta : [], op.delta),
      };
    }
  }
  return result.filter((op) => !isNoOp(op));
}

export function textOf({ text = [] }: InsertOp): DeltaOp[] {
  return typeof text === "string" ? [{ insert: text }] : text;
}

export function nodeOf(op: InsertOp): Node {
  const { node: id, parent, kind, props = {} } = op;
  return { id, parent, kind, props, text: textOf(op) };
}

export function deltaOn(node: string, ops: readonly Op[]): DeltaOp[] {
  return ops.flatMap((op) => (op.op === "text" && op.node === node ? op.delta : []));
}

function slice(text: readonly DeltaOp[], start: number, end: number): DeltaOp[] {
  const rest = deltaLength(text) - end;
  return compose(text, normalize([{ delete: start }, { retain: end - start }, { delete: rest }]));
}

/** The same change to `text`, without what it writes again as it was. */
function smallest(change: readonly DeltaOp[], text: readonly DeltaOp[]): DeltaOp[] {
  const effective = invert(invert(change, text), compose(text, change));
  return deltaOf(
    hunksOf(effective).flatMap((hunk) => {
      const { start, end, steps } = hunk;
      if (steps.some((step) => "retain" in step)) return hunk;
      const old = slice(text, start, end);
      const parts = hunksOf(diffText(old, compose(old, steps)));
      return parts.map((it) => ({ ...it, start: start + it.start, end: start + it.end }));
    }),
  );
}

function textAfter(draft: DeltaOp[], decided: DeltaOp[], text: DeltaOp[], isMade: boolean) {
  const inverse = invert(decided, text);
  const mark = (step: DeltaOp) =>
    "insert" in step ? { ...step, attributes: { [RESTORED]: true } } : step;
  const rest = smallest(
    compose(isMade ? inverse : inverse.map(mark), draft),
    compose(text, decided),
  );
  if (isMade) return rest;
  const isNew = (step: DeltaOp) => !("insert" in step && step.attributes?.[RESTORED]);
  return compose([], transform(rest, inverse, true).filter(isNew));
}

/**
 * `draft` and `decided` both apply to `view`. If `decided` `isMade`, as by an accept, the result
 * applies after it, and otherwise to `view`.
 */
export function remainder(
  draft: readonly Op[],
  decided: readonly Op[],
  view: TreeView,
  isMade: boolean,
): Op[] {
  const old = tidyOps(decided);
  const twinOf = ({ op, node }: Op, among: readonly Op[]) =>
    among.find((it) => it.op === op && it.node === node);
  const unchanged = new Map<string, InsertOp>();
  const rest = draft.flatMap((op): Op[] => {
    const twin = twinOf(op, old);
    if (op.op === "text") {
      const text = view.node(op.node)?.text ?? [];
      return [{ ...op, delta: textAfter(op.delta, deltaOn(op.node, old), text, isMade) }];
    }
    if (op.op !== "insert" || twin?.op !== "insert") {
      return old.some((it) => equal(it, op)) ? [] : [op];
    }
    if (isMade) return contentOps(nodeOf(twin), nodeOf(op), undefined);
    const text = diffText(textOf(twin), textOf(op)).filter((step) => "insert" in step);
    if (text.length === 0) unchanged.set(op.node, op);
    return [{ ...op, text }];
  });
  if (!isMade) return tidyOps(withoutUnneeded(rest, unchanged));
  const takenBack = old.flatMap((op): Op | [] => {
    const { node } = op;
    if (twinOf(op, draft)) return [];
    if (op.op === "insert")
      return twinOf({ op: "insert", node: op.parent } as Op, old) ? [] : { op: "remove", node };
    return op.op === "text" ? { ...op, delta: invert(op.delta, view.node(node)?.text ?? []) } : [];
  });
  return tidyOps([...rest, ...takenBack]);
}

/**
 * What goes on when `rejected` is not made. Half a replacement would read as an insertion beside the
 * old words, so a replacement that the author has gone on with goes on whole.
 */
export function afterRejection(
  draft: readonly Op[],
  rejected: readonly Op[],
  view: TreeView,
): Op[] {
  return remainder(draft, rejected, view, false).map((op) => {
    if (op.op !== "text") return op;
    const replacements = hunksOf(deltaOn(op.node, draft)).filter(
      ({ steps }) => steps.some((it) => "delete" in it) && steps.some((it) => "insert" in it),
    );
    const hunks = hunksOf(op.delta).map(
      (hunk) => replacements.find((it) => it.start <= hunk.start && hunk.end <= it.end) ?? hunk,
    );
    const whole = [...new Set(hunks)];
    const overlaps = whole.some((it, index) => it.start < (whole[index - 1]?.end ?? 0));
    return { ...op, delta: overlaps ? deltaOn(op.node, draft) : deltaOf(whole) };
  });
}

/**
 * Whether `ops` may take text from one block to another, as a split or a join does. What was typed
 * after that cannot go on without it, for it could hold a copy of the text and lack the deletion.
 */
export function mayCarryText(ops: readonly Op[]): boolean {
  const has = (op: Op, step: string) => op.op === "text" && op.delta.some((it) => step in it);
  const sources = ops.filter((op) => op.op === "remove" || has(op, "delete"));
  const targets = ops.filter((op) =>
    op.op === "insert" ? deltaLength(textOf(op)) > 0 : has(op, "insert"),
  );
  return sources.some((from) => targets.some((to) => from.op !== to.op));
}

/** `rejected` without the replacements that go on whole in `rest`, which is from `afterRejection`. */
export function leftBehind(rejected: readonly Op[], rest: readonly Op[]): Op[] {
  const ops = rejected.map((op) => {
    if (op.op !== "text") return op;
    const whole = hunksOf(deltaOn(op.node, rest)).filter(
      ({ start, end, steps }) => start < end && steps.some((it) => "insert" in it),
    );
    const left = hunksOf(op.delta).filter(
      ({ start, end }) => !whole.some((it) => it.start <= start && end <= it.end),
    );
    return { ...op, delta: deltaOf(left) };
  });
  return tidyOps(ops);
}

/** Leaves out the new nodes that have no new text, unless another new node is below them. */
function withoutUnneeded(ops: readonly Op[], unneeded: Map<string, InsertOp>): Op[] {
  for (const op of [...ops].reverse()) {
    if ("parent" in op && !unneeded.has(op.node)) unneeded.delete(op.parent);
  }
  return ops.flatMap((op) => {
    if (!("parent" in op)) return op;
    let { at } = op;
    for (
      let gone = unneeded.get(siblingOf(at) ?? "");
      gone;
      gone = unneeded.get(siblingOf(at) ?? "")
    ) {
      at = gone.at;
    }
    return unneeded.has(op.node) ? [] : { ...op, at };
  });
}
