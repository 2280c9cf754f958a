// Tries operations on a tree without changing that tree, at the cost of what they touch.

import { type Journal, Tree, type TreeView } from "../../document/tree.js";
import type { Node, Op } from "../../wire.js";

/**
 * A copy of as much of `base` as `ops` read or write: their nodes, all above those, all below a node
 * that is removed, and all the children of a node whose list of children changes.
 */
export function partFor(base: TreeView, ops: readonly Op[]): Tree {
  const nodes = new Map<string, Node>();
  const parents = new Set<string>();
  const addPath = (id: string | null) => {
    const node = id === null || nodes.has(id) ? undefined : base.node(id);
    if (!node) return;
    nodes.set(node.id, node);
    addPath(node.parent);
  };
  const addSubtree = (id: string) => {
    parents.add(id);
    base.childIds(id).forEach(addSubtree);
  };
  for (const op of ops) {
    addPath(op.node);
    if ("parent" in op) {
      addPath(op.parent);
      parents.add(op.parent);
    }
    if (op.op !== "move" && op.op !== "remove") continue;
    parents.add(base.node(op.node)?.parent ?? "");
    // A node that is moved may then be removed with its new parent.
    addSubtree(op.node);
  }
  const listed = [...parents].flatMap((id) => base.childIds(id).map((it) => base.node(it) as Node));
  const others = [...nodes.values()].filter(({ parent }) => !parents.has(parent as string));
  return new Tree([...others, ...listed]);
}

/** `base` with the changes that `journal` says were made to `part`. */
export function layered(base: TreeView, part: Tree, journal: Journal): TreeView {
  return {
    node: (id) => (journal.nodes.has(id) ? part : base).node(id),
    childIds: (id) => (journal.childLists.has(id) ? part : base).childIds(id),
  };
}

/** The node's id, then that of each node above it. */
export function pathIn(tree: Pick<TreeView, "node">, id: string): string[] {
  const ids: string[] = [];
  for (let node = tree.node(id); node; node = tree.node(node.parent ?? "")) ids.push(node.id);
  return ids;
}
