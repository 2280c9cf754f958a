// The nodes and the mark that stand in for what a schema cannot show, and their form on the clipboard.

import type { Attrs, MarkSpec, MarkType, NodeSpec, Schema, TagParseRule } from "prosemirror-model";
import { isEmpty, isObject } from "../common/json.js";
import type { Node as StoredNode } from "../common/types.js";
import type { JsonObject } from "../wire.js";

/** Empty unless `json` is an object's. A paste, or a document's JSON, can bring any text. */
export function parseObject(json: unknown): JsonObject {
  try {
    const value = JSON.parse(json as string);
    return isObject(value) ? (value as JsonObject) : {};
  } catch {
    return {};
  }
}

/** The nodes that a copied block has brought, or none if any is malformed. */
export function parseNodes(json: unknown): StoredNode[] {
  const nodes: unknown = parseObject(json).nodes;
  return Array.isArray(nodes) && nodes.every(hasContent) ? nodes : [];
}

function hasContent(node: unknown): node is StoredNode {
  const isInsert = (op: unknown) =>
    isObject(op) && (typeof op.insert === "string" || isObject(op.insert));
  if (!isObject(node) || typeof node.kind !== "string" || !isObject(node.props)) return false;
  return Array.isArray(node.text) && node.text.every(isInsert);
}

/** Reads a stand-in's attributes, all of them strings, from the one that holds them in HTML. */
function parseRules(
  element: string,
  attribute: string,
  parse: (json: unknown) => object = parseObject,
): TagParseRule[] {
  const getAttrs = (dom: HTMLElement): Attrs | false => {
    const attrs = parseObject(dom.getAttribute(attribute));
    const isValid = Object.values(attrs).every((it) => it === null || typeof it === "string");
    const hasAny = !isEmpty(parse(attrs.json)) || Boolean(attrs.marks || attrs.embed);
    return isValid && hasAny && attrs;
  };
  return [{ tag: `${element}[${attribute}]`, priority: 100, getAttrs }];
}

export const UNKNOWN_NODES = {
  unknownBlock: {
    group: "block",
    atom: true,
    // Only a copy has `json`: the nodes that it stands for.
    attrs: { kind: { default: "" }, text: { default: "" }, json: { default: null } },
    parseDOM: parseRules("div", "data-tenure-block", parseNodes),
    toDOM({ attrs: { kind, text, json } }) {
      const copy = json && { "data-tenure-block": JSON.stringify({ kind, text, json }) };
      return ["div", { class: "tenure-unknown", "data-kind": kind, ...copy }, text];
    },
  },
  unknownInline: {
    group: "inline",
    inline: true,
    atom: true,
    attrs: { json: { default: "{}" } },
    parseDOM: parseRules("span", "data-tenure-embed"),
    toDOM({ attrs: { json } }) {
      const [[name = "embed", props] = []] = Object.entries(parseObject(json));
      const words = isObject(props) ? [props.alt, props.label, props.title] : [];
      const detail = words.find((it) => it && typeof it === "string");
      const attributes = {
        class: "tenure-unknown",
        title: `This editor cannot show “${name}” here. It is kept as it is.`,
        "data-tenure-embed": JSON.stringify({ json }),
      };
      return ["span", attributes, detail ? `${name}: ${detail}` : name];
    },
  },
} satisfies Record<string, NodeSpec>;

/**
 * Carries along with a text what the view lacks of it. `json` has the attributes that are not shown
 * at all. `marks` has the stored values of the marks that are shown without some of their own
 * attributes. `embed` is the stored embed, if it is shown without some, or as a character.
 */
export const UNKNOWN_MARK = {
  inclusive: false,
  attrs: { json: { default: "{}" }, marks: { default: null }, embed: { default: null } },
  parseDOM: parseRules("span", "data-tenure-marks"),
  toDOM: ({ attrs }) => ["span", { "data-tenure-marks": JSON.stringify(attrs) }, 0],
} satisfies MarkSpec;

/**
 * Lets the unknown mark be on any text: in a block that allows no marks, and beside a mark that
 * excludes all others. A Tiptap extension cannot change another's spec, so this changes the types.
 */
export function allowUnknownMark({ marks, nodes }: Schema): void {
  const unknown = marks.unknownMark;
  if (!unknown) return;
  for (const type of Object.values(marks) as (MarkType & { excluded: MarkType[] })[])
    if (type !== unknown) type.excluded = type.excluded.filter((it) => it !== unknown);
  for (const type of Object.values(nodes))
    if (type.inlineContent && !type.allowsMarkType(unknown))
      type.markSet = [...(type.markSet ?? []), unknown];
}
