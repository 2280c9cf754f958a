import { elapsedMs } from "../common/clock.js";
import { equal } from "../common/json.js";
import type { StepOrigins } from "../common/types.js";
import { deltaLength, transform } from "../document/delta.js";
import { isNoOp, setOp, squash, withoutOverwritten } from "../document/ops.js";
import type { Tree } from "../document/tree.js";
import type { Op } from "../wire.js";
import type { PendingEdit, TakenStep } from "./pending.js";

const STEPS_KEPT = 200;
/** Typing in one node with shorter pauses than this is one undo step. */
const BURST_GAP_MS = 1000;

/** The operations that undo one pending edit, or any number of confirmed edits. */
interface UndoItem {
  ops: readonly Op[];
  /** Until that edit is confirmed. */
  edit: PendingEdit | undefined;
}

/** What one call of `undo` or `redo` reverses. */
interface UndoStep {
  /** Oldest first. */
  items: UndoItem[];
  /** Every node that the items name. */
  nodes: Set<string>;
  /** Higher for a later step, so that a step that is put back finds its place. */
  serial: number;
  origins: StepOrigins;
}

/** The step that the next edit may join. */
interface OpenStep {
  step: UndoStep;
  group: unknown;
  /** The node that the last edit typed in, if it did nothing else. */
  typedNode: string | undefined;
  time: number;
}

export type Direction = "undo" | "redo";

/**
 * This client's undo and redo stacks. The top step of each applies to the visible tree, and each
 * lower step to the tree that the step above it leaves. Any change to the visible tree that is not
 * itself a step must be passed to `rebase`, to keep that so.
 */
export class History {
  readonly #stacks: Record<Direction, UndoStep[]> = { undo: [], redo: [] };
  readonly #stepsByEdit = new WeakMap<PendingEdit, Set<UndoStep>>();
  #open: OpenStep | undefined;
  #lastSerial = 0;

  hasStep(direction: Direction): boolean {
    return this.#stacks[direction].length > 0;
  }

  /**
   * Records an edit that was just shown. `sentAs` is the edit itself, or the earlier edit into
   * which it was composed. Consecutive edits with the same `group` are one step.
   */
  record(edit: PendingEdit, sentAs: PendingEdit, group: unknown): void {
    if (!edit.undoable) {
      this.rebase(edit.ops, false);
      return;
    }
    const stack = this.#stacks[edit.cause === "undo" ? "redo" : "undo"];
    const node = edit.ops[0]?.node;
    const isTyping = edit.ops.every((op) => op.op === "text" && op.node === node);
    const open = this.#open;
    const time = elapsedMs();
    const origin = edit.calls[0]?.origin;
    const joinsOpenStep =
      open &&
      open.step === stack.at(-1) &&
      open.group === group &&
      (group !== undefined ||
        (isTyping && open.typedNode === node && time - open.time < BURST_GAP_MS));
    const origins = edit.step?.origins ?? { first: origin, last: origin };
    const step = joinsOpenStep ? open.step : this.#push(stack, [], origins);
    if (joinsOpenStep) step.origins = { ...step.origins, last: origin };

    const ops = undoOps(edit);
    step.items.push({ ops, edit: sentAs });
    for (const op of ops) step.nodes.add(op.node);
    this.#stepsByEdit.set(sentAs, (this.#stepsByEdit.get(sentAs) ?? new Set<UndoStep>()).add(step));
    if (edit.cause === "local") {
      this.#stacks.redo = [];
      this.#open = { step, group, typedNode: isTyping ? node : undefined, time };
    }
  }

  /** Records a committed transaction that has just become visible, as one step. */
  recordCommit(ops: readonly Op[], inverse: readonly Op[]): void {
    const origins = { first: undefined, last: undefined };
    this.#push(this.#stacks.undo, undoOps({ ops, inverse }), origins);
    this.#stacks.redo = [];
  }

  endStep(): void {
    this.#open = undefined;
  }

  /** A confirmed edit is never retracted, so a long burst or drag can shrink to one item. */
  confirm(edit: PendingEdit): void {
    for (const { items } of this.#stepsByEdit.get(edit) ?? []) {
      for (const item of items) if (item.edit === edit) item.edit = undefined;
      for (let [first, next] = items; first && next && !first.edit && !next.edit; next = items[1]) {
        first.ops = squash([...next.ops, ...first.ops]);
        items.splice(1, 1);
      }
    }
  }

  /** Forgets a withdrawn edit. The edits that built on it must be retracted first. */
  retract(edit: PendingEdit): void {
    let wasOnStack = false;
    for (const step of this.#stepsByEdit.get(edit) ?? []) {
      step.items = step.items.filter((item) => item.edit !== edit);
      for (const stack of Object.values(this.#stacks)) {
        const index = stack.indexOf(step);
        wasOnStack ||= index >= 0;
        if (index >= 0 && step.items.length === 0) stack.splice(index, 1);
      }
    }
    if (!wasOnStack && !edit.keepsStep) this.rebase(edit.inverse, false);
    else this.refuseStep(edit);
  }

  /**
   * If the refused edit is an undo or a redo, its step goes back on the stack or is dropped. The
   * change that a dropped step would have reversed stays, so the older steps are rebased over it.
   */
  refuseStep(edit: PendingEdit): void {
    if (edit.keepsStep) edit.step?.putBack(edit.ops);
    else if (edit.cause !== "local") rebaseStack(this.#stacks[edit.cause], edit.inverse, false);
  }

  /** Drops the newest step that still does anything. Returns whether there was one. */
  skipStep(direction: Direction, tree: Tree): boolean {
    const step = this.takeStep(direction, tree);
    if (!step) return false;
    const inverse = tree.apply(step.ops);
    tree.apply(inverse);
    tree.endBatch();
    rebaseStack(this.#stacks[direction], inverse, false);
    return true;
  }

  /** Rebases every step over `ops`. If those are `byOthers`, no step will remove their nodes. */
  rebase(ops: readonly Op[], byOthers: boolean): void {
    rebaseStack(this.#stacks.undo, ops, byOthers);
    rebaseStack(this.#stacks.redo, ops, byOthers);
  }

  /** Takes the newest step that still does anything. */
  takeStep(direction: Direction, tree: Tree): TakenStep | undefined {
    this.endStep();
    const stack = this.#stacks[direction];
    for (let step = stack.pop(); step; step = stack.pop()) {
      const taken = step;
      const ops = opsThatFit(squash([...step.items].reverse().flatMap((item) => item.ops)), tree);
      if (ops.length === 0) continue;
      const putBack = (current: readonly Op[]) => {
        const items = [{ ops: current, edit: undefined }];
        this.#stacks[direction].push(equal(current, ops) ? taken : { ...taken, items });
        this.#stacks[direction].sort((a, b) => a.serial - b.serial);
      };
      return { ops, origins: step.origins, putBack };
    }
  }

  #push(stack: UndoStep[], ops: readonly Op[], origins: StepOrigins): UndoStep {
    const items = ops.length > 0 ? [{ ops, edit: undefined }] : [];
    const nodes = new Set(ops.map((op) => op.node));
    const step = { items, nodes, serial: ++this.#lastSerial, origins };
    if (stack.push(step) > STEPS_KEPT) stack.shift();
    return step;
  }
}

/** Tries each operation on the tree, and then puts the tree back as it was. */
function opsThatFit(ops: readonly Op[], tree: Tree): Op[] {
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
function undoOps({ ops, inverse }: Pick<PendingEdit, "ops" | "inverse">): Op[] {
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

function rebaseStack(stack: readonly UndoStep[], changes: readonly Op[], byOthers: boolean): void {
  for (let change of changes) {
    /** Returns what is left of `op`, and restates `change` for the operations below `op`. */
    const rebaseOp = (op: Op): Op | [] => {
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
      const delta = transform(op.delta, change.delta, true);
      change = { ...change, delta: transform(change.delta, op.delta, false) };
      return { ...op, delta };
    };
    for (let index = stack.length - 1; index >= 0; index--) {
      const step = stack[index] as UndoStep;
      if (!step.nodes.has(change.node)) continue;
      for (const item of [...step.items].reverse()) item.ops = item.ops.flatMap(rebaseOp);
    }
  }
}
