// Tells the text that a change entered from the text that it only kept or moved.

import type { Fragment } from "prosemirror-model";
import type { Mapping, StepMap } from "prosemirror-transform";
import type { Carried } from "../common/types.js";
import { blocksIn, type ChangedRange } from "./blocks.js";
import { idOf } from "./schema.js";
import { characters } from "./text-diff.js";

/** Some of one block's inline content. An embed is one character of `text`. */
export interface Span {
  block: string;
  offset: number;
  text: string;
}

export interface Provenance {
  carried: Carried[];
  /** In the document after the change. */
  entered: Span[];
  /** In the document before the change. */
  deleted: Span[];
}

/** A span, with the position at which it is now. */
interface PlacedSpan extends Span {
  pos: number;
}

/** Follows the text of `range` through the steps that changed it. */
export function traceText(range: ChangedRange, { maps }: Mapping): Provenance {
  const deleted: Span[] = [];
  let kept = spansIn(range.before, range.from);
  const blockOrder = new Map(kept.map(({ block }, index) => [block, index]));
  for (const map of maps) kept = kept.flatMap((span) => mapSpan(span, map, deleted));
  const rank = ({ block }: Span) => blockOrder.get(block) as number;
  deleted.sort((a, b) => rank(a) - rank(b) || a.offset - b.offset);

  const [carried, entered]: [Carried[], Span[]] = [[], []];
  let next = 0;
  for (const whole of spansIn(range.after, range.from)) {
    let offset = 0;
    for (let old = kept[next]; old && old.pos < whole.pos + whole.text.length; old = kept[++next]) {
      const start = old.pos - whole.pos;
      if (start < offset) continue;
      if (start > offset) entered.push(cut(whole, offset, start));
      const { length } = old.text;
      carried.push({ from: [old.block, old.offset], to: [whole.block, start], length });
      offset = start + length;
    }
    if (offset < whole.text.length) entered.push(cut(whole, offset));
  }
  return { carried, entered, deleted };
}

/** A drag deletes text and inserts it again, as do some commands. Such text counts as carried. */
export function withMovesCarried(provenance: Provenance): Provenance {
  const [entered, deleted] = [provenance.entered, [...provenance.deleted].reverse()];
  const textOf = (spans: Span[]) => spans.map((span) => span.text).join("");
  if (textOf(entered) !== textOf(provenance.deleted)) return provenance;
  const carried = [...provenance.carried];
  for (const { block, offset, text } of entered) {
    for (let done = 0; done < text.length; ) {
      const source = deleted.pop() as Span;
      const length = Math.min(source.text.length, text.length - done);
      carried.push({ from: [source.block, source.offset], to: [block, offset + done], length });
      if (length < source.text.length) deleted.push(cut(source, length));
      done += length;
    }
  }
  return { carried, entered: [], deleted: [] };
}

function spansIn(content: Fragment, from: number): PlacedSpan[] {
  return blocksIn(content, from)
    .filter(({ node }) => node.inlineContent && node.content.size > 0)
    .map(({ node, pos }) => ({
      block: idOf(node),
      offset: 0,
      text: characters(node.content),
      pos: pos + 1,
    }));
}

function cut({ block, offset, text }: Span, from: number, to?: number): Span {
  return { block, offset: offset + from, text: text.slice(from, to) };
}

/** Returns the parts of `span` that one step leaves, and adds the other parts to `deleted`. */
function mapSpan(span: PlacedSpan, map: StepMap, deleted: Span[]): PlacedSpan[] {
  const parts: PlacedSpan[] = [];
  const { length } = span.text;
  let offset = 0;
  const keepUpTo = (end: number) => {
    if (end > offset) parts.push({ ...cut(span, offset, end), pos: map.map(span.pos + offset, 1) });
  };
  map.forEach((oldStart, oldEnd) => {
    const [start, end] = [oldStart - span.pos, oldEnd - span.pos];
    if (start >= length || end <= offset) return;
    keepUpTo(start);
    if (end > start) deleted.push(cut(span, Math.max(start, offset), end));
    offset = end;
  });
  keepUpTo(length);
  return parts;
}
