import { type Fragment, type Node, Slice } from "prosemirror-model";
import { ReplaceStep, StepMap } from "prosemirror-transform";
import { length } from "../document/delta.js";
import { longestInOrder } from "../document/diff.js";
import type { DeltaOp, Op } from "../wire.js";
import { type ChangedRange, isContainer } from "./blocks.js";
import { idOf } from "./schema.js";
import { textDiff } from "./text-diff.js";

/**
 * Replaces whole top-level blocks, so that no half-changed document ever has to be valid. Its map
 * names only what really differs, so carets and decorations in the rest of those blocks stay put.
 */
export class Patch extends ReplaceStep {
  readonly #map: StepMap;

  constructor({ from, before, after }: ChangedRange, map: StepMap) {
    super(from, from + before.size, new Slice(after, 0, 0));
    this.#map = map;
  }

  override getMap(): StepMap {
    return this.#map;
  }
}

/** A block's start or end, or its text. */
interface Token {
  pos: number;
  text?: Node;
}

/** The smallest map across a range. `ops`, the edit behind it, say where a text was changed. */
export function mapAcross({ from, before, after }: ChangedRange, ops: readonly Op[]): StepMap {
  const [olds, news] = [tokens(before, from), tokens(after, from)];
  const shared = longestInOrder([...olds.keys()], [...news.keys()]);
  const deltas = new Map(ops.flatMap((op) => (op.op === "text" ? [[op.node, op.delta]] : [])));
  const ranges: number[] = [];
  let [oldEnd, newEnd] = [from, from];
  const keep = (oldPos: number, newPos: number, size: number) => {
    if (oldPos > oldEnd || newPos > newEnd) ranges.push(oldEnd, oldPos - oldEnd, newPos - newEnd);
    [oldEnd, newEnd] = [oldPos + size, newPos + size];
  };

  for (const [key, now] of news) {
    if (!shared.has(key)) continue;
    const was = olds.get(key) as Token;
    if (!was.text || !now.text) {
      keep(was.pos, now.pos, 1);
      continue;
    }
    const [a, b] = [was.text.content, now.text.content];
    const hint = deltas.get(idOf(now.text));
    let [i, j] = [0, 0];
    for (const step of hint && fits(hint, a, b) ? hint : a === b ? [] : textDiff(a, b)) {
      const size = length([step]);
      if ("retain" in step) keep(was.pos + i, now.pos + j, size);
      if (!("insert" in step)) i += size;
      if (!("delete" in step)) j += size;
    }
    if (i < a.size) keep(was.pos + i, now.pos + j, a.size - i);
  }
  keep(from + before.size, from + after.size, 0);
  return new StepMap(ranges);
}

function fits(delta: readonly DeltaOp[], before: Fragment, after: Fragment): boolean {
  const read = length(delta.filter((step) => !("insert" in step)));
  const written = length(delta.filter((step) => !("delete" in step)));
  return read <= before.size && before.size - read === after.size - written;
}

function tokens(content: Fragment, from: number, into = new Map<string, Token>()) {
  content.forEach((block, offset) => {
    const [id, pos] = [idOf(block), from + offset];
    into.set(`<${id}`, { pos });
    if (isContainer(block)) tokens(block.content, pos + 1, into);
    else if (block.inlineContent) into.set(`=${id}`, { pos: pos + 1, text: block });
    if (!block.isLeaf) into.set(`>${id}`, { pos: pos + block.nodeSize - 1 });
  });
  return into;
}
