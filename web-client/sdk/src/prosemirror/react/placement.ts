// Puts each tag at the top right of its block, clear of the other tags and of tables. In a table's
// cell a tag is only a small name. While it is in use it has its buttons, and stands outside the table.

import type { Node } from "prosemirror-model";
import type { EditorView } from "prosemirror-view";
import type { Unsubscribe } from "../../common/types.js";
import { changedRange, findBlocks } from "../blocks.js";
import { optionsOf, watchView } from "../plugin.js";

/** How far a tag reaches over the edge of its block, in pixels. */
const OVERLAP = 3;

type Box = Pick<DOMRect, "left" | "right" | "top" | "bottom">;

interface Tag {
  element: HTMLElement;
  block: Element | undefined;
  /** The cell that the block is in, or the cell or row that it is. */
  cell: Element | undefined;
  isSmall: boolean;
}

interface Place extends Box {
  maxWidth?: number;
  /** There was no other room, as in a table that fills the screen. */
  isOverCells?: boolean;
}

const EVENTS = ["scroll", "focusin", "focusout"];

/** Places the children of `layer`, each of which names a block, whenever the blocks may have moved. */
export function keepPlaced(view: EditorView, layer: HTMLElement): Unsubscribe {
  const { dom } = view;
  let frame = 0;
  /** Unset when the tags must be placed whether or not anything has moved. */
  let hasMoved: (() => boolean) | undefined;
  const checkSoon = () => {
    if (frame || !layer.firstChild) return;
    frame = requestAnimationFrame(() => {
      frame = 0;
      if (!view.isDestroyed && (hasMoved?.() ?? true)) hasMoved = placeTags(view, layer);
    });
  };
  const placeSoon = () => {
    hasMoved = undefined;
    checkSoon();
  };
  const observer = new ResizeObserver(placeSoon);
  for (const element of [dom, ...Array.from(layer.children)]) observer.observe(element);
  let { doc } = view.state;
  const unwatch = watchView(view, () => {
    // After any other change, an element that has not moved may show another block.
    if (differsOnlyInText(doc, view.state.doc)) checkSoon();
    else placeSoon();
    doc = view.state.doc;
  });
  for (const event of EVENTS) dom.ownerDocument.addEventListener(event, placeSoon, true);
  placeSoon();
  // The stylesheet then leaves out its own plain labels.
  dom.toggleAttribute("data-tenure-tags", true);
  return () => {
    cancelAnimationFrame(frame);
    observer.disconnect();
    unwatch();
    for (const event of EVENTS) dom.ownerDocument.removeEventListener(event, placeSoon, true);
    dom.removeAttribute("data-tenure-tags");
  };
}

/** Whether two documents are the same, or differ within one block of text. */
function differsOnlyInText(a: Node, b: Node): boolean {
  if (a === b) return true;
  const { before, after } = changedRange(a.content, b.content);
  if (before.childCount !== 1 || after.childCount !== 1) return false;
  return after.child(0).isTextblock && after.child(0).sameMarkup(before.child(0));
}

/**
 * Returns a cheap test of whether the places are out of date, which most keystrokes pass. There is
 * none if a tag is in a table, where it also depends on the caret, or has no block yet.
 */
function placeTags(view: EditorView, layer: HTMLElement): (() => boolean) | undefined {
  const tags = tagsIn(view, layer);
  // A tag's form sets its size, and so comes before the measuring.
  for (const { element, isSmall } of tags) {
    element.toggleAttribute("data-small", isSmall);
    if (!isSmall) element.style.maxWidth = "";
  }
  const [origin, editor] = [layer.getBoundingClientRect(), view.dom.getBoundingClientRect()];
  const tables = Array.from(view.dom.querySelectorAll("table"), (table) => ({
    table,
    box: table.getBoundingClientRect(),
  }));
  const taken: Box[] = [];
  /** The strips across the page in which a tag stands, or could have stood. */
  const considered: Box[] = [];

  const places = tags.map(({ element, block, cell, isSmall }): Place | undefined => {
    const anchor = block && visiblePart(block, layer);
    if (!anchor) return undefined;
    if (cell && isSmall) return placeInCell(element, anchor, cell);
    const others = tables.filter(({ table }) => !block.contains(table)).map(({ box }) => box);
    const corners = cornersOf(element, anchor, editor);
    const table = cell?.closest("table")?.getBoundingClientRect();
    const candidates = table
      ? edgesOf(table, anchor, corners[0] as Box).filter((box) => isInSight(box, view, layer))
      : corners;
    const clear = candidates.find((box) => isFree(box, [...taken, ...others]));
    const box = clear ?? freePlace(corners, [...taken, ...caretInCell(view)]);
    taken.push(box);
    for (const { top, bottom } of [box, ...corners])
      considered.push({ top, bottom, left: -Infinity, right: Infinity });
    return { ...box, isOverCells: !isFree(box, others) };
  });
  // The rest of the writing comes after all the measuring, so that the page is laid out once.
  tags.forEach(({ element }, index) => {
    const [{ style }, place] = [element, places[index]];
    style.visibility = place ? "visible" : "hidden";
    style.translate = place ? `${place.left - origin.left}px ${place.top - origin.top}px` : "";
    style.maxWidth = place?.maxWidth ? `${place.maxWidth}px` : "";
    element.toggleAttribute("data-over-cells", place?.isOverCells ?? false);
  });
  if (tags.some(({ block, cell }) => !block || cell)) return undefined;
  const blocks = tags.map(({ block }) => block as Element);
  const obstacles = tables.filter(({ box }) => !isFree(box, considered)).map(({ table }) => table);
  return watchBoxes([layer, ...blocks, ...obstacles]);
}

/** Returns a test of whether any of the elements has moved, changed its size or left the page. */
function watchBoxes(elements: readonly Element[]): () => boolean {
  const boxes = elements.map((element) => ({ element, was: element.getBoundingClientRect() }));
  return () =>
    boxes.some(({ element, was }) => {
      const { x, y, width, height } = element.getBoundingClientRect();
      return x !== was.x || y !== was.y || width !== was.width || height !== was.height;
    });
}

/** The user's own tag has no buttons, so it comes last, and gives way to the others. */
function tagsIn(view: EditorView, layer: HTMLElement): Tag[] {
  const idOfTag = (tag: HTMLElement) => tag.dataset.block ?? "";
  const isOwn = (tag: HTMLElement) => Number(tag.querySelector("[data-state=own]") !== null);
  const elements = Array.from(layer.children) as HTMLElement[];
  const blocks = findBlocks(view.state.doc, elements.map(idOfTag));
  const caret = view.hasFocus() ? view.domAtPos(view.state.selection.head).node : null;
  return elements
    .sort((a, b) => isOwn(a) - isOwn(b))
    .map((element) => {
      const pos = blocks.get(idOfTag(element))?.pos;
      const isDocument = idOfTag(element) === optionsOf(view)?.root;
      const dom = isDocument ? view.dom : pos === undefined ? null : view.nodeDOM(pos);
      const block = dom instanceof Element ? dom : undefined;
      const around = block?.closest("td, th, tr");
      const cell = around && view.dom.contains(around) ? around : undefined;
      const isInUse =
        element.matches(":focus-within") ||
        element.querySelector("[data-state=wanted], [data-waiting]") !== null ||
        (!isOwn(element) && cell?.contains(caret));
      return { element, block, cell, isSmall: cell !== undefined && !isInUse };
    });
}

/** Wholly inside the cell, at the top right of the block. */
function placeInCell(tag: HTMLElement, anchor: Box, cell: Element): Place {
  const maxWidth = anchor.right - anchor.left;
  const left = anchor.right - Math.min(tag.offsetWidth, maxWidth);
  const top = Math.max(cell.getBoundingClientRect().top, anchor.top + OVERLAP - tag.offsetHeight);
  return { left, right: anchor.right, top, bottom: top + tag.offsetHeight, maxWidth };
}

/** The places for a tag at its block, best first. The last two are on the block's first line. */
function cornersOf(tag: HTMLElement, anchor: Box, editor: Box): Box[] {
  const { offsetWidth: width, offsetHeight: height } = tag;
  const boxAt = (wanted: number, top: number): Box => {
    const left = Math.max(editor.left, Math.min(wanted, editor.right - width));
    return { left, right: left + width, top, bottom: top + height };
  };
  // A block at the very top of the page has no room above it.
  const above = Math.max(anchor.top + OVERLAP - height, -scrollY);
  return [above, anchor.bottom - OVERLAP, anchor.top].flatMap((top) => [
    boxAt(anchor.right - width, top),
    boxAt(anchor.left, top),
  ]);
}

/** The box moved to just above the table, and to just below it, with the nearer place first. */
function edgesOf(table: Box, anchor: Box, box: Box): Box[] {
  const edges = [table.top - (box.bottom - box.top) - 1, table.bottom + 1];
  if (table.bottom - anchor.bottom < anchor.top - table.top) edges.reverse();
  return edges.map((top) => movedTo(box, top));
}

/** Whether the box is on the screen, and not behind something like a toolbar. */
function isInSight(
  { left, right, top, bottom }: Box,
  { dom }: EditorView,
  layer: Element,
): boolean {
  const under = dom.ownerDocument
    .elementsFromPoint((left + right) / 2, (top + bottom) / 2)
    .find((element) => !layer.contains(element));
  return under !== undefined && (dom.contains(under) || under.contains(dom));
}

/** A table has no room between its lines, so there a tag must not hide what the user types. */
function caretInCell(view: EditorView): Box[] {
  const { $head } = view.state.selection;
  const block = $head.depth > 0 && view.hasFocus() ? view.nodeDOM($head.before()) : null;
  return block instanceof Element && block.closest("td, th") ? [block.getBoundingClientRect()] : [];
}

/** The first of the corners that is free, or else as far above the block as it takes. */
function freePlace(corners: readonly Box[], obstacles: readonly Box[]): Box {
  let box = corners.find((corner) => isFree(corner, obstacles)) ?? (corners[0] as Box);
  while (!isFree(box, obstacles)) box = movedTo(box, box.top - (box.bottom - box.top) - 1);
  return box;
}

function movedTo(box: Box, top: number): Box {
  return { ...box, top, bottom: top + box.bottom - box.top };
}

function isFree(box: Box, obstacles: readonly Box[]): boolean {
  return !obstacles.some((obstacle) => intersection(box, obstacle));
}

/** What is left of a block by the elements that scroll it and not the layer, such as a wide table's. */
function visiblePart(block: Element, layer: Element): Box | undefined {
  let box: Box | undefined = block.getClientRects()[0] && block.getBoundingClientRect();
  for (let it = block.parentElement; box && it && !it.contains(layer); it = it.parentElement) {
    if (getComputedStyle(it).overflow !== "visible")
      box = intersection(box, it.getBoundingClientRect());
  }
  return box;
}

function intersection(a: Box, b: Box): Box | undefined {
  const [left, right] = [Math.max(a.left, b.left), Math.min(a.right, b.right)];
  const [top, bottom] = [Math.max(a.top, b.top), Math.min(a.bottom, b.bottom)];
  return left < right && top < bottom ? { left, right, top, bottom } : undefined;
}
