// One step of undo, and how it is kept true while the document changes.

import { TenureError } from "../common/errors.js";
import { equal, filterEntries } from "../common/json.js";
import type { StepOrigins } from "../common/types.js";
import { compose, deltaLength, transform } from "../document/delta.js";
import { changesOnlyContent, isNoOp, setOp, squash, withoutOverwritten } from "../document/ops.js";
import { type TableChanges, tableConflict } from "../document/tables.js";
import type { Tree } from "../document/tree.js";
import type { DeltaOp, Json, Op } from "../wire.js";
import type { CarriedText } from "./carried.js";
import type { PendingEdit } from "./pending.js";
import { insertsText, wouldMix } from "./rewritten.js";

/** The operations that undo one pending edit, or any number of confirmed edits. */
interface UndoItem {
  ops: readonly Op[];
  /** Until that edit is confirmed. */
  edit: PendingEdit | undefined;
}

/** What one call of `undo` or `redo` reverses. */
export interface UndoStep {
  /** Oldest first. */
  items: UndoItem[];
  /** Every node that the items name. */
  nodes: Set<string>;
  /** Higher for a later step, so that a step that is put back finds its place. */
  serial: number;
  origins: StepOrigins;
  /** Whether one of its edits was made with the option `large`. */
  large: boolean;
  /** A step that changes a table's shape is taken whole or not at all: half a column is damage. */
  tableChanges: TableChanges;
  /** The text that its edits carried to another place, with the way back. */
  carries: CarriedText[];
  /** Set once such a step can no longer be taken whole. */
  refusal?: TenureError;
  /** Whether what the refused step would bring back has been handed back. */
  isHandedBack?: boolean;
  /**
   * Set once others have set an attribute of text that the step would set. It is `shared` if they
   * set a list of marks: the step's own mark may be in that list, where the step cannot remove it.
   */
  formatting?: "replaced" | "shared";
  /** The nodes that the step's edits have made. */
  created: Set<string>;
  /** By node, how others and skipped steps have changed its text since the step last did. */
  laterChanges: Map<string, DeltaOp[]>;
  /** Whether its items did anything before others made a change. Unset until they have. */
  hadEffect?: boolean;
}

/** A change to the visible tree that is not itself a step. */
export interface OtherChange {
  ops: readonly Op[];
  tableChanges: TableChanges;
  /** If so, no step will remove its nodes. */
  byOthers: boolean;
  /** Whether it is what a skipped step would have reversed. */
  isSkipped?: boolean;
}

/** Must be told of the operations of each item that is added to the step. */
export function noteNewItems(step: UndoStep, ops: readonly Op[]): void {
  step.hadEffect = undefined;
  for (const { op, node } of ops) {
    step.nodes.add(node);
    step.laterChanges.delete(node);
    if (op === "remove") step.created.add(node);
  }
}

/**
 * All that the step would do, whether or not it fits the tree. A node that the step made either goes,
 * or keeps its props: those that it began with may be a drawing's first few pixels.
 */
export function opsOf({ items, created }: UndoStep): Op[] {
  const ops = squash([...items].reverse().flatMap((item) => item.ops));
  const reinserted = new Set(ops.flatMap(({ op, node }) => (op === "insert" ? node : [])));
  return ops.filter(({ op, node }) => op !== "set" || !created.has(node) || reinserted.has(node));
}

function mixesText({ laterChanges }: UndoStep, left: readonly Op[], tree: Tree): boolean {
  const deltas = new Map<string, DeltaOp[]>();
  for (const op of left) {
    if (op.op === "text" && laterChanges.has(op.node))
      deltas.set(op.node, compose(deltas.get(op.node) ?? [], op.delta));
  }
  const putsTextBack = left.some(insertsText);
  return [...deltas].some(([node, delta]) =>
    wouldMix(delta, laterChanges.get(node) ?? [], tree.node(node)?.text ?? [], putsTextBack),
  );
}

/** The refusal of a step that has lost some of its operations, if it changes a table's shape. */
export function refusalOfPart(
  { tableChanges }: UndoStep,
  all: readonly Op[],
  left: readonly Op[],
): TenureError | undefined {
  const count = (ops: readonly Op[]) => ops.filter((op) => !changesOnlyContent(op)).length;
  if (tableChanges.size === 0 || count(left) === count(all)) return undefined;
  return new TenureError("stale", "someone else has changed that part of the table since");
}

/** The refusal of a step that would not do what its author expects. `left` is what it still does. */
export function refusalOfOvertaken(
  step: UndoStep,
  left: readonly Op[],
  tree: Tree,
): TenureError | undefined {
  const { formatting, hadEffect } = step;
  if (formatting === "shared" || (formatting && left.length === 0))
    return new TenureError("stale", "someone else has formatted that text since");
  if (mixesText(step, left, tree))
    return new TenureError("stale", "that text has been rewritten since");
  if (hadEffect && left.length === 0)
    return new TenureError("stale", "someone else has replaced or removed all of that since");
}

/** Whether `theirs` sets an attribute that `ours` sets on the same text, to a value that `counts`. */
function overwrites(
  theirs: readonly DeltaOp[],
  ours: readonly DeltaOp[],
  counts: (value: Json) => boolean,
): boolean {
  if (!theirs.some((part) => "retain" in part && part.attributes)) return false;
  const without = theirs.map((part) =>
    "retain" in part
      ? { ...part, attributes: filterEntries(part.attributes, (_, value) => !counts(value)) }
      : part,
  );
  return !equal(transform(ours, theirs, true), transform(ours, without, true));
}

/** Tries each operation on the tree, and then puts the tree back as it was. */
export function opsThatFit(ops: readonly Op[], tree: Tree): Op[] {
  const fitting: Op[] = [];
  const inverses: Op[][] = [];
  for (const op of ops) {
    // Children that are still there are someone else's.
    if (isNoOp(op) || (op.op === "remove" && tree.childIds(op.node).length > 0)) continue;
    try {
      inverses.push(tree.apply([op]));
    } catch {
      continue;
    }
    // The deletion that `undoOps` puts before a removal is needed only if the node stays.
    const last = fitting.at(-1);
    if (op.op === "remove" && last?.op === "text" && last.node === op.node) fitting.pop();
    fitting.push(op);
  }
  tree.apply(inverses.reverse().flat());
  tree.endBatch();
  return fitting;
}

/**
 * The edit's inverse, in a form that still undoes the author's part after others have built on the
 * edit: an inserted node's text is deleted apart from the node, which may have to stay.
 */
export function undoOps({ ops, inverse }: Pick<PendingEdit, "ops" | "inverse">): Op[] {
  const inserts = ops.filter((op) => op.op === "insert");
  const adds = ops.filter((op) => op.op === "add");
  const wasSet = (node: string) => ops.some((op) => op.op === "set" && op.node === node);
  return inverse.flatMap((op): Op[] => {
    const { node } = op;
    if (op.op === "set") {
      // A counter that the edit created is counted back, not unset: others may have added to it.
      const add = adds.find((add) => add.node === node && add.key === op.unset?.[0]);
      return add && !wasSet(node) ? [{ op: "add", node, key: add.key, by: 0 - add.by }] : [op];
    }
    const text = op.op === "remove" && inserts.pop()?.text;
    const length = Array.isArray(text) ? deltaLength(text) : 0;
    return length > 0 ? [{ op: "text", node, delta: [{ delete: length }] }, op] : [op];
  });
}

/** Others are about to make a change. */
export function noteEffects(stack: readonly UndoStep[]): void {
  for (const step of stack) step.hadEffect ??= !opsOf(step).every(isNoOp);
}

export function rebaseStack(
  stack: readonly UndoStep[],
  { ops, tableChanges, byOthers, isSkipped }: OtherChange,
): void {
  if (byOthers && ops.length > 0) noteEffects(stack);
  for (const step of tableChanges.size > 0 ? stack : []) {
    step.refusal ??= tableConflict(step.tableChanges, tableChanges);
  }
  for (let change of ops) {
    /** Returns what is left of `op`, and restates `change` for the operations below `op`. */
    const rebaseOp = (op: Op, step: UndoStep): Op | [] => {
      if (op.node !== change.node) return op;
      if (change.op === "insert") return [];
      if (op.op === "remove") return byOthers ? [] : op;
      if (op.op === "move" && change.op === "move") return [];
      if (op.op === "set" && change.op === "set") return withoutOverwritten(op, change);
      if (op.op === "set" && change.op === "add") {
        return withoutOverwritten(op, setOp("", {}, [change.key]));
      }
      if (op.op === "add" && change.op === "set") {
        return withoutOverwritten(setOp("", {}, [op.key]), change).unset ? op : [];
      }
      if (op.op !== "text" || change.op !== "text") return op;
      if (byOthers && overwrites(change.delta, op.delta, () => true)) {
        if (overwrites(change.delta, op.delta, Array.isArray)) step.formatting = "shared";
        else step.formatting ??= "replaced";
      }
      const delta = transform(op.delta, change.delta, true);
      change = { ...change, delta: transform(change.delta, op.delta, false) };
      return { ...op, delta };
    };
    for (let index = stack.length - 1; index >= 0; index--) {
      const step = stack[index] as UndoStep;
      if (!step.nodes.has(change.node)) continue;
      const earlier = step.laterChanges.get(change.node);
      if (change.op === "text" && (byOthers || isSkipped || earlier))
        step.laterChanges.set(change.node, compose(earlier ?? [], change.delta));
      for (const item of [...step.items].reverse()) {
        const rebased = item.ops.flatMap((op) => rebaseOp(op, step));
        step.refusal ??= refusalOfPart(step, item.ops, rebased);
        item.ops = rebased;
      }
    }
  }
}
