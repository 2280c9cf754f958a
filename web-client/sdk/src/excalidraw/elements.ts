// Nodes as Excalidraw elements, and where they are in the view.

import { getCommonBounds, getVisibleSceneBounds, restoreElements } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { filterEntries } from "../common/json.js";
import type { Node } from "../common/types.js";
import { isId, isShape, PROP_KEYS } from "./schema.js";
import { type Element, KIND } from "./shape.js";

/** The element that a node stands for, if Excalidraw can safely draw it. */
export function toElement(node: Node, container?: Element): Element | undefined {
  if (node.kind !== KIND || !isId(node.id) || !isShape(node.props)) return undefined;
  if (container && node.props.type !== "text") return undefined;
  const props = structuredClone(filterEntries(node.props, (key) => PROP_KEYS.includes(key)));
  const x = Number(props.x) + (container?.x ?? 0);
  const y = Number(props.y) + (container?.y ?? 0);
  const fields = { ...props, id: node.id, x, y, ...(container && { containerId: container.id }) };
  const [element] = restoreElements([fields as unknown as Element], null);
  return element?.isDeleted === false ? { ...element, index: null } : undefined;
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
