// Finds the blocks that are on the screen, with a number of measurements that grows as the logarithm
// of the document's size.

import type { Node } from "prosemirror-model";
import type { EditorView } from "prosemirror-view";
import { isContainer } from "../blocks.js";

/** Two positions in a document. */
export interface Span {
  from: number;
  to: number;
}

/** The blocks within that many screen heights of the screen. Undefined if the editor is further off. */
export function spanNearScreen(view: EditorView, screens: number): Span | undefined {
  const height = view.dom.ownerDocument.documentElement.clientHeight;
  const [top, bottom] = [-screens * height, (1 + screens) * height];
  const editor = view.dom.getBoundingClientRect();
  if (editor.height === 0 || editor.bottom < top || editor.top > bottom) return undefined;
  const { doc } = view.state;
  return { from: blockAt(view, doc, 0, top).from, to: blockAt(view, doc, 0, bottom).to };
}

/** The innermost block at a height on the screen. Blocks that stand side by side count as one. */
function blockAt(view: EditorView, parent: Node, start: number, y: number): Span {
  const starts: number[] = [];
  parent.forEach((_, offset) => {
    starts.push(start + offset);
  });
  const boxOf = (index: number) =>
    (view.nodeDOM(starts[index] ?? start) as Element | null)?.getBoundingClientRect?.();
  let [low, high] = [0, starts.length - 1];
  if (high < 0 || (high > 0 && boxOf(0)?.top === boxOf(high)?.top))
    return { from: start, to: start + parent.content.size };
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((boxOf(middle)?.bottom ?? y) < y) low = middle + 1;
    else high = middle;
  }
  const [block, from] = [parent.child(low), starts[low] ?? start];
  return isContainer(block)
    ? blockAt(view, block, from + 1, y)
    : { from, to: from + block.nodeSize };
}
