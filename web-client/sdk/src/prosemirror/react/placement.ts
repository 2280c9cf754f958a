// Puts each tag at the top right of its block, clear of the other tags.

import type { EditorView } from "prosemirror-view";
import type { Unsubscribe } from "../../common/types.js";
import { findBlocks } from "../blocks.js";
import { optionsOf, watchView } from "../plugin.js";

/** How far a tag reaches over the edge of its block, in pixels. */
const OVERLAP = 3;

type Box = Pick<DOMRect, "left" | "right" | "top" | "bottom">;

/** Places the children of `layer`, each of which names a block, whenever the blocks may have moved. */
export function keepPlaced(view: EditorView, layer: HTMLElement): Unsubscribe {
  const { dom } = view;
  let frame = 0;
  const placeSoon = () => {
    cancelAnimationFrame(frame);
    if (layer.firstChild) frame = requestAnimationFrame(() => placeTags(view, layer));
  };
  const observer = new ResizeObserver(placeSoon);
  for (const element of [dom, ...Array.from(layer.children)]) observer.observe(element);
  const unwatch = watchView(view, placeSoon);
  dom.ownerDocument.addEventListener("scroll", placeSoon, true);
  // The stylesheet then leaves out its own plain labels.
  dom.toggleAttribute("data-tenure-tags", true);
  return () => {
    cancelAnimationFrame(frame);
    observer.disconnect();
    unwatch();
    dom.ownerDocument.removeEventListener("scroll", placeSoon, true);
    dom.removeAttribute("data-tenure-tags");
  };
}

function placeTags(view: EditorView, layer: HTMLElement): void {
  if (view.isDestroyed) return;
  const { state } = view;
  const idOfTag = (tag: HTMLElement) => tag.dataset.block ?? "";
  // The user's own tag has no buttons, so it gives way to the others.
  const isOwn = (tag: HTMLElement) => Number(tag.querySelector("[data-state=own]") !== null);
  const tags = (Array.from(layer.children) as HTMLElement[]).sort((a, b) => isOwn(a) - isOwn(b));
  const blocks = findBlocks(state.doc, tags.map(idOfTag));
  const [origin, editor] = [layer.getBoundingClientRect(), view.dom.getBoundingClientRect()];
  const { $head } = state.selection;
  const caretBlock = $head.depth > 0 && view.hasFocus() ? view.nodeDOM($head.before()) : null;
  const taken: Box[] = [];

  const boxes = tags.map((tag) => {
    const pos = blocks.get(idOfTag(tag))?.pos;
    const isDocument = idOfTag(tag) === optionsOf(view)?.root;
    const block = isDocument ? view.dom : pos === undefined ? null : view.nodeDOM(pos);
    const anchor = block instanceof Element ? visiblePart(block, layer) : undefined;
    if (!anchor) return undefined;
    // A table has no room between its lines, so there a tag must not hide what the user types.
    const avoidsCaret =
      caretBlock instanceof Element && caretBlock !== block && caretBlock.closest("td, th");
    const obstacles = avoidsCaret ? [...taken, caretBlock.getBoundingClientRect()] : taken;
    const box = freePlace(tag, anchor, editor, obstacles);
    taken.push(box);
    return box;
  });
  // All the writing comes after all the measuring, so that the page is laid out once.
  tags.forEach(({ style }, index) => {
    const box = boxes[index];
    style.visibility = box ? "visible" : "hidden";
    style.translate = box ? `${box.left - origin.left}px ${box.top - origin.top}px` : "";
  });
}

/** At the first of the block's corners that is free, or else as far above the block as it takes. */
function freePlace(tag: HTMLElement, anchor: Box, editor: Box, obstacles: readonly Box[]): Box {
  const { offsetWidth: width, offsetHeight: height } = tag;
  const boxAt = (wanted: number, top: number): Box => {
    const left = Math.max(editor.left, Math.min(wanted, editor.right - width));
    return { left, right: left + width, top, bottom: top + height };
  };
  const isFree = (box: Box) => !obstacles.some((obstacle) => intersection(box, obstacle));
  // A block at the very top of the page has no room above it.
  const tops = [Math.max(anchor.top + OVERLAP - height, -scrollY), anchor.bottom - OVERLAP];
  const corners = tops.flatMap((top) => [
    boxAt(anchor.right - width, top),
    boxAt(anchor.left, top),
  ]);
  let box = corners.find(isFree) ?? (corners[0] as Box);
  while (!isFree(box)) box = boxAt(box.left, box.top - height - 1);
  return box;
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
