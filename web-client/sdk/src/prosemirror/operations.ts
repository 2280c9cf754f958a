import type { Fragment, Node, ResolvedPos } from "prosemirror-model";
import { equal, filterEntries, ownValue } from "../common/json.js";
import { longestInOrder } from "../document/diff.js";
import { isNoOp, setOp } from "../document/ops.js";
import { insertOp, positionAfter, type TreeView } from "../document/tree.js";
import type { Op } from "../wire.js";
import { blocksIn, changedRange, isContainer } from "./blocks.js";
import { deltaOf, propsOf } from "./content.js";
import { copiedNodes } from "./copied-blocks.js";
import { idOf, isPlaceholder, kindOf } from "./schema.js";
import { textDiff } from "./text-diff.js";

/**
 * The operations that turn `before`, which shows `tree`, into `after`. A block is
 * compared with how the block of that id was shown, so what the schema cannot show is left alone.
 */
export function opsForChange(
  tree: TreeView,
  root: string,
  before: Fragment,
  after: Fragment,
  $caret?: ResolvedPos,
): Op[] {
  // A filler is not stored yet, so a change inside one begins with inserting it.
  const range = changedRange(before, after, (block) => tree.node(idOf(block)) !== undefined);
  if (range.before.size + range.after.size === 0) return [];
  const oldBlocks = new Map(blocksIn(range.before).map(({ node }) => [idOf(node), node]));
  const ops: Op[] = [];

  const compareBlock = (block: Node): void => {
    const node = idOf(block);
    const old = tree.node(node) && oldBlocks.get(node);
    if (!old || old.eq(block) || isPlaceholder(block)) return;
    const [oldProps, props] = [propsOf(old), propsOf(block)];
    const set = setOp(
      node,
      filterEntries(props, (key, value) => !equal(value, ownValue(oldProps, key))),
      Object.keys(oldProps).filter((key) => ownValue(props, key) === undefined),
      old.type === block.type ? undefined : kindOf(block.type),
    );
    if (!isNoOp(set)) ops.push(set);
    if (isContainer(block)) placeChildren(node, block.content);
    else {
      const caret = $caret?.parent === block ? $caret.parentOffset : undefined;
      const delta = textDiff(old.content, block.content, caret);
      if (delta.length > 0) ops.push({ op: "text", node, delta });
    }
  };

  // From the top down, so that a block's new parent is in its place first.
  const placeChildren = (parent: string, children: Fragment): void => {
    // A placeholder may stand for no node, and then there is nothing to insert.
    const blocks = children.content.filter(
      (it) => !isPlaceholder(it) || tree.node(idOf(it)) || copiedNodes(it, parent).length > 0,
    );
    const ids = blocks.map(idOf);
    const unmoved = longestInOrder(tree.childIds(parent), ids);
    for (const [index, block] of blocks.entries()) {
      const [node, at] = [idOf(block), positionAfter(ids[index - 1])];
      if (tree.node(node)) {
        if (!unmoved.has(node)) ops.push({ op: "move", node, parent, at });
        compareBlock(block);
        continue;
      }
      if (isPlaceholder(block)) {
        for (const copy of copiedNodes(block, parent))
          ops.push(insertOp(copy, copy.id === node ? at : "end"));
        continue;
      }
      const text = block.inlineContent ? deltaOf(block.content) : [];
      ops.push({
        op: "insert",
        node,
        parent,
        at,
        kind: kindOf(block.type),
        props: propsOf(block),
        text,
      });
      if (isContainer(block)) placeChildren(node, block.content);
    }
  };

  const [oldIds, newIds] = [range.before.content.map(idOf), range.after.content.map(idOf)];
  if (equal(oldIds, newIds) && newIds.every((id) => tree.node(id)))
    range.after.forEach(compareBlock);
  else if (range.parent) placeChildren(idOf(range.parent), range.parent.content);
  else placeChildren(root, after);

  // Removals come last, when all that survives has moved out.
  const removed = new Set(oldBlocks.keys());
  for (const { node } of blocksIn(range.after)) removed.delete(idOf(node));
  for (const node of removed) {
    const parent = tree.node(node)?.parent;
    if (parent && !removed.has(parent)) ops.push({ op: "remove", node });
  }
  return ops;
}
