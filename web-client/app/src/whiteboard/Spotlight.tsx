// Points out shapes without selecting them, since a selection would take a lock.

import { getCommonBounds } from "@excalidraw/excalidraw";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { type ReactNode, useEffect, useReducer } from "react";

const MARGIN = 12;

/** A shape to point out. A new object points it out again. */
export interface Spot {
  id: string;
}

interface SpotlightProps {
  api: ExcalidrawImperativeAPI;
  spot: Spot;
  /** The user has gone on to work on the board. */
  onEnd(): void;
}

/** Scrolls to the shape once it is drawn, and flashes it. It must be a child of the whiteboard. */
export function Spotlight({ api, spot, onEnd }: SpotlightProps): ReactNode {
  const [, refresh] = useReducer((renders: number) => renders + 1, 0);
  useEffect(() => api.onChange(refresh), [api]);
  useEffect(() => api.onPointerDown(onEnd), [api, onEnd]);

  const shape = api.getSceneElements().find(({ id }) => id === spot.id);
  const isDrawn = shape !== undefined;
  useEffect(() => {
    const shapes = api.getSceneElements().filter(({ id }) => id === spot.id);
    if (isDrawn) api.scrollToContent(shapes, { fitToContent: true, viewportZoomFactor: 0.7 });
  }, [api, spot, isDrawn]);

  if (!shape) return null;
  const { scrollX, scrollY, zoom } = api.getAppState();
  const [left, top, right, bottom] = getCommonBounds([shape]);
  const style = {
    left: (left + scrollX) * zoom.value - MARGIN,
    top: (top + scrollY) * zoom.value - MARGIN,
    width: (right - left) * zoom.value + 2 * MARGIN,
    height: (bottom - top) * zoom.value + 2 * MARGIN,
  };
  return <div className="spotlight" role="img" aria-label="The shape in question" style={style} />;
}
