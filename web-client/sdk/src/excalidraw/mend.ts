// Makes shapes of whatever a file or a clipboard calls its elements. Each is read on its own, so
// that a bad one costs only itself.

import { FONT_FAMILY, restoreElements } from "@excalidraw/excalidraw";
import { copyJson, isObject } from "../common/json.js";
import type { JsonObject } from "../wire.js";
import { withFreeIds } from "./ids.js";
import { shrinkToFit } from "./layout.js";
import { invalidKey, isDrawable, isFrame, isValidOption, RANGES } from "./schema.js";
import { containerId, type Element, toProps, withBoundElements } from "./shape.js";

type Fields = Record<string, unknown>;

export interface Mended {
  /** Some may be larger than a board allows. */
  elements: Element[];
  /** Each names something, and gives the reason in brackets. */
  leftOut: string[];
}

const HAS_POINTS = ["line", "draw", "arrow", "freedraw"];
const PLACE_KEYS = ["x", "y", "width", "height"];
const NUMBER_KEYS = [...PLACE_KEYS, "angle", "seed", "fontFamily", ...Object.keys(RANGES)];
const TEXT_KEYS = ["id", "containerId", "frameId", "fileId", "text", "originalText", "name"];
const DEFAULT_FONT = { fontSize: 20, fontFamily: FONT_FAMILY.Excalifont };
/** Leaves room, within the default `json_depth`, for the request that carries a shape. */
const CUSTOM_DATA_DEPTH = 24;
const QUOTED_LENGTH = 40;

/** What to call an element, for a person who has the file. */
export function nameOf({
  type,
  id,
  text,
}: {
  type?: unknown;
  id?: unknown;
  text?: unknown;
}): string {
  const short = (value: unknown) => [...String(value)].slice(0, QUOTED_LENGTH).join("");
  const title = [text, id].find((it) => typeof it === "string" && it);
  return `the ${typeof type === "string" ? short(type) : "shape"}${title ? ` “${short(title)}”` : ""}`;
}

export function mendElements(items: readonly unknown[]): Mended {
  const elements: Element[] = [];
  const leftOut: string[] = [];
  for (const [n, item] of items.entries()) {
    const result = isObject(item) ? mendElement(item) : "not a shape";
    if (typeof result === "object") elements.push(result);
    else if (result)
      leftOut.push(`${isObject(item) ? nameOf(item) : `element ${n + 1}`} (${result})`);
  }
  return { elements: mendTies(withFreeIds(elements, () => false)), leftOut };
}

/** Gives the element, or why it is left out, or nothing if Excalidraw would not show it either. */
function mendElement(item: JsonObject): Element | string | undefined {
  if (item.isDeleted || item.type === "selection") return undefined;
  const fields = mendFields({ ...item, ...inertType(item), isDeleted: false, index: null });
  if (fields.type !== "draw" && !isDrawable(fields.type)) return "of an unknown type";
  const unreadable = unreadableKey(fields);
  if (unreadable) return `its ${unreadable} cannot be read`;
  try {
    const migrated = restore({ ...fields, ...mendOutline(fields) });
    if (!migrated) return undefined;
    const element = migrated.type === "text" ? mendText(migrated) : migrated;
    if (!element) return undefined;
    const fault = invalidKey(shrinkToFit(toProps(element)));
    if (fault) return `its ${fault} cannot be read`;
    copyJson(toProps(element).customData ?? null, CUSTOM_DATA_DEPTH);
    // In a copy of a board's scene, a shape that someone held is locked.
    const unheld = item.isHeld === true && { locked: false, isHeld: undefined };
    return { ...element, index: null, ...unheld };
  } catch {
    return "it cannot be read";
  }
}

/** Without its place and its outline there is no shape, and no default could stand in for them. */
function unreadableKey(fields: Fields): string | undefined {
  const isPoint = (it: unknown) => Array.isArray(it) && [it[0], it[1]].every(Number.isFinite);
  const { type, points } = fields;
  if (HAS_POINTS.includes(String(type)) && Array.isArray(points) && !points.every(isPoint)) {
    return "points";
  }
  return PLACE_KEYS.find((key) => !Number.isFinite(fields[key] ?? 0));
}

/** Excalidraw runs an `iframe`'s HTML whatever its options say, but can be told not to load an embed. */
function inertType({ type }: Fields): Fields {
  return type === "iframe" ? { type: "embeddable", standsFor: type } : {};
}

function restore(fields: Fields, refreshDimensions = false): Element | undefined {
  const options = { repairBindings: refreshDimensions, refreshDimensions };
  const [element] = restoreElements([fields as unknown as Element], null, options);
  return element?.isDeleted ? undefined : element;
}

/** Reads numbers and ids of the wrong type, and leaves a style that makes no sense to its default. */
function mendFields(item: Fields): Fields {
  const fields = { ...item };
  const asText = (value: unknown) => (typeof value === "number" ? String(value) : value);
  for (const key of TEXT_KEYS) if (key in fields) fields[key] = asText(fields[key]);
  for (const key of NUMBER_KEYS) {
    const value = fields[key];
    if (typeof value === "string" && value.trim()) fields[key] = Number(value);
  }
  for (const [key, [low, high]] of Object.entries(RANGES)) {
    const value = fields[key];
    if (typeof value === "number" && value) fields[key] = Math.max(low, Math.min(value, high));
  }
  for (const key of ["startBinding", "endBinding"]) {
    const binding = fields[key];
    if (isObject(binding)) fields[key] = { ...binding, elementId: asText(binding.elementId) };
  }
  if (Array.isArray(fields.groupIds)) {
    const groups = fields.groupIds.map(String);
    fields.groupIds = groups.map((id) => (id in Object.prototype ? `group-${id}` : id));
  }
  for (const [key, value] of Object.entries(fields)) {
    const isContent = ["points", "text"].includes(key);
    if (!isContent && !isValidOption(key, value)) delete fields[key];
  }
  if (fields.type === "text") fields.text ??= fields.originalText ?? "";
  if (typeof fields.id !== "string") delete fields.id;
  return fields;
}

/** Early strokes had each point's pressure as its third number, and early lines had no points. */
function mendOutline({ type, points, pressures, simulatePressure, width, height }: Fields): Fields {
  if (!HAS_POINTS.includes(String(type))) return { points: undefined };
  const given: number[][] = Array.isArray(points) ? points : [];
  const flat = given.map((point) => point.slice(0, 2));
  if (type !== "freedraw") {
    const ends = [
      [0, 0],
      [width ?? 0, height ?? 0],
    ];
    return { points: Array.isArray(points) ? flat : ends };
  }
  if (!Array.isArray(points)) return { points };
  if (simulatePressure) return { points: flat, pressures: pressures ?? [] };
  if (Array.isArray(pressures) && pressures.length > 0) return { points: flat };
  const third = given.map((point) => point[2]);
  const hasThird = third.every(Number.isFinite);
  return { points: flat, pressures: hasThird ? third : [], simulatePressure: !hasThird };
}

/** A text that a program wrote may have no font and no size. */
function mendText(text: Element & { type: "text" }): Element | undefined {
  const known = Object.entries(mendFields({ ...text })).filter(([, it]) => it !== undefined);
  const fields = { ...DEFAULT_FONT, ...Object.fromEntries(known) };
  if (text.width && text.height) return restore(fields);
  const measured = restore({ ...fields, width: text.width || 1, height: undefined }, true);
  const { x, y, containerId, frameId } = text;
  return measured && ({ ...measured, x, y, containerId, frameId } as Element);
}

/** Cuts the ties to shapes that are absent. A shape keeps one label, and any other is set free. */
function mendTies(elements: readonly Element[]): Element[] {
  const byId = new Map(elements.map((it) => [it.id, it]));
  const listedIn = new Map<string, string>();
  for (const { id, boundElements } of elements) {
    const bound = Array.isArray(boundElements) ? boundElements : [];
    for (const it of bound) if (it?.type === "text") listedIn.set(String(it.id), id);
  }
  const labelled = new Set<string>();
  const containerOf = (text: Element) => {
    const container = byId.get(containerId(text) ?? listedIn.get(text.id) ?? "");
    if (!container || container.type === "text" || labelled.has(container.id)) return null;
    labelled.add(container.id);
    return container.id;
  };
  const end = (type: string, binding: { elementId: string } | null) =>
    type === "arrow" && binding && byId.has(binding.elementId) ? binding : null;
  return withBoundElements(
    elements.map((it) => ({
      ...it,
      frameId: isFrame(byId.get(it.frameId ?? "")?.type) ? it.frameId : null,
      ...(it.type === "text" && { containerId: containerOf(it) }),
      ...((it.type === "arrow" || it.type === "line") && {
        startBinding: end(it.type, it.startBinding),
        endBinding: end(it.type, it.endBinding),
      }),
    })) as Element[],
  );
}
