// Restates the difference between two states of a tree as operations.

import { equal, filterEntries, ownValue } from "../common/json.js";
import type { DeltaOp, Node, Op } from "../wire.js";
import { compose, diffText } from "./delta.js";
import { isNoOp, setOp, squash } from "./ops.js";
import { insertOp, positionAfter, type Tree, type TreeView } from "./tree.js";

/**
 * Operations that turn `old` into `tree`, given the nodes that may differ and the `parents` whose
 * lists of children may. Two texts do not say where a letter was typed in "aaa", so the `text`
 * operations among the `hints` are preferred wherever they give the right result.
 */
export function diff(
  old: TreeView,
  tree: Tree,
  ids: Iterable<string>,
  parents: Iterable<string>,
  hints: readonly Op[] = [],
): Op[] {
  const ops: Op[] = [];
  // From the top down, so that a node's new parent is in its place first. Removals come last, when
  // all that survives has moved out.
  const levels = [...parents].map((id) => ({ id, depth: tree.pathToRoot(id).length }));
  for (const { id: parent } of levels.sort((a, b) => a.depth - b.depth)) {
    const list = tree.childIds(parent);
    const unmoved = longestInOrder(old.childIds(parent), list);
    list.forEach((node, index) => {
      if (unmoved.has(node)) return;
      const at = positionAfter(list[index - 1]);
      ops.push(
        old.node(node) ? { op: "move", node, parent, at } : insertOp(tree.node(node) as Node, at),
      );
    });
  }
  const deltas = new Map<string, DeltaOp[]>();
  for (const op of squash(hints.filter((hint) => hint.op === "text"))) {
    if (op.op === "text") deltas.set(op.node, op.delta);
  }
  for (const id of ids) {
    const [before, current] = [old.node(id), tree.node(id)];
    if (before && current) ops.push(...contentOps(before, current, deltas.get(id)));
    else if (before && tree.node(before.parent as string)) ops.push({ op: "remove", node: id });
  }
  return ops;
}

export function contentOps(before: Node, current: Node, hint: DeltaOp[] | undefined): Op[] {
  const set = setOp(
    current.id,
    filterEntries(current.props, (key, value) => !equal(value, ownValue(before.props, key))),
    Object.keys(before.props).filter((key) => ownValue(current.props, key) === undefined),
    before.kind === current.kind ? undefined : current.kind,
  );
  const ops: Op[] = isNoOp(set) ? [] : [set];
  if (!equal(before.text, current.text)) {
    const hintIsRight = hint && equal(compose(before.text, hint), current.text);
    ops.push({
      op: "text",
      node: current.id,
      delta: hintIsRight ? hint : diffText(before.text, current.text),
    });
  }
  return ops;
}

/** The longest common subsequence of two lists of unique ids: the ids that need not move. */
export function longestInOrder(old: readonly string[], list: readonly string[]): Set<string> {
  type Subsequence = { id: string; rank: number; previous: Subsequence | undefined };
  const ranks = new Map(old.map((id, rank) => [id, rank]));
  // For each length, the common subsequence of that length whose last id is earliest in `old`.
  const bestByLength: Subsequence[] = [];
  for (const id of list) {
    const rank = ranks.get(id);
    if (rank === undefined) continue;
    let [low, high] = [0, bestByLength.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((bestByLength[middle] as Subsequence).rank < rank) low = middle + 1;
      else high = middle;
    }
    bestByLength[low] = { id, rank, previous: bestByLength[low - 1] };
  }
  const unmoved = new Set<string>();
  for (let entry = bestByLength.at(-1); entry; entry = entry.previous) unmoved.add(entry.id);
  return unmoved;
}
