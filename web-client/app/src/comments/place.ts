// What an unsent comment is about. The session moves only the ranges of comments that it has.

import type { Change, Session } from "tenure-client";
import type { CommentTarget } from "tenure-client/prosemirror";
import { followRange, type TextRange } from "../../../sdk/src/document/hunks.js";

export interface Place extends CommentTarget {
  /** The text in `range`. It stays when that text and the range have gone. */
  quote?: string;
  /** The window or the board that `node` is in, which gets the comment if the node goes. */
  top: string;
}

type Tree = Pick<Session, "node">;

/** With one character for each embed, as ranges count. */
function textOf(tree: Tree, node: string): string {
  const inserts = (tree.node(node)?.text ?? []).map((step) =>
    "insert" in step ? step.insert : "",
  );
  return inserts.map((insert) => (typeof insert === "string" ? insert : "\ufffc")).join("");
}

/** The child of the session's root that has this node. */
export function topOf(tree: Tree, id: string): string | undefined {
  let node = tree.node(id);
  while (node?.parent && node.parent !== "root") node = tree.node(node.parent);
  return node?.id;
}

export function placeOf(tree: Tree, { node, range }: CommentTarget): Place {
  return {
    node,
    range,
    quote: range && textOf(tree, node).slice(...range),
    top: topOf(tree, node) ?? "root",
  };
}

/** The place after a change, or the same object if the change leaves it alone. */
export function followed<T extends Place>(
  tree: Tree,
  place: T,
  change: Pick<Change, "ops" | "nodes">,
): T {
  if (!place.quote || !change.nodes.has(place.node)) return place;
  if (!place.range) return refound(tree, place);
  let range: TextRange | null = [...place.range];
  for (const op of change.ops)
    if (range && op.op === "text" && op.node === place.node) range = followRange(range, op.delta);
  const quote = range && textOf(tree, place.node).slice(...range);
  if (range && quote)
    return quote === place.quote && range[0] === place.range[0]
      ? place
      : { ...place, range, quote };
  // A split or a join has put the words in another block.
  const node = [...change.nodes].find(([id, { before }]) => {
    const had = before && textOf({ node: () => before }, id).includes(place.quote ?? "");
    return !had && textOf(tree, id).includes(place.quote ?? "");
  })?.[0];
  return refound(tree, { ...place, node: node ?? place.node });
}

/** After changes that were not seen, the nearest copy of the quote, or else the whole node. */
export function refound<T extends Place>(tree: Tree, place: T): T {
  const { quote, node, range: [was] = [0] } = place;
  if (!quote) return place;
  const text = textOf(tree, node);
  const starts = [text.lastIndexOf(quote, was), text.indexOf(quote, was)].filter((at) => at >= 0);
  const [start] = starts.sort((a, b) => Math.abs(a - was) - Math.abs(b - was));
  if (start === undefined) return place.range ? { ...place, range: undefined } : place;
  return { ...place, range: [start, start + quote.length] };
}
