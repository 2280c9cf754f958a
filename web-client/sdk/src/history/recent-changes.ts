import type { Change } from "../common/types.js";
import type { Tree } from "../document/tree.js";
import type { Op } from "../wire.js";

/** Tells whether operations that were worked out at some `seq` still meet the nodes that they were meant for. */
export class RecentChanges {
  readonly #start: number;
  /** By node, the `seq` of the last change to the node itself, and to its list of children. */
  readonly #ofNodes = new Map<string, number>();
  readonly #ofChildren = new Map<string, number>();

  /** Every change after the `seq` `start` must be noted. */
  constructor(start: number) {
    this.#start = start;
  }

  /** `seq` is the replica's. This client's own edit has none yet, so it counts as later than any. */
  note({ cause, ops, nodes, parents }: Change, seq: number): void {
    const time = cause === "remote" || cause === "rollback" ? seq : Infinity;
    const mark = (times: Map<string, number>, id: string) =>
      times.set(id, Math.max(time, times.get(id) ?? 0));
    for (const id of nodes.keys()) mark(this.#ofNodes, id);
    for (const { op, node } of ops) if (op === "move") mark(this.#ofNodes, node);
    for (const id of parents) mark(this.#ofChildren, id);
  }

  /** Whether anything that `ops` write, remove or are placed among may have changed since `seq`. */
  touch(ops: readonly Op[], seq: number, tree: Tree): boolean {
    const isNewer = (id: string) => (this.#ofNodes.get(id) ?? 0) > seq;
    const isNewerOrRearranged = (id: string) =>
      isNewer(id) || (this.#ofChildren.get(id) ?? 0) > seq;
    const isTouched = (op: Op) =>
      isNewer(op.node) ||
      ("parent" in op && isNewerOrRearranged(op.parent)) ||
      (op.op === "remove" && tree.subtree(op.node).some(({ id }) => isNewerOrRearranged(id)));
    return seq < this.#start || ops.some(isTouched);
  }
}
