// A stand-in for a block holds no content, so a copy takes the stored nodes along.

import { Fragment, type Node, Slice } from "prosemirror-model";
import { newId } from "../common/ids.js";
import type { Node as StoredNode } from "../common/types.js";
import type { Session } from "../session/session.js";
import { isContainer } from "./blocks.js";
import { idOf, isPlaceholder } from "./schema.js";
import { parseNodes } from "./stand-ins.js";

export function withStoredNodes(session: Session, slice: Slice): Slice {
  const subtree = (node: StoredNode): StoredNode[] => [
    node,
    ...session.children(node.id).flatMap(subtree),
  ];
  const fill = (block: Node): Node => {
    if (isContainer(block)) return block.copy(Fragment.from(block.children.map(fill)));
    const stored = isPlaceholder(block) && session.node(idOf(block));
    if (!stored) return block;
    return block.type.create({ ...block.attrs, json: JSON.stringify({ nodes: subtree(stored) }) });
  };
  return new Slice(Fragment.from(slice.content.content.map(fill)), slice.openStart, slice.openEnd);
}

/**
 * The nodes that a copied stand-in has brought, parents first, as new nodes below `parent`. The first
 * has `id`.
 */
export function copiedNodes(standIn: Node, parent: string, id = idOf(standIn)): StoredNode[] {
  const ids = new Map<unknown, string>();
  const copies: StoredNode[] = [];
  for (const node of parseNodes(standIn.attrs.json)) {
    const place =
      copies.length === 0 ? { id, parent } : { id: newId(), parent: ids.get(node.parent) ?? id };
    ids.set(node.id, place.id);
    copies.push({ ...place, kind: node.kind, props: node.props, text: node.text });
  }
  return copies;
}
