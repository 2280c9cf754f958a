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
import { isEmpty, isObject, ownValue } from "../common/json.js";
import type { DeltaOp, Json, JsonObject } from "../wire.js";
import { ID } from "./schema.js";
import { parseObject } from "./stand-ins.js";

/** Stands for an embed, which has length 1, in a block that allows only text. */
const OBJECT_REPLACEMENT = "\ufffc";

export function propsOf({ type, attrs }: Node | Mark): JsonObject {
  const isStored = ([key, value]: [string, unknown]) =>
    key !== ID &&
    value !== undefined &&
    (value ?? type.spec.attrs?.[key]?.default ?? null) !== null;
  return Object.fromEntries(Object.entries(attrs).filter(isStored));
}

/** One of the unknown mark's attributes. */
function unshown({ marks }: Node, part: "json" | "marks" | "embed"): JsonObject {
  const json = marks.find(({ type }) => type.name === "unknownMark")?.attrs[part];
  return json ? parseObject(json) : {};
}

function hasUnknownAttrs({ spec }: NodeType | MarkType, value: Json | undefined): boolean {
  return isObject(value) && Object.keys(value).some((key) => !Object.hasOwn(spec.attrs ?? {}, key));
}

/** A mark's or an embed's props, with the unknown ones of the stored value that it still shows. */
function wholeProps(shown: Node | Mark, stored: JsonObject): JsonObject {
  const showsAs = (value: Json): value is JsonObject =>
    isObject(value) &&
    Object.entries(shown.type.spec.attrs ?? {}).every(([key, spec]) => {
      const given = Object.hasOwn(value, key) ? value[key] : spec.default;
      return canonicalJson(given ?? null) === canonicalJson(shown.attrs[key] ?? null);
    });
  const values = [ownValue(stored, shown.type.name) ?? []].flat() as Json[];
  return { ...values.find(showsAs), ...propsOf(shown) };
}

/** Several marks of one type are an array, in an order that does not depend on who added which. */
export function attributesOf(inline: Node): JsonObject {
  const marks = inline.marks.filter(({ type }) => type.name !== "unknownMark");
  const stored = unshown(inline, "marks");
  const entries = marks.map(({ type, attrs }): [string, Json] => {
    const values = marks.filter((it) => it.type === type).map((it) => wholeProps(it, stored));
    const inOrder = (a: Json, b: Json) => (canonicalJson(a) < canonicalJson(b) ? -1 : 1);
    if (values.length > 1) return [type.name, values.sort(inOrder)];
    const props = values[0] as JsonObject;
    // Plain code is `true` also in a schema that gives code an optional attribute.
    const isBare = isEmpty(props) && (type.spec.code || isEmpty(attrs));
    return [type.name, isBare || props];
  });
  return { ...unshown(inline, "json"), ...Object.fromEntries(entries) };
}

function canonicalJson(value: Json): string {
  const sorted = (object: JsonObject) =>
    Object.entries(object).sort(([a], [b]) => (a < b ? -1 : 1));
  return JSON.stringify(value, (_, it) => (isObject(it) ? Object.fromEntries(sorted(it)) : it));
}

export function insertOf(inline: Node): string | JsonObject {
  if (inline.text !== undefined) return inline.text;
  if (inline.type.name === "unknownInline") return parseObject(inline.attrs.json);
  const props = wholeProps(inline, unshown(inline, "embed"));
  return { [inline.type.name]: isEmpty(props) || props };
}

export function isLineBreak({ type }: Node): boolean {
  return type.spec.linebreakReplacement || /^hard_?break$/i.test(type.name);
}

export function deltaOf(content: Fragment): DeltaOp[] {
  return content.content.flatMap((inline) => {
    const [attributes, embed] = [attributesOf(inline), unshown(inline, "embed")];
    const inserts =
      inline.text === undefined || isEmpty(embed)
        ? [insertOf(inline)]
        : Array.from(inline.text, (it) => (it === OBJECT_REPLACEMENT ? embed : it));
    return inserts.map((insert) => ({ insert, ...(!isEmpty(attributes) && { attributes }) }));
  });
}

/** The inline content for a node's text. An offset in the one is the same offset in the other. */
export function inlineContent(parent: NodeType, text: readonly DeltaOp[]): Fragment {
  const { schema } = parent;
  const fits = (node: Node | undefined) => node && parent.contentMatch.matchType(node.type);
  const inlines = text.flatMap((segment) => {
    if (!("insert" in segment)) return [];
    const { insert, attributes = {} } = segment;
    if (typeof insert === "string") return schema.text(insert, marksFor(parent, attributes));
    const [[name = "", value] = [], ...more] = Object.entries(insert);
    const type = schema.nodes[name];
    const known = type?.isInline && !type.isText && name !== "unknownInline" && more.length === 0;
    const unknown = schema.node("unknownInline", { json: JSON.stringify(insert) });
    const embed = [known ? tryCreate(type, value) : undefined, unknown].find(fits);
    const isWhole = embed && (embed === unknown || !hasUnknownAttrs(embed.type, value));
    const marks = marksFor(parent, attributes, isWhole ? undefined : insert);
    return (embed ?? schema.text(OBJECT_REPLACEMENT)).mark(marks);
  });
  return Fragment.fromArray(inlines);
}

/** The marks that can be shown together in `parent`, and the unknown mark with all the rest. */
function marksFor(parent: NodeType, attributes: JsonObject, embed?: JsonObject): readonly Mark[] {
  const { schema } = parent;
  const entries = Object.entries(attributes);
  let marks = Mark.none;
  for (const [name, value] of entries) {
    const type = name === "unknownMark" ? undefined : schema.marks[name];
    if (!type || !parent.allowsMarkType(type)) continue;
    for (const mark of marksOfType(type, value) ?? []) marks = mark.addToSet(marks);
  }
  const shownType = (name: string) => marks.find(({ type }) => type.name === name)?.type;
  const hidden = entries.filter(([name]) => !shownType(name));
  const partial = entries.filter(([name, value]) => {
    const type = shownType(name);
    return type && ([value].flat() as Json[]).some((it) => hasUnknownAttrs(type, it));
  });
  if (hidden.length + partial.length === 0 && !embed) return marks;
  const unknown = schema.mark("unknownMark", {
    json: JSON.stringify(Object.fromEntries(hidden)),
    marks: partial.length > 0 ? JSON.stringify(Object.fromEntries(partial)) : null,
    embed: embed ? JSON.stringify(embed) : null,
  });
  return unknown.addToSet(marks);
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
 * A node or a mark with attributes that another client chose, or undefined if the schema
 * rejects the attributes or cannot render them. Such a failure inside the view would break it.
 */
export function tryCreate(
  type: NodeType,
  attrs: Json | undefined,
  content?: Fragment,
): Node | undefined;
export function tryCreate(type: MarkType, attrs: Json | undefined): Mark | undefined;
export function tryCreate(type: NodeType | MarkType, attrs: Json | undefined, content?: Fragment) {
  const given = attrs === true ? {} : attrs;
  if (typeof given !== "object" || given === null || Array.isArray(given)) return undefined;
  try {
    const empty = type.create(Object.assign(Object.create(null), given) as Attrs);
    const created = content && !(empty instanceof Mark) ? empty.copy(content) : empty;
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
