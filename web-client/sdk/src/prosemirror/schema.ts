// What the binding needs in a schema: an id on every block, and placeholders for unknown content.

import type { Fragment, Node, NodeType, Schema, SchemaSpec } from "prosemirror-model";
import { check, TenureError } from "../common/errors.js";
import { UNKNOWN_MARK, UNKNOWN_NODES } from "./stand-ins.js";

/**
 * The attribute that holds a block's node id. It is never rendered, so a copy does not carry it.
 */
export const ID = "nodeId";

/** Adds what the binding needs to a schema's spec: `new Schema(tenureSchema(basic.spec))`. */
export function tenureSchema(spec: Schema["spec"]): SchemaSpec {
  let nodes = spec.nodes.append(UNKNOWN_NODES);
  nodes.forEach((name, node) => {
    if (name === "text" || node.inline) return;
    nodes = nodes.update(name, { ...node, attrs: { ...node.attrs, [ID]: { default: null } } });
  });
  return { ...spec, nodes, marks: spec.marks.append({ unknownMark: UNKNOWN_MARK }) };
}

export function checkSchema(schema: Schema): void {
  const { nodes, marks, topNodeType } = schema;
  const hint = "the schema must come from `tenureSchema`";
  check(nodes.unknownBlock && nodes.unknownInline && marks.unknownMark, hint);
  check(!topNodeType.inlineContent, "the schema's top node must hold blocks");
  for (const type of Object.values(nodes)) {
    if (type.isInline) check(type.isLeaf, inlineContentHint(type));
    else check(type === topNodeType || type.spec.attrs?.[ID], hint);
    const other = isStoredBlock(type) ? blockTypeOf(schema, kindOf(type)) : type;
    check(other === type, `"${type.name}" and "${other?.name}" are stored as the same kind`);
  }
}

function inlineContentHint({ name }: NodeType): string {
  return `the inline node "${name}" may not have content: keep that in an attribute, or use a mark`;
}

/** The error for content in which a block has a mark, since a stored node has no place for one. */
export function markedBlockError(content: Fragment): TenureError | undefined {
  let block: Node | undefined;
  content.descendants((node) => {
    if (node.marks.length > 0) block ??= node;
    return !node.inlineContent;
  });
  if (!block) return undefined;
  const what = `the mark "${block.marks[0]?.type.name}" on the block "${block.type.name}"`;
  return new TenureError("bad_request", `${what} cannot be stored: use an attribute of the block`);
}

/** The kind under which blocks of a type are stored. */
export function kindOf(type: NodeType): string {
  return type.spec.storedAs ?? type.name;
}

function isStoredBlock(type: NodeType): boolean {
  return type.isBlock && type !== type.schema.topNodeType && type.name !== "unknownBlock";
}

/** The type of block that shows a node of this kind, if the schema has one. */
export function blockTypeOf({ cached, nodes }: Schema, kind: string): NodeType | undefined {
  cached.tenureBlockTypes ??= new Map(
    Object.values(nodes)
      .filter(isStoredBlock)
      .map((type) => [kindOf(type), type]),
  );
  return cached.tenureBlockTypes.get(kind);
}

export function idOf(block: Node): string {
  return block.attrs[ID];
}

export function isPlaceholder(block: Node): boolean {
  return block.type.name === "unknownBlock";
}
