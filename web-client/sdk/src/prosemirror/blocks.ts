// Finds blocks in a document.

import type { Fragment, Node } from "prosemirror-model";
import { idOf } from "./schema.js";

export interface Block {
  node: Node;
  /** The position before it. */
  pos: number;
}

/** The whole sibling blocks in which two documents differ. They start at `from` in both. */
export interface ChangedRange {
  from: number;
  before: Fragment;
  after: Fragment;
  /** The container that has them, as it is afterwards, unless they are at the top level. */
  parent?: Node;
}

/**
 * Compares the documents, because the maps of mark and attribute steps are empty. The range lies as
 * deep as `mayEnter` allows, so that a key in one cell does not cost as much as the whole table.
 */
export function changedRange(
  before: Fragment,
  after: Fragment,
  mayEnter: (container: Node) => boolean = () => true,
): ChangedRange {
  let range = changedSiblings(before, after, 0);
  while (range.before.childCount === 1 && range.after.childCount === 1) {
    const [old, parent] = [range.before.child(0), range.after.child(0)];
    if (!isContainer(old) || !old.sameMarkup(parent) || !mayEnter(parent)) break;
    range = { ...changedSiblings(old.content, parent.content, range.from + 1), parent };
  }
  return range;
}

function changedSiblings(before: Fragment, after: Fragment, offset: number): ChangedRange {
  const shorter = Math.min(before.childCount, after.childCount);
  let [start, end, headSize, tailSize] = [0, 0, 0, 0];
  for (; start < shorter && before.child(start).eq(after.child(start)); start++) {
    headSize += before.child(start).nodeSize;
  }
  for (; start + end < shorter; end++) {
    const block = before.child(before.childCount - 1 - end);
    if (!block.eq(after.child(after.childCount - 1 - end))) break;
    tailSize += block.nodeSize;
  }
  return {
    from: offset + headSize,
    before: before.cut(headSize, before.size - tailSize),
    after: after.cut(headSize, after.size - tailSize),
  };
}

export function isContainer(block: Node): boolean {
  return !block.inlineContent && !block.isLeaf;
}

/** The blocks at every depth, in document order, of content that starts at `from`. */
export function blocksIn(content: Fragment, from = 0): Block[] {
  const blocks: Block[] = [];
  content.descendants((node, offset) => {
    blocks.push({ node, pos: from + offset });
    return isContainer(node);
  });
  return blocks;
}

export function findBlocks(doc: Node, ids: Iterable<string>): Map<string, Block> {
  const wanted = new Set(ids);
  const found = new Map<string, Block>();
  doc.descendants((node, pos) => {
    if (found.size === wanted.size) return false;
    if (wanted.has(idOf(node))) found.set(idOf(node), { node, pos });
    return isContainer(node);
  });
  return found;
}
