// Tells the text that a change entered from the text that it only kept or moved.

import type { Fragment, Node } from "prosemirror-model";
import type { Mapping, StepMap } from "prosemirror-transform";
import type { OldText } from "../common/types.js";
import { blocksIn, type ChangedRange } from "./blocks.js";
import { insertOf, isLineBreak } from "./content.js";
import { idOf } from "./schema.js";

const PRIVATE_USE = { first: 0xe000, count: 6400 };

/** Some of one block's inline content. An embed is one character of `text`. */
export interface Span {
  block: string;
  offset: number;
  text: string;
  pos: number;
}

export interface Provenance {
  carried: OldText[];
  /** In the document after the change. */
  entered: Span[];
  /** In the document before the change. */
  deleted: Span[];
}

/** A span of the old document, with the position that the steps so far have given it. */
interface MappedSpan {
  span: Span;
  pos: number;
}

/** The character that stands for each embed, so that one image does not pass for another. */
export type EmbedCharacters = Map<string, string>;

/** Follows the text of `range` through the steps that changed it. */
export function traceText(
  range: ChangedRange,
  { maps }: Mapping,
  embeds: EmbedCharacters = new Map(),
): Provenance {
  const deleted: Span[] = [];
  let kept = spansIn(range.before, range.from, embeds).map((span) => ({ span, pos: span.pos }));
  for (const map of maps) kept = kept.flatMap((it) => mapSpan(it, map, deleted));
  deleted.sort((a, b) => a.pos - b.pos);

  const [carried, entered]: [OldText[], Span[]] = [[], []];
  let next = 0;
  for (const whole of spansIn(range.after, range.from, embeds)) {
    let offset = 0;
    for (let old = kept[next]; old && old.pos < whole.pos + whole.text.length; old = kept[++next]) {
      const start = old.pos - whole.pos;
      if (start < offset) continue;
      if (start > offset) entered.push(cut(whole, offset, start));
      const { block, offset: oldOffset, text } = old.span;
      carried.push({ from: [block, oldOffset], to: [whole.block, start], length: text.length });
      offset = start + text.length;
    }
    if (offset < whole.text.length) entered.push(cut(whole, offset));
  }
  return { carried, entered, deleted };
}

/**
 * Counts text as carried if the steps delete it and insert it again. A drag does that with all its
 * text. A browser that joins blocks by itself does it with the text around the `selection`.
 */
export function withMovesCarried(
  { carried, entered, deleted }: Provenance,
  selection: { from: number; to: number },
): Provenance {
  // On the way, a line feed may become a break or a space.
  const comparable = (spans: Span[]) => textOf(spans).replace(/[\n\u00a0\ufffc]/g, " ");
  const [newText, oldText] = [comparable(entered), comparable(deleted)];
  const deletedWithin = (from: number, to: number) =>
    textOf(deleted.map((it) => cut(it, Math.max(0, from - it.pos), Math.max(0, to - it.pos))));
  let [start, end] = [newText === oldText ? newText.length : 0, 0];
  const shorter = Math.min(newText.length, oldText.length);
  const mostAtStart = Math.min(shorter, deletedWithin(0, selection.from).length);
  while (start < mostAtStart && newText[start] === oldText[start]) start++;
  const mostAtEnd = Math.min(shorter - start, deletedWithin(selection.to, Infinity).length);
  while (end < mostAtEnd && newText.at(-1 - end) === oldText.at(-1 - end)) end++;
  if (/[\ud800-\udbff]/.test(newText.charAt(start - 1))) start--;
  if (/[\udc00-\udfff]/.test(newText.charAt(newText.length - end))) end--;

  const [newEnd, oldEnd] = [newText.length - end, oldText.length - end];
  return {
    carried: [
      ...carried,
      ...pair(slice(deleted, 0, start), slice(entered, 0, start)),
      ...pair(slice(deleted, oldEnd, Infinity), slice(entered, newEnd, Infinity)),
    ],
    entered: slice(entered, start, newEnd),
    deleted: slice(deleted, start, oldEnd),
  };
}

export function textOf(spans: readonly Span[]): string {
  return spans.map((span) => span.text).join("");
}

/** The parts of `spans` between two offsets in their joint text. */
function slice(spans: readonly Span[], from: number, to: number): Span[] {
  let start = 0;
  return spans.flatMap((span) => {
    const part = cut(span, Math.max(0, from - start), Math.max(0, to - start));
    start += span.text.length;
    return part.text === "" ? [] : part;
  });
}

/** The two lists have the same text, divided in different places. */
function pair(sources: Span[], targets: Span[]): OldText[] {
  const carried: OldText[] = [];
  sources.reverse();
  for (const { block, offset, text } of targets) {
    for (let done = 0; done < text.length; ) {
      const source = sources.pop() as Span;
      const length = Math.min(source.text.length, text.length - done);
      carried.push({ from: [source.block, source.offset], to: [block, offset + done], length });
      if (length < source.text.length) sources.push(cut(source, length));
      done += length;
    }
  }
  return carried;
}

function spansIn(content: Fragment, from: number, embeds: EmbedCharacters): Span[] {
  const charactersOf = (inline: Node) => {
    if (inline.isText || isLineBreak(inline)) return inline.text ?? "\ufffc";
    const json = JSON.stringify(insertOf(inline));
    if (!embeds.has(json))
      embeds.set(json, String.fromCharCode(PRIVATE_USE.first + (embeds.size % PRIVATE_USE.count)));
    return embeds.get(json);
  };
  return blocksIn(content, from)
    .filter(({ node }) => node.inlineContent && node.content.size > 0)
    .map(({ node, pos }) => ({
      block: idOf(node),
      offset: 0,
      text: node.children.map(charactersOf).join(""),
      pos: pos + 1,
    }));
}

function cut({ block, offset, text, pos }: Span, from: number, to?: number): Span {
  return { block, offset: offset + from, text: text.slice(from, to), pos: pos + from };
}

/** Returns the parts of a span that one step leaves, and adds the other parts to `deleted`. */
function mapSpan({ span, pos }: MappedSpan, map: StepMap, deleted: Span[]): MappedSpan[] {
  const parts: MappedSpan[] = [];
  const { length } = span.text;
  let offset = 0;
  const keepUpTo = (end: number) => {
    if (end > offset) parts.push({ span: cut(span, offset, end), pos: map.map(pos + offset, 1) });
  };
  map.forEach((oldStart, oldEnd) => {
    const [start, end] = [oldStart - pos, oldEnd - pos];
    if (start >= length || end <= offset) return;
    keepUpTo(start);
    if (end > start) deleted.push(cut(span, Math.max(start, offset), end));
    offset = end;
  });
  keepUpTo(length);
  return parts;
}
