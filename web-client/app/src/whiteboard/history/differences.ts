// Differences between nodes, told shape by shape.

import type { Json, JsonObject, Node, NodeChange } from "tenure-client";
import { BOARD } from "../../shell/board-id.js";

const QUOTED_CHARACTERS = 40;

const TYPE_NAMES = new Map([
  ["freedraw", "drawing"],
  ["magicframe", "frame"],
  ["embeddable", "embedded page"],
  ...["rectangle", "diamond", "ellipse", "line", "arrow", "text", "frame", "image"].map(
    (type) => [type, type] as const,
  ),
]);

/** What a change of each prop is called. A prop that is not here is one of style. */
const ASPECTS = new Map(
  Object.entries({
    moved: "x y",
    resized: "width height",
    rotated: "angle",
    reshaped: "points pressures fixedSegments startIsSpecial endIsSpecial",
    cropped: "crop",
    flipped: "scale",
    "other text": "text originalText",
    renamed: "name",
    "other link": "link",
    "other picture": "fileId",
    "other group": "groupIds",
    "other frame": "frameId",
    "locked or unlocked": "locked",
    "other data": "customData",
  }).flatMap(([aspect, keys]) => keys.split(" ").map((key) => [key, aspect] as const)),
);

/** A shape's type, and the words that it shows. */
export interface Look {
  type?: unknown;
  words?: unknown;
}

export interface ShapeDifference {
  id: string;
  /** Such as `rectangle “Plan”`. */
  name: string;
  kind: "added" | "removed" | "changed";
  /** How it changed, in a few words. */
  aspects: string[];
  /** The shape's own node, unless only its label changed. */
  own?: NodeChange;
}

function quote(words: unknown): string {
  const characters = typeof words === "string" ? [...words.replace(/\s+/g, " ").trim()] : [];
  const end = characters.length > QUOTED_CHARACTERS ? "…" : "";
  return characters.length > 0 ? `“${characters.slice(0, QUOTED_CHARACTERS).join("")}${end}”` : "";
}

export function wordsOf(props: JsonObject | undefined): unknown {
  return props?.originalText ?? props?.text ?? props?.name;
}

export function nameOf({ type, words }: Look): string {
  return `${TYPE_NAMES.get(String(type)) ?? "shape"} ${quote(words)}`.trim();
}

function aspectOfEnd(end: string, before: Json | undefined, after: Json | undefined): string {
  const [old, now] = [before, after].map((it) => (it as JsonObject | null | undefined)?.elementId);
  if (old === now) return "reshaped";
  return `${end} ${!now ? "detached" : old ? "attached to another shape" : "attached"}`;
}

function aspectsOf({ props: before }: Node, { props: after }: Node): string[] {
  // A shape that a program made lacks props which Excalidraw fills in as empty.
  const json = (value: unknown) => JSON.stringify(value || []);
  const keys = Object.keys({ ...before, ...after });
  const aspects = keys.flatMap((key) => {
    if (json(before[key]) === json(after[key])) return [];
    if (key.endsWith("Binding")) return aspectOfEnd(key.slice(0, -7), before[key], after[key]);
    return ASPECTS.get(key) ?? "restyled";
  });
  // A line's place and size follow from its points.
  const implied = aspects.includes("reshaped") ? ["moved", "resized"] : [];
  return aspects.filter((aspect) => !implied.includes(aspect));
}

function aspectsOfLabel({ before, after }: Pick<NodeChange, "before" | "after">): string[] {
  if (!before || !after) return [before ? "label removed" : "label added"];
  const [old, words] = [wordsOf(before.props), wordsOf(after.props)];
  if (old !== words) return [`label changed from ${quote(old) || "nothing"}`];
  // A label's place, size, angle, lines, group and frame follow its shape's.
  return aspectsOf(before, after).includes("restyled") ? ["label restyled"] : [];
}

/** `lookOf` describes a shape for whatever its changes do not say. */
export function differencesOf(
  changes: readonly NodeChange[],
  lookOf: (id: string) => Look,
): ShapeDifference[] {
  const shapes = new Map<string, { own?: NodeChange; labels: NodeChange[] }>();
  for (const change of changes) {
    // A text may have been a shape of its own on one side, and a label on the other.
    const ownerOf = (node: Node | null) =>
      node?.kind !== "shape" ? undefined : node.parent === BOARD ? node.id : node.parent;
    for (const id of new Set([ownerOf(change.before), ownerOf(change.after)])) {
      if (!id) continue;
      const side = (node: Node | null) => (ownerOf(node) === id ? node : null);
      const part = { ...change, before: side(change.before), after: side(change.after) };
      const shape = shapes.get(id) ?? { labels: [] };
      if (id === change.node) shape.own = part;
      else shape.labels.push(part);
      shapes.set(id, shape);
    }
  }
  return [...shapes].map(([id, { own, labels }]) => {
    const [shape, label] = [own, labels[0]].map((it) => (it?.after ?? it?.before)?.props);
    const known = lookOf(id);
    const words = wordsOf(label) ?? wordsOf(shape) ?? known.words;
    const name = nameOf({ type: shape?.type ?? known.type, words });
    if (own && !(own.before && own.after)) {
      return { id, name, own, kind: own.after ? "added" : "removed", aspects: [] };
    }
    const aspects = [
      ...(own?.before && own.after ? aspectsOf(own.before, own.after) : []),
      ...(own?.moved ? ["restacked"] : []),
      ...labels.flatMap(aspectsOfLabel),
    ];
    if (aspects.length === 0 && labels.length > 0) aspects.push("label adjusted");
    return { id, name, own, kind: "changed", aspects: [...new Set(aspects)] };
  });
}
