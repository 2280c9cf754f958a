import { Fragment, type Node } from "prosemirror-model";
import type { Mappable } from "prosemirror-transform";
import { newId } from "../common/ids.js";
import { type Block, blocksIn, type ChangedRange, isContainer } from "./blocks.js";
import { ID, idOf } from "./schema.js";
import { roleOf } from "./tables.js";

/**
 * Returns `range.after` with a unique id on every block.
 *
 * The attributes that commands leave cannot be trusted: a split copies an id to both halves, a
 * paste may bring any, and `setBlockType` drops it. So an id, and with it the lock, follows the
 * block's first character. Failing that it follows the attribute, and then the block's place.
 * In a table, a cell or a block that takes the place of another also takes its id.
 */
export function assignBlockIds(range: ChangedRange, doc: Node, mapping: Mappable): Fragment {
  const oldBlocks = new Set(blocksIn(range.before, range.from));
  const oldNodes = new Map([...oldBlocks].map(({ node }) => [idOf(node), node]));
  const newBlocks = new Map(blocksIn(range.after, range.from).map((block) => [block.pos, block]));
  const blocksById = new Map<string, Block>();
  const copied = new Set<string>();
  for (const block of newBlocks.values()) {
    if (blocksById.has(idOf(block.node))) copied.add(idOf(block.node));
    else blocksById.set(idOf(block.node), block);
  }

  // This settles most blocks without mapping them through a step for each row of a table.
  const beyondDoubt = ({ node }: Block): Block | undefined => {
    const block = copied.has(idOf(node)) ? undefined : blocksById.get(idOf(node));
    return isContainer(node) || block?.node === node ? block : undefined;
  };

  const byFirstCharacter = ({ node, pos }: Block): Block | undefined => {
    let depth = 1;
    let first: Node | null = node;
    for (; first && isContainer(first); first = first.firstChild) depth++;
    const mapped = mapping.mapResult(pos + depth, 1);
    if (!first?.content.size || mapped.deletedAfter) return undefined;
    const $text = doc.resolve(mapped.pos);
    for (let level = $text.depth; level > 0; level--) {
      if (node.inlineContent || idOf($text.node(level)) === idOf(node)) {
        return newBlocks.get($text.before(level));
      }
    }
  };
  const byPosition = ({ node, pos }: Block): Block | undefined => {
    const mapped = mapping.mapResult(pos + 1, -1);
    return node.isLeaf || mapped.deletedAcross ? undefined : newBlocks.get(mapped.pos - 1);
  };

  // A copy that is dropped above its original must not take the original's id.
  const byAttributeInPlace = ({ node, pos }: Block): Block | undefined => {
    const mapped = node.isLeaf ? mapping.mapResult(pos, 1) : mapping.mapResult(pos + 1, -1);
    const block = newBlocks.get(mapped.pos - (node.isLeaf ? 0 : 1));
    return block && idOf(block.node) === idOf(node) ? block : undefined;
  };

  const ids = new Map<number, string>();
  for (const findSuccessor of [
    beyondDoubt,
    byFirstCharacter,
    byAttributeInPlace,
    (old: Block) => blocksById.get(idOf(old.node)),
    byPosition,
  ]) {
    for (const old of oldBlocks) {
      const successor = findSuccessor(old);
      if (!successor || ids.has(successor.pos) || !sameShape(old.node, successor.node)) continue;
      ids.set(successor.pos, idOf(old.node));
      oldBlocks.delete(old);
    }
  }
  const unclaimed = new Set([...oldBlocks].map(({ node }) => idOf(node)));

  const withIds = (content: Fragment, from: number, replaced?: Fragment): Fragment => {
    const blocks: Node[] = [];
    content.forEach((node, offset, index) => {
      const old = ids.has(from + offset) ? undefined : replaced?.maybeChild(index);
      const inherits = old && !old.isLeaf && sameShape(old, node) && unclaimed.delete(idOf(old));
      const id = ids.get(from + offset) ?? (inherits ? idOf(old) : newId());
      const inner = isContainer(node)
        ? withIds(node.content, from + offset + 1, slotsIn(node, oldNodes.get(id)?.content))
        : node.content;
      const kept = id === idOf(node) && inner.eq(node.content);
      blocks.push(kept ? node : node.type.create({ ...node.attrs, [ID]: id }, inner, node.marks));
    });
    return Fragment.fromArray(blocks);
  };
  return withIds(range.after, range.from, slotsIn(range.parent, range.before));
}

/** Clearing cells or pasting over them replaces their nodes, and must not count as a new shape. */
function slotsIn(parent: Node | undefined, oldChildren?: Fragment): Fragment | undefined {
  const role = roleOf(parent?.type);
  return role === "row" || role === "cell" ? oldChildren : undefined;
}

function sameShape(a: Node, b: Node): boolean {
  if (roleOf(a.type) !== roleOf(b.type)) return false;
  return a.isLeaf || b.isLeaf ? a.type === b.type : a.inlineContent === b.inlineContent;
}
