// When only some shapes go back, an arrow or a frame may be of one time and its shapes of the other.

import { getCommonBounds } from "@excalidraw/excalidraw";
import { equal, filterEntries } from "../../common/json.js";
import type { Node } from "../../common/types.js";
import type { JsonObject } from "../../wire.js";
import { type Arrow, boxOf, follow, isSamePoint, type Point, pathOf, reshape } from "../arrows.js";
import { toElement } from "../elements.js";
import { toProps } from "../shape.js";
import type { Restore } from "./plan.js";
import type { BoardState } from "./state.js";

const ENDS = [
  ["startBinding", 0],
  ["endBinding", -1],
] as const;

const PATH_KEYS = "x y width height points fixedSegments startIsSpecial endIsSpecial".split(" ");

/** `restored`, with each arrow's ends at their shapes, and no shape in a frame that is elsewhere. */
export function withTiesMended(restored: BoardState, restore: Restore): BoardState {
  const mended: BoardState = new Map();
  for (const [id, [shape, ...below]] of restored) {
    const props = { ...shape.props, ...arrowProps(shape, restore), ...frameProps(shape, restore) };
    const present = restore.now.get(id);
    const staysPut =
      props.type === "arrow" &&
      PATH_KEYS.every((key) => equal(props[key], present?.[0].props[key]));
    // The label of an arrow that keeps its course keeps its place.
    const labels = below.map((label) => {
      const twin = staysPut ? present?.find((it) => it.id === label.id) : undefined;
      if (!twin || twin.props.text !== label.props.text) return label;
      const place = filterEntries(twin.props, (key) => key === "x" || key === "y");
      return { ...label, props: { ...label.props, ...place } };
    });
    mended.set(id, [{ ...shape, props }, ...labels]);
  }
  return mended;
}

function asArrow(node: Node | undefined): Arrow | undefined {
  const element = node?.props.type === "arrow" ? toElement(node) : undefined;
  return element?.type === "arrow" ? element : undefined;
}

/** The props that keep an arrow attached to shapes that are of the other time. */
function arrowProps(node: Node, { then, now, chosen }: Restore): JsonObject {
  const arrow = asArrow(node);
  if (!arrow) return {};
  const isChosen = chosen.has(node.id);
  const [own, other] = isChosen ? [then, now] : [now, then];
  const twinNode = other.get(node.id)?.[0];
  const twin = asArrow(twinNode);
  const path = pathOf(arrow);
  const props: JsonObject = {};
  for (const [key, index] of ENDS) {
    const target = (arrow[key] ?? twin?.[key])?.elementId ?? "";
    const [from, to] = [own.get(target)?.[0], other.get(target)?.[0]];
    if (!to || chosen.has(target) === isChosen) continue;
    const end = path.at(index) as Point;
    const twinEnd = twin?.[key]?.elementId === target ? pathOf(twin).at(index) : undefined;
    if (!arrow[key]) {
      // Deleting a shape lets go of its arrows, which take hold again when it comes back.
      const wasLetGo = !isChosen && !from && twinEnd && isSamePoint(end, twinEnd);
      if (wasLetGo) props[key] = twinNode?.props[key] ?? null;
    } else if (from && !equal(boxOf(from), boxOf(to))) {
      path.splice(index, 1, twinEnd ?? follow(end, boxOf(from), boxOf(to)));
      if (twinEnd) props[key] = twinNode?.props[key] ?? null;
    }
  }
  // Outside a scene, Excalidraw routes only an elbow arrow that names no shapes.
  const loose = { ...arrow, startBinding: null, endBinding: null };
  if (!reshape(loose, path)) return props;
  return { ...props, ...filterEntries(toProps(loose), (key) => PATH_KEYS.includes(key)) };
}

/** A frame hides what lies outside it. */
function frameProps(node: Node, { then, now, chosen }: Restore): JsonObject {
  const id = String(node.props.frameId);
  const [before, frame] = [then.get(id)?.[0], now.get(id)?.[0]];
  if (!frame || chosen.has(id) || !chosen.has(node.id) || equal(before, frame)) return {};
  const [inner, outer] = [node, frame].map((it) => toElement(it));
  if (!inner || !outer) return {};
  const [a, b] = [getCommonBounds([inner]), getCommonBounds([outer])];
  const overlaps = a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
  return overlaps ? {} : { frameId: null };
}
