// Restates the difference between two states of a tree as operations.

import { equal, filter, own } from "../common/json.js";
import type { DeltaOp, Node, Op } from "../wire.js";
import { compose, difference } from "./delta.js";
import { isNoOp, setOp, squash } from "./ops.js";
import { after, insertOp, type Tree, type View } from "./tree.js";

/**
 * Operations that turn `old` into `tree`, given the nodes that may differ and the `parents` whose
 * lists of children may. Two texts do not say where a letter was typed in "aaa", so the `text`
 * operations among the `hints` are preferred wherever they give the right result.
 */
export function diff(
  old: View,
  tree: Tree,
  ids: Iterable<string>,
  parents: Iterable<string>,
  hints: readonly Op[] = [],
): Op[] {
  const ops: Op[] = [];
  // From the top down, so that a node's new parent is in its place first. Removals come last, when
  // all that survives has moved out.
  const levels = [...parents].map((id) => ({ id, depth: tree.lineage(id).length }));
  for (const { id: parent } of levels.sort((a, b) => a.depth - b.depth)) {
    const list = tree.childIds(parent);
    const staying = longestInOrder(old.childIds(parent), list);
    list.forEach((node, index) => {
      if (staying.has(node)) return;
      const at = after(list[index - 1]);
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
    const [was, now] = [old.node(id), tree.node(id)];
    if (was && now) ops.push(...contentOps(was, now, deltas.get(id)));
    else if (was && tree.node(was.parent as string)) ops.push({ op: "remove", node: id });
  }
  return ops;
}

function contentOps(was: Node, now: Node, hint: DeltaOp[] | undefined): Op[] {
  const set = setOp(
    now.id,
    filter(now.props, (key, value) => !equal(value, own(was.props, key))),
    Object.keys(was.props).filter((key) => own(now.props, key) === undefined),
    was.kind === now.kind ? undefined : now.kind,
  );
  const ops: Op[] = isNoOp(set) ? [] : [set];
  if (!equal(was.text, now.text)) {
    const fits = hint && equal(compose(was.text, hint), now.text);
    ops.push({ op: "text", node: now.id, delta: fits ? hint : difference(was.text, now.text) });
  }
  return ops;
}

/** The most ids that are in both lists in the same order: those that need not move. */
export function longestInOrder(old: readonly string[], list: readonly string[]): Set<string> {
  type Chain = { id: string; rank: number; previous: Chain | undefined };
  const ranks = new Map(old.map((id, rank) => [id, rank]));
  const chains: Chain[] = [];
  for (const id of list) {
    const rank = ranks.get(id);
    if (rank === undefined) continue;
    let [low, high] = [0, chains.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((chains[middle] as Chain).rank < rank) low = middle + 1;
      else high = middle;
    }
    chains[low] = { id, rank, previous: chains[low - 1] };
  }
  const staying = new Set<string>();
  for (let link = chains.at(-1); link; link = link.previous) staying.add(link.id);
  return staying;
}
