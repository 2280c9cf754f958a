// Where shapes are on the screen, and what to call them.

import { getCommonBounds } from "@excalidraw/excalidraw";
import type { ExcalidrawElement } from "@excalidraw/excalidraw/element/types";
import type { ExcalidrawImperativeAPI } from "@excalidraw/excalidraw/types";
import { useEffect, useReducer } from "react";
import type { Session } from "tenure-client";
import { draftsOf } from "../../comments/drafts.js";
import { shortened } from "../../editor/history/vocabulary.js";

/** In pixels from the corner of the board's element. */
export type Box = Record<"left" | "top" | "width" | "height", number>;

/** Renders again whenever the board does. */
export function useBoardChanges(api: ExcalidrawImperativeAPI): () => void {
  const [, refresh] = useReducer((renders: number) => renders + 1, 0);
  useEffect(() => api.onChange(refresh), [api]);
  return refresh;
}

export function boxOf(api: ExcalidrawImperativeAPI, shape: ExcalidrawElement): Box {
  const { scrollX, scrollY, zoom } = api.getAppState();
  const [left, top, right, bottom] = getCommonBounds([shape]);
  return {
    left: (left + scrollX) * zoom.value,
    top: (top + scrollY) * zoom.value,
    width: (right - left) * zoom.value,
    height: (bottom - top) * zoom.value,
  };
}

export function isOnScreen(
  api: ExcalidrawImperativeAPI,
  { left, top, width, height }: Box,
): boolean {
  const screen = api.getAppState();
  return left + width >= 0 && top + height >= 0 && left <= screen.width && top <= screen.height;
}

/** The height that Excalidraw's own controls take at the top and at the foot. */
const CONTROLS = 64;

/** Scrolls a shape to the middle of what nothing covers, unless enough of it is there already. */
export function bringIntoView(
  api: ExcalidrawImperativeAPI,
  shape: ExcalidrawElement,
  layer: HTMLElement,
): void {
  const board = layer.getBoundingClientRect();
  const tray = layer.querySelector(".comments-tray")?.getBoundingClientRect();
  const foot = tray && tray.width >= board.width ? tray.top : board.bottom - CONTROLS;
  const { left, top, width, height } = boxOf(api, shape);
  const shift = (start: number, size: number, from: number, to: number) => {
    const shown = Math.min(start + size, to) - Math.max(start, from);
    return shown >= Math.min(size, to - from) / 2 ? 0 : (from + to - size) / 2 - start;
  };
  const [x, y] = [
    shift(left, width, 0, board.width),
    shift(top, height, CONTROLS, foot - board.top),
  ];
  if (x === 0 && y === 0) return;
  const { scrollX, scrollY, zoom } = api.getAppState();
  api.updateScene({
    appState: { scrollX: scrollX + x / zoom.value, scrollY: scrollY + y / zoom.value },
  });
}

/** A label is part of its shape. */
export function isLabel(shape: ExcalidrawElement): boolean {
  return shape.type === "text" && shape.containerId !== null;
}

export function nameOf(session: Session, { id, type }: ExcalidrawElement): string {
  const texts = [session.node(id), ...session.children(id)].map(
    (it) => it?.props.text ?? it?.props.name,
  );
  const text = texts.find((it) => typeof it === "string");
  const kind = type === "freedraw" ? "drawing" : type;
  return text ? `${kind} “${shortened(text)}”` : kind;
}

/** The open threads and the suggestions on a shape or its label, each with its author. */
export function cardsOn(
  session: Session,
  shape: string,
): { id: string; user: string; name: string }[] {
  const cards = [shape, ...session.childIds(shape)].flatMap((node) => [
    ...session.comments
      .on(node)
      .flatMap((it) => (it.reply_to || it.resolved ? [] : { ...it, id: it.comment })),
    ...session.suggestions.on(node).map((it) => ({ ...it, id: it.suggestion })),
  ]);
  return [...new Map(cards.map((it) => [it.id, it])).values()];
}

export function shapeOfCard(
  session: Session,
  api: ExcalidrawImperativeAPI,
  card: string,
): ExcalidrawElement | undefined {
  const about =
    session.comments.get(card) ??
    session.suggestions.get(card)?.ops[0] ??
    draftsOf(session)
      .unsent()
      .find(({ id }) => id === card);
  const ids = [about?.node, session.node(about?.node ?? "")?.parent];
  return api.getSceneElements().find((it) => ids.includes(it.id) && !isLabel(it));
}
