// Gives new ids to the elements whose own will not do, and keeps what ties the elements together.

import { newId } from "../common/ids.js";
import { isId } from "./schema.js";
import type { Element } from "./shape.js";

/** Excalidraw puts ids into CSS selectors and SVG addresses as they are. */
const PLAIN_ID = /^[\w-]{1,64}$/;

/** Of two elements with one id, the first is the one that others name, as in Excalidraw. */
export function withFreeIds(
  elements: readonly Element[],
  isTaken: (id: string) => boolean,
): Element[] {
  const ids = new Map<string, string>();
  const renamed = elements.map((element) => {
    const isFree = (id: string) => PLAIN_ID.test(id) && isId(id) && !ids.has(id) && !isTaken(id);
    const id = isFree(element.id) ? element.id : newId();
    if (!ids.has(element.id)) ids.set(element.id, id);
    return { ...element, id };
  });
  const idOf = (id: string | null) => (id === null ? null : (ids.get(String(id)) ?? id));
  const rebind = (binding: { elementId: string } | null) =>
    binding && { ...binding, elementId: idOf(binding.elementId) };
  return renamed.map((element) => ({
    ...element,
    frameId: idOf(element.frameId),
    boundElements: Array.isArray(element.boundElements)
      ? element.boundElements.map((it) => ({ ...it, id: idOf(it?.id) }))
      : [],
    ...(element.type === "text" && { containerId: idOf(element.containerId) }),
    ...(element.type === "arrow" && {
      startBinding: rebind(element.startBinding),
      endBinding: rebind(element.endBinding),
    }),
  })) as Element[];
}
