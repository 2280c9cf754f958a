// One Excalidraw element as one node. This file loads without Excalidraw, and so without a browser.
//
// What ties two shapes together is stored once, so that no edit has to keep two nodes in step. A
// label is a child of its container and is placed relative to it. An arrow names its ends, and the
// shapes there do not name the arrow. Stacking order is the order of the children.

import type { ExcalidrawElement } from "@excalidraw/excalidraw/element/types";
import { equal, filterEntries } from "../common/json.js";
import type { Node } from "../common/types.js";
import { hashOf } from "../files/addresses.js";
import type { JsonObject, Op } from "../wire.js";
import { keysOf, PROP_KEYS } from "./schema.js";

export type Element = ExcalidrawElement;

export const KIND = "shape";

/** Keys that are written together, so that an undo restores all of them or none. */
const KEY_GROUPS = [
  ["x", "y", "width", "height", "angle", "points", "fixedSegments", "crop", "scale"],
  ["text", "originalText"],
];

/** These keys, and the others of their groups. */
export function keysWrittenWith(changed: readonly string[]): string[] {
  const groups = KEY_GROUPS.filter((group) => group.some((key) => changed.includes(key)));
  return [...changed, ...groups.flat()];
}

export function containerId(element: Element): string | null {
  return element.type === "text" ? element.containerId : null;
}

/** The ids of the shapes that an arrow starts and ends at. */
function attachedShapeIds(element: Element): (string | undefined)[] {
  if (element.type !== "arrow") return [];
  return [element.startBinding?.elementId, element.endBinding?.elementId];
}

type Bound = { id: string; type: string };

/** The shapes that name each shape, as its label or as an arrow's end. */
export function boundElementsOf(elements: readonly Element[]): Map<string, Bound[]> {
  const bound = new Map<string, Bound[]>();
  for (const element of elements) {
    for (const to of new Set([containerId(element), ...attachedShapeIds(element)])) {
      if (!to) continue;
      if (!bound.has(to)) bound.set(to, []);
      bound.get(to)?.push({ id: element.id, type: element.type });
    }
  }
  return bound;
}

export function withBoundElements(elements: readonly Element[]): Element[] {
  const bound = boundElementsOf(elements);
  return elements.map((it) => ({ ...it, boundElements: bound.get(it.id) ?? [] }) as Element);
}

/** The fields of an image that has no picture, and never will. */
export const NO_PICTURE = { fileId: null, status: "error" } as const;

export function pictureId(element: Element): string | undefined {
  return (element.type === "image" && element.fileId) || undefined;
}

/**
 * Excalidraw puts a file's id into CSS selectors, so there the id is only the hash of the address.
 * Any other id is left as it is.
 */
export function addressOf(fileId: string): string {
  return isHash(fileId) ? `tenure-file:${fileId}` : fileId;
}

export function isHash(fileId: string): boolean {
  return hashOf(`tenure-file:${fileId}`) !== undefined;
}

type Identity = { type?: unknown; seed?: unknown };

/** For two with one id. A shape keeps its seed for life, and Excalidraw takes a missing one as 1. */
export function isSameShape(a: Identity, b: Identity): boolean {
  return a.type === b.type && (a.seed ?? 1) === (b.seed ?? 1);
}

export function wellFormed(text: string): string {
  return text.replace(/\p{Surrogate}/gu, "\uFFFD");
}

function mendString(_key: string, value: unknown): unknown {
  return typeof value === "string" ? wellFormed(value) : value;
}

/** Rounding keeps edits small, and keeps a label's offset the same while its container moves. */
function normalizeValue(key: string, value: unknown): unknown {
  return typeof value === "number" ? Math.round(value * 1e4) / 1e4 || 0 : mendString(key, value);
}

export function toProps(element: Element, container?: Element): JsonObject {
  const x = element.x - (container?.x ?? 0);
  const y = element.y - (container?.y ?? 0);
  const fields: Record<string, unknown> = { ...element, x, y };
  const [fileId, { points }] = [pictureId(element), fields];
  if (fileId) fields.fileId = addressOf(String(fileId));
  // Early strokes had a third number in each point.
  if (Array.isArray(points)) fields.points = points.map((it) => it?.slice?.(0, 2) ?? it);
  const known = Object.fromEntries(keysOf(element.type).map((key) => [key, fields[key]]));
  const props = JSON.parse(JSON.stringify(known, normalizeValue));
  // An application's own numbers are not rounded.
  if (props.customData) props.customData = JSON.parse(JSON.stringify(known.customData, mendString));
  return props;
}

export function toNode(element: Element, board: string, container?: Element): Node {
  const props = toProps(element, container);
  return { id: element.id, parent: container?.id ?? board, kind: KIND, props, text: [] };
}

export function insertOp({ id, parent, props }: Node): Op {
  return { op: "insert", node: id, parent: parent as string, kind: KIND, props };
}

/** The `set` that turns `before` into `after`, if they differ. */
export function setProps(node: string, before: JsonObject, after: JsonObject): Op[] {
  const changed = PROP_KEYS.filter((key) => !equal(before[key], after[key]));
  if (changed.length === 0) return [];
  const written = keysWrittenWith(changed);
  const props = filterEntries(after, (key) => written.includes(key));
  return [{ op: "set", node, props, unset: changed.filter((key) => !(key in after)) }];
}

/** The operations that put Excalidraw elements on a board, on top of what is there. */
export function insertShapes(elements: readonly Element[], board = "root"): Op[] {
  const live = new Map(elements.filter((it) => !it.isDeleted).map((it) => [it.id, it]));
  const nodes = [...live.values()].map((it) => toNode(it, board, live.get(containerId(it) ?? "")));
  const isLabel = (node: Node) => node.parent !== board;
  return [...nodes.filter((it) => !isLabel(it)), ...nodes.filter(isLabel)].map(insertOp);
}
