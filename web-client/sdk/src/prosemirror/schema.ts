// What the binding needs in a schema: an id on every block, and placeholders for unknown content.

import type { MarkSpec, Node, NodeSpec, NodeType, Schema, SchemaSpec } from "prosemirror-model";
import { check } from "../common/errors.js";

/**
 * The attribute that holds a block's node id. It is never rendered, so a copy does not carry it.
 */
export const ID = "nodeId";

export const UNKNOWN_NODES = {
  unknownBlock: {
    group: "block",
    atom: true,
    attrs: { kind: { default: "" }, text: { default: "" } },
    toDOM: ({ attrs }) => ["div", { class: "tenure-unknown", "data-kind": attrs.kind }, attrs.text],
  },
  unknownInline: {
    group: "inline",
    inline: true,
    atom: true,
    attrs: { json: { default: "{}" } },
    toDOM: () => ["span", { class: "tenure-unknown" }, "?"],
  },
} satisfies Record<string, NodeSpec>;

export const UNKNOWN_MARK = {
  inclusive: false,
  attrs: { json: { default: "{}" } },
  toDOM: () => ["span", 0],
} satisfies MarkSpec;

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
    if (type.isInline) check(type.isLeaf, `the inline node "${type.name}" may not have content`);
    else check(type === topNodeType || type.spec.attrs?.[ID], hint);
    const other = isStoredBlock(type) ? blockTypeOf(schema, kindOf(type)) : type;
    check(other === type, `"${type.name}" and "${other?.name}" are stored as the same kind`);
  }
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
