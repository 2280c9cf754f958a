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
