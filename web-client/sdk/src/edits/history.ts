import { length, transform } from "../document/delta.js";
import { isNoOp, setOp, squash, without } from "../document/ops.js";
import type { Tree } from "../document/tree.js";
import type { Op } from "../wire.js";
import type { Pending } from "./pending.js";

const STEPS_KEPT = 200;
const BURST_GAP_MS = 1000;

/** What undoes one edit or, once they are confirmed, several. */
interface Item {
  ops: readonly Op[];
  edit: Pending | undefined;
}

interface Step {
  /** Oldest first. */
  items: Item[];
  nodes: Set<string>;
}

export type Direction = "undo" | "redo";

/**
 * This client's undo and redo stacks. The top step of each applies to the visible tree, and each
 * other step to what the one above it leaves. Every change that is not a step is folded into them.
 */
export class History {
  readonly stacks: Record<Direction, Step[]> = { undo: [], redo: [] };
  /** The step that the next edit may join. */
  #open: { step: Step; group: unknown; typing: string | undefined; time: number } | undefined;
  readonly #steps = new WeakMap<Pending, Set<Step>>();

  /** Records an edit that was just shown, as a part of `host`. */
  record(edit: Pending, host: Pending, group: unknown): void {
    if (!edit.undoable) {
      this.rebase(edit.ops, false);
      return;
    }
    const stack = this.stacks[edit.cause === "undo" ? "redo" : "undo"];
    const node = edit.ops[0]?.node;
    const typed = edit.ops.every((op) => op.op === "text" && op.node === node);
    const [open, typing, time] = [this.#open, typed ? node : undefined, Date.now()];
    const joins =
      open &&
      open.step === stack.at(-1) &&
      open.group === group &&
      (group !== undefined || (typed && open.typing === node && time - open.time < BURST_GAP_MS));
    const step: Step = joins ? open.step : { items: [], nodes: new Set() };
    if (!joins && stack.push(step) > STEPS_KEPT) stack.shift();

    const ops = undoing(edit);
    step.items.push({ ops, edit: host });
    for (const op of ops) step.nodes.add(op.node);
    this.#steps.set(host, (this.#steps.get(host) ?? new Set<Step>()).add(step));
    if (edit.cause === "local") {
      this.stacks.redo = [];
      this.#open = { step, group, typing, time };
    }
  }

  /** Records a committed transaction that has just become visible, as one step. */
  recordCommit(ops: readonly Op[], inverse: readonly Op[]): void {
    const item = { ops: undoing({ ops, inverse }), edit: undefined };
    const step = { items: [item], nodes: new Set(item.ops.map((op) => op.node)) };
    if (this.stacks.undo.push(step) > STEPS_KEPT) this.stacks.undo.shift();
    this.stacks.redo = [];
  }

  endStep(): void {
    this.#open = undefined;
  }

  /** A confirmed edit is never retracted, so a long burst or drag can shrink to one item. */
  confirm(edit: Pending): void {
    for (const { items } of this.#steps.get(edit) ?? []) {
      for (const item of items) if (item.edit === edit) item.edit = undefined;
      for (let [first, next] = items; first && next && !first.edit && !next.edit; next = items[1]) {
        first.ops = squash([...next.ops, ...first.ops]);
        items.splice(1, 1);
      }
    }
  }

  /** Forgets an edit that was taken back, after those that built on it. */
  retract(edit: Pending): void {
    let recorded = false;
    for (const step of this.#steps.get(edit) ?? []) {
      step.items = step.items.filter((item) => item.edit !== edit);
      for (const stack of Object.values(this.stacks)) {
        const index = stack.indexOf(step);
        recorded ||= index >= 0;
        if (index >= 0 && step.items.length === 0) stack.splice(index, 1);
      }
    }
    if (!recorded) this.rebase(edit.inverse, false);
    else if (edit.cause !== "local") this.skip(edit.cause, edit.inverse);
  }

  /** The step that `inverse` would have restored stays done, so the older ones work around it. */
  skip(direction: Direction, inverse: readonly Op[]): void {
    rebaseStack(this.stacks[direction], inverse, false);
  }

  /** Folds in a change to the visible tree. A node that `others` have worked on is not removed. */
  rebase(ops: readonly Op[], others: boolean): void {
    rebaseStack(this.stacks.undo, ops, others);
    rebaseStack(this.stacks.redo, ops, others);
  }

  /** Takes the newest step that still does anything, and returns as much of it as fits the tree. */
  take(direction: Direction, tree: Tree): Op[] {
    this.endStep();
    for (let step = this.stacks[direction].pop(); step; step = this.stacks[direction].pop()) {
      const ops = squash(step.items.reverse().flatMap((item) => item.ops));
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
        const last = fitting.at(-1);
        if (op.op === "remove" && last?.op === "text" && last.node === op.node) fitting.pop();
        fitting.push(op);
      }
      tree.apply(inverses.reverse().flat());
      tree.commit();
      if (fitting.length > 0) return fitting;
    }
    return [];
  }
}

/** The edit's inverse, in a form of which a part can be kept when others build on the edit. */
function undoing({ ops, inverse }: Pick<Pending, "ops" | "inverse">): Op[] {
  const inserts = ops.filter((op) => op.op === "insert");
  const counted = ops.filter((op) => op.op === "add");
  const wasSet = (node: string) => ops.some((op) => op.op === "set" && op.node === node);
  return inverse.flatMap((op): Op[] => {
    const { node } = op;
    if (op.op === "set") {
      // A counter that the edit created is counted back, not unset: others may have added to it.
      const add = counted.find((add) => add.node === node && add.key === op.unset?.[0]);
      return add && !wasSet(node) ? [{ op: "add", node, key: add.key, by: 0 - add.by }] : [op];
    }
    const text = op.op === "remove" && inserts.pop()?.text;
    const units = Array.isArray(text) ? length(text) : 0;
    return units > 0 ? [{ op: "text", node, delta: [{ delete: units }] }, op] : [op];
  });
}

function rebaseStack(stack: readonly Step[], changes: readonly Op[], others: boolean): void {
  for (let change of changes) {
    const past = (op: Op): Op | [] => {
      if (op.node !== change.node) return op;
      if (change.op === "insert") return [];
      if (op.op === "remove") return others ? [] : op;
      if (op.op === "move" && change.op === "move") return [];
      if (op.op === "set" && change.op === "set") return without(op, change);
      if (op.op === "set" && change.op === "add") return without(op, setOp("", {}, [change.key]));
      if (op.op === "add" && change.op === "set") {
        return without(setOp("", {}, [op.key]), change).unset ? op : [];
      }
      if (op.op !== "text" || change.op !== "text") return op;
      const delta = transform(op.delta, change.delta, true);
      change = { ...change, delta: transform(change.delta, op.delta, false) };
      return { ...op, delta };
    };
    for (let index = stack.length - 1; index >= 0; index--) {
      const step = stack[index] as Step;
      if (!step.nodes.has(change.node)) continue;
      for (const item of [...step.items].reverse()) item.ops = item.ops.flatMap(past);
    }
  }
}
