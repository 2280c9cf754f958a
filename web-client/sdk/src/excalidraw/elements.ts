// Nodes as Excalidraw elements, and where they are in the view.

import { getCommonBounds, getVisibleSceneBounds, restoreElements } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { filterEntries } from "../common/json.js";
import type { Node } from "../common/types.js";
import { hashOf } from "../files/addresses.js";
import type { JsonObject } from "../wire.js";
import { isId, isShape, keysOf } from "./schema.js";
import { type Element, KIND, NO_PICTURE } from "./shape.js";

/** The element that a node stands for, if Excalidraw can safely draw it. */
export function toElement(node: Node, container?: Element): Element | undefined {
  if (node.kind !== KIND || !isId(node.id) || !isShape(node.props)) return undefined;
  if (container && node.props.type !== "text") return undefined;
  const keys = keysOf(node.props.type);
  const props = structuredClone(filterEntries(node.props, (key) => keys.includes(key)));
  const x = Number(props.x) + (container?.x ?? 0);
  const y = Number(props.y) + (container?.y ?? 0);
  const fields = { ...props, id: node.id, x, y, ...(container && { containerId: container.id }) };
  const [element] = restoreElements([{ ...fields, ...fieldsByType(props) } as never], null);
  return element?.isDeleted === false ? { ...element, index: null } : undefined;
}

/** A shape and the label that it shows, or nothing if the shape cannot be drawn. */
export function toElements(node: Node, children: readonly Node[]): Element[] {
  const shape = toElement(node);
  if (!shape) return [];
  const labels = children.flatMap((it) => (it.parent === node.id && toElement(it, shape)) || []);
  return [shape, ...labels.slice(0, 1)];
}

function fieldsByType({ type, fileId: address, points, width, height }: JsonObject): object {
  const fileId = hashOf(address);
  if (type === "image") return fileId ? { fileId, status: "saved" } : NO_PICTURE;
  const isLine = type === "line" || type === "arrow";
  return isLine && !points
    ? {
        points: [
          [0, 0],
          [width, height],
        ],
      }
    : {};
}

/** Scrolls to the elements, unless some part of one is in view. */
export function reveal(api: ExcalidrawImperativeAPI, elements: readonly Element[]): void {
  const [left, top, right, bottom] = getVisibleSceneBounds(api.getAppState());
  const isInView = (element: Element) => {
    const [x1, y1, x2, y2] = getCommonBounds([element]);
    return x2 >= left && x1 <= right && y2 >= top && y1 <= bottom;
  };
  if (elements.length > 0 && !elements.some(isInView)) api.scrollToContent(elements);
}
