// How unsent operations follow edits that the client has not seen, given the trees around those.

import { equal } from "../common/json.js";
import { characters, compose, deltaLength } from "../document/delta.js";
import { deltaOf, type Hunk, hunksOf, movedTo } from "../document/hunks.js";
import type { TreeView } from "../document/tree.js";
import type { DeltaOp, Op } from "../wire.js";
import type { Effect } from "./effect.js";
import { followOps } from "./follow.js";
import { Relocation } from "./relocate.js";
import { deltaOn } from "./remainder.js";

export interface UnseenChange {
  oldText(node: string): DeltaOp[];
  tree: TreeView;
  /** Its changes to texts are not used. */
  effect: Effect;
  /** A stored revision before and after. The server has followed the edits for its hunks. */
  stored?: { before: readonly Op[]; after: readonly Op[] };
}

export function relocationOf(old: readonly DeltaOp[], node: string, tree: TreeView): Relocation {
  return new Relocation(characters(old), characters(tree.node(node)?.text ?? []));
}

/** The operations after the change, if each of them has a certain place. */
export function followUnseen(ops: readonly Op[], change: UnseenChange): Op[] | undefined {
  const moved: Op[] = [];
  for (const op of ops) {
    if (op.op === "text") {
      const delta = change.tree.node(op.node) && movedDelta(op.node, op.delta, change);
      if (!delta) return undefined;
      moved.push({ ...op, delta });
    } else {
      const followed = followOps([op], change.effect);
      if (followed.isStale) return undefined;
      moved.push(...followed.ops);
    }
  }
  return moved;
}

function movedDelta(node: string, delta: DeltaOp[], change: UnseenChange): DeltaOp[] | undefined {
  const { oldText, tree, effect, stored } = change;
  const relocation = relocationOf(oldText(node), node, tree);
  const mayBeJoined = effect.steps.some(({ removed }) => removed);
  const storedHunks = (ops: readonly Op[] = []) => hunksOf(deltaOn(node, ops));
  const [before, after] = [storedHunks(stored?.before), storedHunks(stored?.after)];
  const stepsOf = (hunks: Hunk[]) => hunks.map(({ steps }) => steps);
  const known = equal(stepsOf(before), stepsOf(after)) ? before : [];
  const hunks: Hunk[] = [];
  for (const hunk of hunksOf(delta)) {
    const { start, end } = hunk;
    const at =
      after[known.findIndex((it) => it.start === start && it.end === end)]?.start ??
      (start < end ? relocation.find(start, end) : relocation.point(start, mayBeJoined));
    if (at === undefined || at < (hunks.at(-1)?.end ?? 0)) return undefined;
    hunks.push(movedTo(hunk, at));
  }
  return deltaOf(hunks);
}

/** Whether a suggestion that a whole state lacks was accepted. Undefined if `tree` does not show it. */
export function wasMade(ops: readonly Op[], before: TreeView, tree: TreeView): boolean | undefined {
  const signs = ops.flatMap((op): (boolean | undefined)[] => {
    if (op.op === "insert") return [tree.node(op.node) !== undefined];
    if (op.op !== "text") return [];
    const old = before.node(op.node)?.text ?? [];
    const asOld = relocationOf(old, op.node, tree);
    const asMade = relocationOf(compose(old, op.delta), op.node, tree);
    let shift = 0;
    return hunksOf(op.delta).flatMap(({ start, end, steps }) => {
      if (steps.every((step) => "retain" in step)) return [];
      const madeStart = start + shift;
      shift += deltaLength(steps.filter((step) => !("delete" in step))) - (end - start);
      const isKept = asOld.find(start - 1, end + 1) !== undefined;
      const isMade = asMade.find(madeStart - 1, end + shift + 1) !== undefined;
      return [isKept === isMade ? undefined : isMade];
    });
  });
  const isMade = signs.includes(true);
  return signs.length > 0 && isMade === signs.includes(false) ? undefined : isMade;
}
