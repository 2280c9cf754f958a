// Finds blocks in a document.

import { Fragment, type Node } from "prosemirror-model";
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
  let range = changedSiblings(before, after);
  while (range.before.childCount === 1 && range.after.childCount === 1) {
    const [old, parent] = [range.before.child(0), range.after.child(0)];
    if (!isContainer(old) || !old.sameMarkup(parent) || !mayEnter(parent)) break;
    const inner = changedSiblings(old.content, parent.content);
    range = { ...inner, from: range.from + 1 + inner.from, parent };
  }
  return range;
}

/** One keystroke has the same two documents compared several times. It holds them only weakly. */
const compared = new WeakMap<Fragment, WeakMap<Fragment, ChangedRange>>();

function changedSiblings(before: Fragment, after: Fragment): ChangedRange {
  const known = compared.get(after)?.get(before);
  if (known) return known;
  const [old, now] = [before.content, after.content];
  const isSame = (a: Node | undefined, b: Node | undefined) => a === b || a?.eq(b as Node);
  const shorter = Math.min(old.length, now.length);
  let [start, end, from] = [0, 0, 0];
  while (start < shorter && isSame(old[start], now[start])) from += (old[start++] as Node).nodeSize;
  while (start + end < shorter && isSame(old[old.length - 1 - end], now[now.length - 1 - end]))
    end++;
  const middle = (blocks: readonly Node[]) =>
    Fragment.fromArray(blocks.slice(start, blocks.length - end));
  const range = { from, before: middle(old), after: middle(now) };
  compared.set(after, new WeakMap([[before, range]]));
  return range;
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
  if (wanted.size === 0) return found;
  doc.descendants((node, pos) => {
    if (found.size === wanted.size) return false;
    if (wanted.has(idOf(node))) found.set(idOf(node), { node, pos });
    return isContainer(node);
  });
  return found;
}

/** Where some blocks are in one document. A block that it lacks has an entry with no value. */
export type BlockIndex = ReadonlyMap<string, Block | undefined>;

/** An index of `ids`. The document is searched only for those that `known`, its own, does not have. */
export function indexBlocks(doc: Node, ids: readonly string[], known: BlockIndex): BlockIndex {
  const found = findBlocks(
    doc,
    ids.filter((id) => !known.has(id)),
  );
  return new Map(ids.map((id) => [id, known.get(id) ?? found.get(id)]));
}

/** What an index of `before` says of `after`. It leaves out a block that the change may have moved away. */
export function mapBlockIndex(index: BlockIndex, before: Node, after: Node): BlockIndex {
  if (index.size === 0 || before === after) return index;
  const range = changedRange(before.content, after.content);
  const [end, growth] = [range.from + range.before.size, range.after.size - range.before.size];
  const changed = new Map(blocksIn(range.after, range.from).map((it) => [idOf(it.node), it]));
  const mapped = new Map<string, Block | undefined>();
  for (const [id, block] of index) {
    if (!block) mapped.set(id, changed.get(id));
    else if (block.pos >= end) mapped.set(id, { node: block.node, pos: block.pos + growth });
    else if (block.pos + block.node.nodeSize <= range.from) mapped.set(id, block);
    else if (block.pos < range.from)
      mapped.set(id, { node: after.nodeAt(block.pos) as Node, pos: block.pos });
    else if (changed.has(id)) mapped.set(id, changed.get(id));
  }
  return mapped;
}
