// Converts one block's own content: attributes and props, inline nodes and deltas.

import {
  type Attrs,
  DOMSerializer,
  Fragment,
  Mark,
  type MarkType,
  type Node,
  type NodeType,
} from "prosemirror-model";
import { isEmpty, isObject } from "../common/json.js";
import type { DeltaOp, Json, JsonObject } from "../wire.js";
import { ID } from "./schema.js";

/** Stands for an embed, which has length 1, in a block that allows only text. */
const OBJECT_REPLACEMENT = "\ufffc";

export function propsOf({ type, attrs }: Node | Mark): JsonObject {
  const isStored = ([key, value]: [string, unknown]) =>
    key !== ID &&
    value !== undefined &&
    (value ?? type.spec.attrs?.[key]?.default ?? null) !== null;
  return Object.fromEntries(Object.entries(attrs).filter(isStored));
}

/** Several marks of one type are an array, in an order that does not depend on who added which. */
export function attributesOf({ marks }: Node): JsonObject {
  const unknown = marks.find(({ type }) => type.name === "unknownMark");
  const entries = marks.flatMap((mark): [string, Json][] => {
    if (mark === unknown) return [];
    const ofType = marks.filter(({ type }) => type === mark.type);
    // Plain code is `true` also in a schema that gives code an optional attribute.
    const isBare = isEmpty(mark.type.spec.code ? propsOf(mark) : mark.attrs);
    if (ofType.length === 1) return [[mark.type.name, isBare || propsOf(mark)]];
    const inOrder = (a: Json, b: Json) => (canonicalJson(a) < canonicalJson(b) ? -1 : 1);
    return [[mark.type.name, ofType.map(propsOf).sort(inOrder)]];
  });
  return { ...(unknown && JSON.parse(unknown.attrs.json)), ...Object.fromEntries(entries) };
}

function canonicalJson(value: Json): string {
  const sorted = (object: JsonObject) =>
    Object.entries(object).sort(([a], [b]) => (a < b ? -1 : 1));
  return JSON.stringify(value, (_, it) => (isObject(it) ? Object.fromEntries(sorted(it)) : it));
}

export function insertOf(inline: Node): string | JsonObject {
  if (inline.type.name === "unknownInline") return JSON.parse(inline.attrs.json);
  return inline.text ?? { [inline.type.name]: isEmpty(propsOf(inline)) || propsOf(inline) };
}

export function isLineBreak({ type }: Node): boolean {
  return type.spec.linebreakReplacement || /^hard_?break$/i.test(type.name);
}

export function deltaOf(content: Fragment): DeltaOp[] {
  return content.content.map((inline) => {
    const attributes = attributesOf(inline);
    return { insert: insertOf(inline), ...(!isEmpty(attributes) && { attributes }) };
  });
}

/** The inline content for a node's text. An offset in the one is the same offset in the other. */
export function inlineContent(parent: NodeType, text: readonly DeltaOp[]): Fragment {
  const { schema } = parent;
  const fits = (node: Node | undefined) => node && parent.contentMatch.matchType(node.type);
  const inlines = text.flatMap((segment) => {
    if (!("insert" in segment)) return [];
    const marks = marksFor(parent, segment.attributes ?? {});
    if (typeof segment.insert === "string") return schema.text(segment.insert, marks);
    const [[name = "", value] = [], ...more] = Object.entries(segment.insert);
    const type = schema.nodes[name];
    const known = type?.isInline && !type.isText && name !== "unknownInline" && more.length === 0;
    const unknown = schema.node("unknownInline", { json: JSON.stringify(segment.insert) });
    const embed = [known ? tryCreate(type, value) : undefined, unknown].find(fits);
    return (embed ?? schema.text(OBJECT_REPLACEMENT)).mark(marks);
  });
  return Fragment.fromArray(inlines);
}

function marksFor(parent: NodeType, attributes: JsonObject): readonly Mark[] {
  const { schema } = parent;
  let marks = Mark.none;
  const unknown = Object.entries(attributes).filter(([name, value]) => {
    const type = name === "unknownMark" ? undefined : schema.marks[name];
    const created = type && marksOfType(type, value);
    for (const mark of created ?? []) marks = mark.addToSet(marks);
    return !created;
  });
  if (unknown.length > 0) {
    const json = JSON.stringify(Object.fromEntries(unknown));
    marks = schema.mark("unknownMark", { json }).addToSet(marks);
  }
  return parent.allowedMarks(marks);
}

/** Undefined unless the schema can show all the marks that an attribute's value stands for. */
function marksOfType(type: MarkType, value: Json): Mark[] | undefined {
  const values = Array.isArray(value) ? value : [value];
  if (Array.isArray(value) && (value.length < 2 || type.excludes(type))) return undefined;
  const marks = values.flatMap((attrs) => tryCreate(type, attrs) ?? []);
  return marks.length === values.length ? marks : undefined;
}

/** A browser fetches nothing for the elements of this document, not even an image's `src`. */
let inertDocument: Document | undefined;

/**
 * An empty node or a mark with attributes that another client chose, or undefined if the schema
 * rejects the attributes or cannot render them. Such a failure inside the view would break it.
 */
export function tryCreate(type: NodeType, attrs: Json | undefined): Node | undefined;
export function tryCreate(type: MarkType, attrs: Json | undefined): Mark | undefined;
export function tryCreate(type: NodeType | MarkType, attrs: Json | undefined) {
  const given = attrs === true ? {} : attrs;
  if (typeof given !== "object" || given === null || Array.isArray(given)) return undefined;
  try {
    const created = type.create(Object.assign(Object.create(null), given) as Attrs);
    if (Object.keys(given).every((key) => key === ID)) return created;
    for (const [key, { validate }] of Object.entries(type.spec.attrs ?? {})) {
      const value = created.attrs[key];
      const kind = value === null ? "null" : typeof value;
      if (typeof validate === "function") validate(value);
      else if (validate && !validate.split("|").includes(kind)) return undefined;
    }
    const dom =
      created instanceof Mark
        ? created.type.spec.toDOM?.(created, true)
        : created.type.spec.toDOM?.(created);
    inertDocument ??= document.implementation.createHTMLDocument();
    if (dom) DOMSerializer.renderSpec(inertDocument, dom);
    return created;
  } catch {
    return undefined;
  }
}
