// Converts between a document's blocks and the `content` of a handed-back entry.

import {
  Fragment,
  type Node,
  type NodeType,
  type ResolvedPos,
  type Schema,
  Slice,
} from "prosemirror-model";
import { newId } from "../common/ids.js";
import type { Node as StoredNode } from "../common/types.js";
import type { Session } from "../session/session.js";
import type { DeltaOp } from "../wire.js";
import { isContainer } from "./blocks.js";
import { deltaOf, propsOf } from "./content.js";
import { copiedNodes } from "./copied-blocks.js";
import { alignCells, type ChildLists } from "./handed-back-tables.js";
import { Projection } from "./projection.js";
import { blockTypeOf, idOf, isPlaceholder, kindOf } from "./schema.js";
import { roleOf } from "./tables.js";

/**
 * The blocks at every depth, in document order. A block that lacks an id of its own gets one. A
 * stand-in gives the nodes that it has brought from the clipboard, if any.
 */
export function storedNodes(
  content: Fragment,
  root: string,
  textOf: (block: Node) => DeltaOp[] = (block) => deltaOf(block.content),
): StoredNode[] {
  const nodes = new Map<string, StoredNode>();
  const add = (block: Node, parent: string) => {
    const id = idOf(block) && !nodes.has(idOf(block)) ? idOf(block) : newId();
    if (isPlaceholder(block)) {
      for (const copy of copiedNodes(block, parent, id)) nodes.set(copy.id, copy);
      return;
    }
    const text = block.inlineContent ? textOf(block) : [];
    nodes.set(id, { id, parent, kind: kindOf(block.type), props: propsOf(block), text });
    if (isContainer(block)) for (const child of block.children) add(child, id);
  };
  for (const block of content.content) add(block, root);
  return [...nodes.values()];
}

/** The type that Enter makes. */
export function defaultTextblock({ topNodeType, nodes }: Schema): NodeType {
  const type = nodes.paragraph ?? topNodeType.contentMatch.defaultType;
  return type?.isTextblock ? type : (Object.values(nodes).find((it) => it.isTextblock) as NodeType);
}

/** Whether the document lacks this block, as opposed to only the text that was entered in it. */
function isNewBlock(session: Session, { id, kind, parent }: StoredNode): boolean {
  const stored = session.node(id);
  return stored?.kind !== kind || stored.parent !== parent;
}

/**
 * The `content` or the `nodes` of a handed-back entry as blocks, to show or to serialize. Blocks in
 * which nothing was entered are left out, as is what the schema does not know, such as a window.
 */
export function handedBackBlocks(
  session: Session,
  schema: Schema,
  nodes: readonly StoredNode[],
): Fragment {
  const known = nodes.flatMap((node) => {
    if (blockTypeOf(schema, node.kind)) return node;
    return node.text.length > 0
      ? { ...node, kind: kindOf(defaultTextblock(schema)), props: {} }
      : [];
  });
  const byId = new Map(known.map((node) => [node.id, node]));
  const typeOf = (node: StoredNode) => blockTypeOf(schema, node.kind) as NodeType;
  const parentOf = (node: StoredNode) => {
    const parent = byId.get(node.parent ?? "");
    return parent && !typeOf(parent).inlineContent && !typeOf(parent).isLeaf ? parent : undefined;
  };

  const hasContent = (node: StoredNode) =>
    typeOf(node).isLeaf ? isNewBlock(session, node) : node.text.length > 0;
  const isBlankLine = (node: StoredNode) => typeOf(node).inlineContent && isNewBlock(session, node);
  const filled = known.map(hasContent);
  const between = known.slice(filled.indexOf(true), filled.lastIndexOf(true) + 1);
  const kept = new Set<StoredNode>();
  for (const leaf of between.filter((node) => hasContent(node) || isBlankLine(node))) {
    for (let it: StoredNode | undefined = leaf; it && !kept.has(it); it = parentOf(it))
      kept.add(it);
  }

  const childLists = (some: StoredNode[]): ChildLists => {
    const lists: ChildLists = new Map();
    for (const node of some) {
      const parent = parentOf(node)?.id;
      if (!lists.get(parent)?.push(node)) lists.set(parent, [node]);
    }
    return lists;
  };
  const children = childLists(known.filter((it) => kept.has(it)));
  alignCells(session, schema, childLists(known), children);
  const tree = {
    node: (id: string) => byId.get(id) ?? session.node(id),
    children: (id: string) => children.get(id) ?? [],
  };
  const projection = new Projection(tree, schema);
  return Fragment.fromArray((children.get(undefined) ?? []).map((it) => projection.block(it)));
}

/**
 * An entry's content, to be put at a caret. Text that was typed into an existing block, or as a
 * plain paragraph, joins the text around the caret. Any other block stays whole.
 */
export function sliceOf(session: Session, schema: Schema, nodes: readonly StoredNode[]): Slice {
  const content = handedBackBlocks(session, schema, nodes);
  const isPlain = (block: Node | null) => block?.type === defaultTextblock(schema);
  let [first, depth, isOnlyBlock] = [content.firstChild, 1, content.childCount === 1];
  for (; first && isContainer(first) && !roleOf(first.type); first = first.firstChild, depth++)
    isOnlyBlock &&= first.childCount === 1;
  const stored = first?.inlineContent && nodes.find(({ id }) => id === idOf(first));
  // Only a code block can hold a line feed.
  const isLinesOfCode = first?.type.spec.code && first.textContent.includes("\n");
  const continuesBlock = stored && !isNewBlock(session, stored) && !isLinesOfCode;
  const openStart = continuesBlock || isPlain(content.firstChild) ? depth : 0;
  return new Slice(content, openStart, isOnlyBlock ? openStart : +isPlain(content.lastChild));
}

/** Lines of code join the code block that they are put in, where a whole block would split it. */
export function fitToCode(slice: Slice, { parent }: ResolvedPos): Slice {
  const { childCount, firstChild } = slice.content;
  const joins = parent.type.spec.code && childCount === 1 && firstChild?.type === parent.type;
  return joins ? new Slice(slice.content, 1, 1) : slice;
}
