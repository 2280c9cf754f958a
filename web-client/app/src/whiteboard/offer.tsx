// What the "Not saved" card of a handed-back entry shows and does, when the entry has shapes.

import { exportToCanvas } from "@excalidraw/excalidraw";
import { type ReactNode, useEffect, useRef } from "react";
import type { HandedBack, Session } from "tenure-client";
import { type HandedBackShapes, handedBackShapes } from "tenure-client/excalidraw";
import type { Offer } from "../shell/HandedBackCards.js";
import { reasonFor } from "../shell/reasons.js";
import { toast } from "../shell/Toasts.js";
import { BOARD } from "./board.js";

type Elements = HandedBackShapes["elements"];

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
  const mayEdit = session.status !== "closed" && session.self.role !== "viewer";
  return {
    preview: (
      <>
        {!isAllText && <Picture entry={entry} elements={elements} />}
        {text}
      </>
    ),
    // Any Excalidraw pastes the second form as shapes.
    text: text || JSON.stringify({ type: "excalidraw/clipboard", elements }),
    ...(mayEdit && { restore: { label: "Put back", run } }),
  };
}

function Picture({ entry, elements }: { entry: HandedBack; elements: Elements }): ReactNode {
  const frame = useRef<HTMLSpanElement>(null);
  // biome-ignore lint/correctness/useExhaustiveDependencies: the elements are made anew from the entry on each render
  useEffect(() => {
    exportToCanvas({ elements, files: null, maxWidthOrHeight: PICTURE_SIZE }).then(
      (canvas: HTMLCanvasElement) => frame.current?.replaceChildren(canvas),
      reportError,
    );
  }, [entry]);
  const count = elements.filter(({ type }) => type !== "text").length;
  const label = count === 1 ? "A shape" : `${count} shapes`;
  return <span ref={frame} className="shapes-picture" role="img" aria-label={label} />;
}
