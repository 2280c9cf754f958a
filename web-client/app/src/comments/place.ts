// What an unsent comment is about. The session moves only the ranges of comments that it has.

import type { Change, Session } from "tenure-client";
import type { CommentTarget } from "tenure-client/prosemirror";
import { followRange, type TextRange } from "../../../sdk/src/document/hunks.js";
import { shortened } from "../editor/history/vocabulary.js";

/** How many characters stand for a block, or for words that have gone. */
const EXCERPT = 160;

export interface Place extends CommentTarget {
  /** The text in `range`. It stays when that text and the range have gone. */
  quote?: string;
  /** What it was about at first, in short. Text that is deleted key by key leaves little of `quote`. */
  excerpt?: string;
  /** The window or the board that `node` is in, which gets the comment if the node goes. */
  top: string;
}

type Tree = Pick<Session, "node" | "childIds">;

/** With one character for each embed, as ranges count. */
function textOf(tree: Pick<Tree, "node">, node: string): string {
  const inserts = (tree.node(node)?.text ?? []).map((step) =>
    "insert" in step ? step.insert : "",
  );
  return inserts.map((insert) => (typeof insert === "string" ? insert : "\ufffc")).join("");
}

/** The start of the present text of a range or a block. A container has that of its first block, and a window its title. */
export function excerptOf(tree: Tree, { node, range }: CommentTarget): string {
  const { kind, props } = tree.node(node) ?? {};
  if (kind === "window" && !range)
    return typeof props?.title === "string" ? shortened(props.title, EXCERPT) : "";
  const text = textOf(tree, node).slice(...(range ?? []));
  const child = text || range ? undefined : tree.childIds(node)[0];
  return child ? excerptOf(tree, { node: child }) : shortened(text, EXCERPT);
}

/** Whether the words or the node have gone. */
export function isLost(tree: Tree, { node, quote, range }: Place): boolean {
  return !tree.node(node) || Boolean(quote && !range);
}

/** Text of the document, with a sign for each embed. */
export function readable(text: string): string {
  return text.replaceAll("\ufffc", "[…]");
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
    excerpt: excerptOf(tree, { node, range }),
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
