// What the "Not saved" card of a handed-back entry shows and does, when the entry has shapes.

import { exportToCanvas, serializeAsJSON } from "@excalidraw/excalidraw";
import { type ReactNode, useEffect, useRef } from "react";
import type { HandedBack, Session } from "tenure-client";
import { type HandedBackShapes, handedBackShapes } from "tenure-client/excalidraw";
import { BOARD } from "../shell/board-id.js";
import type { Offer } from "../shell/HandedBackCards.js";
import { reasonFor } from "../shell/reasons.js";
import { saveFile } from "../shell/save-file.js";
import { toast } from "../shell/Toasts.js";

/** In pixels of the canvas, which is shown at half that size. */
const PICTURE_SIZE = 240;

export function offerOf(session: Session, entry: HandedBack): Offer | undefined {
  const shapes = handedBackShapes(session, entry, BOARD);
  if (!shapes) return undefined;
  const { text, elements } = shapes;
  const isAllText = elements.every(({ type }) => type === "text");
  const run = () => {
    try {
      shapes.putBack();
    } catch (error) {
      toast(reasonFor(session, error));
    }
  };
  const save = async () => {
    const drawing = serializeAsJSON(elements, {}, await shapes.files(), "local");
    saveFile(`${session.name}, not saved.excalidraw`, drawing);
  };
  const mayEdit = session.status !== "closed" && session.self.role !== "viewer";
  return {
    preview: (
      <>
        {!isAllText && <Picture entry={entry} shapes={shapes} />}
        {text}
      </>
    ),
    // The clipboard's form has no pictures.
    details: elements.some(({ type }) => type === "image") && (
      <button type="button" className="button small" onClick={save}>
        Save as a file
      </button>
    ),
    // Any Excalidraw pastes the second form as shapes.
    text: text || JSON.stringify({ type: "excalidraw/clipboard", elements }),
    ...(mayEdit && { restore: { label: "Put back", run } }),
  };
}

function Picture({ entry, shapes }: { entry: HandedBack; shapes: HandedBackShapes }): ReactNode {
  const { elements } = shapes;
  const frame = useRef<HTMLSpanElement>(null);
  // biome-ignore lint/correctness/useExhaustiveDependencies: the elements are made anew from the entry on each render
  useEffect(() => {
    shapes
      .files()
      .then((files) => exportToCanvas({ elements, files, maxWidthOrHeight: PICTURE_SIZE }))
      .then((canvas: HTMLCanvasElement) => frame.current?.replaceChildren(canvas), reportError);
  }, [entry]);
  const count = elements.filter(({ type }) => type !== "text").length;
  const label = count === 1 ? "A shape" : `${count} shapes`;
  return <span ref={frame} className="shapes-picture" role="img" aria-label={label} />;
}
