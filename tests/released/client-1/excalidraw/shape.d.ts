import type { ExcalidrawElement } from "@excalidraw/excalidraw/element/types";
import type { Node } from "../types.js";
import type { JsonObject, Op } from "../wire.js";
export type Element = ExcalidrawElement;
export declare const KIND = "shape";
export declare function containerId(element: Element): string | null;
/** The ids of the shapes that an arrow starts and ends at. */
export declare function ends(element: Element): (string | undefined)[];
export declare function toProps(element: Element, container?: Element): JsonObject;
/** The element that a node stands for, if Excalidraw can safely draw it. */
export declare function toElement(node: Node, container?: Element): Element | undefined;
/** The `set` that turns `before` into `after`, if they differ. */
export declare function setProps(node: string, before: JsonObject, after: JsonObject): Op[];
/** The operations that put Excalidraw elements on a board, on top of what is there. */
export declare function insertShapes(elements: readonly Element[], board?: string): Op[];
