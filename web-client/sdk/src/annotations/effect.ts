// An edit, with what annotations must know of the tree in order to follow it.

import { positionAfter, type TreeView } from "../document/tree.js";
import type { VisibleChange } from "../edits/updates.js";
import type { Carried, Op, Position } from "../wire.js";

export interface Step {
  op: Op;
  /** For a `move` or a `remove`: where the node was. */
  left?: { parent: string; at?: Position };
  /** For a `remove`: the node and all that was below it. */
  removed?: ReadonlySet<string>;
}

export type ParentOf = (node: string) => string | null | undefined;

export class Effect {
  /** Every node that an operation names as its own, or removes. */
  readonly nodes = new Set<string>();
  readonly steps: readonly Step[];
  readonly carried: readonly Carried[];
  readonly #parentOf: ParentOf;
  #changedSubtrees: Set<string> | undefined;

  /** `parentOf` may read the tree as it is after the edit. */
  constructor(steps: readonly Step[], carried: readonly Carried[], parentOf: ParentOf) {
    this.steps = steps;
    this.carried = carried;
    this.#parentOf = parentOf;
    for (const { op, removed = [op.node] } of steps) for (const id of removed) this.nodes.add(id);
  }

  /** The nodes at or below which something changes. */
  get changedSubtrees(): ReadonlySet<string> {
    if (this.#changedSubtrees) return this.#changedSubtrees;
    const found = new Set<string>();
    for (const { op, left } of this.steps) {
      for (let id of [op.node, left?.parent, "parent" in op ? op.parent : null]) {
        for (; id && !found.has(id); id = this.#parentOf(id)) found.add(id);
      }
    }
    this.#changedSubtrees = found;
    return found;
  }
}

export const NO_EFFECT = new Effect([], [], () => undefined);

/** `inverse` is as `Tree.apply` gave it: last operation first, with an insert for each removed node. */
export function stepsOf(ops: readonly Op[], inverse: readonly Op[]): Step[] {
  let index = inverse.length;
  return ops.map((op) => {
    const removed = new Set<string>();
    let undoing = inverse[--index];
    if (op.op === "move") return { op, left: undoing as Step["left"] };
    if (op.op !== "remove") return { op };
    for (; undoing && undoing.node !== op.node; undoing = inverse[--index])
      removed.add(undoing.node);
    return { op, left: undoing as Step["left"], removed: removed.add(op.node) };
  });
}

export function stepsOfChange({ ops, inverse, nodes, before }: VisibleChange): Step[] {
  if (inverse) return stepsOf(ops, inverse);
  const gone = (id: string): string[] =>
    nodes.has(id) && !nodes.get(id)?.after ? [id, ...before.childIds(id).flatMap(gone)] : [];
  return ops.map((op) => {
    if (op.op !== "move" && op.op !== "remove") return { op };
    const left = placeOf(op.node, before);
    return op.op === "move" ? { op, left } : { op, left, removed: new Set(gone(op.node)) };
  });
}

function placeOf(id: string, view: TreeView): Step["left"] {
  const parent = view.node(id)?.parent as string;
  const siblings = view.childIds(parent);
  return { parent, at: positionAfter(siblings[siblings.indexOf(id) - 1]) };
}
