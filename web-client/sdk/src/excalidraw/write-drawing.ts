// A board as a file that any Excalidraw opens.

import { restoreElements, serializeAsJSON } from "@excalidraw/excalidraw";
import type { Session } from "../session/session.js";
import { toElements } from "./elements.js";
import { nameOf } from "./mend.js";
import { filesOf } from "./pictures.js";
import { type Element, pictureId, withBoundElements } from "./shape.js";

/**
 * The board as this client shows it, unsaved edits included, as the text of an `.excalidraw` file.
 * `leftOut` names the pictures that cannot be had at present, and the nodes that cannot be drawn.
 */
export async function writeDrawing(
  session: Session,
  board = "root",
): Promise<{ text: string; leftOut: string[] }> {
  const elements: Element[] = [];
  const leftOut: string[] = [];
  for (const node of session.node(board) ? session.children(board) : []) {
    const drawn = toElements(node, session.children(node.id));
    if (drawn.length === 0 && node.kind === "shape")
      leftOut.push(`${nameOf({ ...node.props, id: node.id })} (it cannot be drawn)`);
    elements.push(...drawn);
  }
  const files = await filesOf(session, elements);
  for (const element of elements) {
    const id = pictureId(element);
    if (id && !files[id])
      leftOut.push(`the picture of ${nameOf(element)} (it could not be fetched)`);
  }
  const tied = restoreElements(withBoundElements(elements).map(withOwnType), null, {
    repairBindings: true,
  });
  return {
    text: serializeAsJSON(tied, { viewBackgroundColor: "#ffffff" }, files, "local"),
    leftOut,
  };
}

function withOwnType(element: Element & { standsFor?: unknown }): Element {
  const { standsFor, ...rest } = element;
  return (standsFor === "iframe" ? { ...rest, type: standsFor } : rest) as Element;
}
