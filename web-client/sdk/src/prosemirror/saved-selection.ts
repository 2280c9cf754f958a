// A selection in a form that outlasts any number of changes, by anyone.

import type { Node, ResolvedPos } from "prosemirror-model";
import { AllSelection, NodeSelection, Selection, TextSelection } from "prosemirror-state";
import { findBlocks } from "./blocks.js";
import { idOf } from "./schema.js";
import { characters } from "./text-diff.js";

/** How many characters on each side of a point are compared to find it again. */
const CONTEXT_UNITS = 48;

/** A place in a block as that block was. */
interface Point {
  block: Node;
  offset: number;
}

/** The position before or after a block. */
interface Edge {
  id: string;
  isAfter: boolean;
}

/** Another package's selection of cells or of whole blocks, which is made again from its JSON. */
interface BlockRange {
  type: "blocks";
  json: object;
  anchor: Edge;
  head: Edge;
}

/** It holds no document, since one is kept for every edit that is unsaved or can be undone. */
export type SavedSelection =
  | { type: "text"; anchor: Point; head: Point }
  | { type: "block"; id: string }
  | BlockRange
  | { type: "all" }
  | { type: "other" };

export function saveSelection(selection: Selection): SavedSelection {
  const { $anchor, $head } = selection;
  const point = ($pos: ResolvedPos) => ({ block: $pos.parent, offset: $pos.parentOffset });
  if (selection instanceof AllSelection) return { type: "all" };
  const isBuiltIn = selection instanceof TextSelection || selection instanceof NodeSelection;
  const range = isBuiltIn ? undefined : saveBlockRange(selection);
  if (range) return range;
  if ($anchor.parent.inlineContent && $head.parent.inlineContent)
    return { type: "text", anchor: point($anchor), head: point($head) };
  if (selection instanceof NodeSelection) return { type: "block", id: idOf(selection.node) };
  return { type: "other" };
}

function saveBlockRange(selection: Selection): BlockRange | undefined {
  const json = selection.toJSON();
  const edge = (pos: unknown): Edge | undefined => {
    if (typeof pos !== "number") return undefined;
    // Both ends of a selection of cells are before a cell.
    const isAfter = json.type !== "cell" && pos === Math.max(json.anchor, json.head);
    const $pos = selection.$anchor.doc.resolve(pos);
    const block = isAfter ? $pos.nodeBefore : $pos.nodeAfter;
    return block?.isBlock ? { id: idOf(block), isAfter } : undefined;
  };
  const [anchor, head] = [edge(json.anchor), edge(json.head)];
  return anchor && head && { type: "blocks", json, anchor, head };
}

function restoreBlockRange({ json, ...ends }: BlockRange, doc: Node): Selection | undefined {
  const blocks = findBlocks(doc, [ends.anchor.id, ends.head.id]);
  const [anchor, head] = [ends.anchor, ends.head].map(({ id, isAfter }) => {
    const block = blocks.get(id);
    return block && block.pos + (isAfter ? block.node.nodeSize : 0);
  });
  if (anchor === undefined || head === undefined) return undefined;
  try {
    return Selection.fromJSON(doc, { ...json, anchor, head });
  } catch {
    // The ends no longer make such a selection, as when they are in two tables.
    return undefined;
  }
}

/** Undefined if a block of the selection has gone. Of equally good places it takes that at `near`. */
export function restoreSelection(
  saved: SavedSelection,
  doc: Node,
  near?: number,
): Selection | undefined {
  if (saved.type === "other") return undefined;
  if (saved.type === "all") return new AllSelection(doc);
  if (saved.type === "blocks") return restoreBlockRange(saved, doc);
  if (saved.type === "block") {
    const block = findBlocks(doc, [saved.id]).get(saved.id);
    return block && NodeSelection.create(doc, block.pos);
  }
  const blocks = findBlocks(doc, [idOf(saved.anchor.block), idOf(saved.head.block)]);
  const [$anchor, $head] = [saved.anchor, saved.head].map((point) => {
    const now = blocks.get(idOf(point.block));
    if (!now?.node.inlineContent) return undefined;
    const start = now.pos + 1;
    const isNearHere = near !== undefined && near >= start && near < now.pos + now.node.nodeSize;
    return doc.resolve(start + findOffset(point, now.node, isNearHere ? near - start : undefined));
  });
  if ($anchor && $head) return new TextSelection($anchor, $head);
  return ($head ?? $anchor) && Selection.near(($head ?? $anchor) as ResolvedPos);
}

/** The offset in `block` whose surroundings are most like those that the point had. */
function findOffset({ block: old, offset }: Point, block: Node, near?: number): number {
  return findAgain(characters(old.content), offset, characters(block.content), near);
}

/** The offset in `text` whose surroundings are most like those of `offset` in `old`. */
export function findAgain(old: string, offset: number, text: string, near = offset): number {
  // The ends of a text count as one character of context each.
  const [before, now] = [`\0${old}\0`, `\0${text}\0`];
  if (before === now) return offset;
  const matching = (from: number, at: number, step: number) => {
    let length = 0;
    for (; length < CONTEXT_UNITS; length++) {
      const character = before[from + step * length];
      if (character === undefined || character !== now[at + step * length]) break;
    }
    return length;
  };
  let [best, bestScore] = [0, -1];
  for (let at = 0; at <= text.length; at++) {
    if (/[\ud800-\udbff]/.test(now.charAt(at))) continue;
    const score = matching(offset, at, -1) + matching(offset + 1, at + 1, 1);
    const isNearer = Math.abs(at - near) < Math.abs(best - near);
    if (score > bestScore || (score === bestScore && isNearer)) [best, bestScore] = [at, score];
  }
  return best;
}
