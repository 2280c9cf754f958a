import { type Fragment, type Node, Slice } from "prosemirror-model";
import { ReplaceStep, StepMap, StepResult } from "prosemirror-transform";
import { deltaLength } from "../document/delta.js";
import { longestInOrder } from "../document/diff.js";
import type { DeltaOp, Op } from "../wire.js";
import { type ChangedRange, isContainer } from "./blocks.js";
import { idOf } from "./schema.js";
import { textDiff } from "./text-diff.js";

/**
 * Replaces whole blocks, so that no half-changed document ever has to be valid. Its map
 * names only what really differs, so carets and decorations in the rest of those blocks stay put.
 */
export class Patch extends ReplaceStep {
  readonly #map: StepMap;

  constructor({ from, before, after }: ChangedRange, map: StepMap) {
    super(from, from + before.size, new Slice(after, 0, 0));
    this.#map = map;
  }

  /** A block in place of one like it fits, so its siblings need not be checked again. */
  override apply(doc: Node): StepResult {
    const { content } = this.slice;
    const $from = doc.resolve(this.from);
    const old = $from.nodeAfter;
    let node = content.childCount === 1 ? content.child(0) : undefined;
    if (!node || old?.nodeSize !== this.to - this.from || !old.sameMarkup(node))
      return super.apply(doc);
    for (let depth = $from.depth; depth >= 0; depth--) {
      const parent = $from.node(depth);
      node = parent.copy(parent.content.replaceChild($from.index(depth), node));
    }
    return StepResult.ok(node);
  }

  override getMap(): StepMap {
    return this.#map;
  }
}

/** A block's start or end, or its text. Tokens are matched between documents by block id. */
interface Token {
  pos: number;
  text?: Node;
}

/** The smallest map across a range. `ops`, the edit that caused it, say where a text changed. */
export function minimalStepMap({ from, before, after }: ChangedRange, ops: readonly Op[]): StepMap {
  const [oldTokens, newTokens] = [tokens(before, from), tokens(after, from)];
  const shared = longestInOrder([...oldTokens.keys()], [...newTokens.keys()]);
  const deltas = new Map(ops.flatMap((op) => (op.op === "text" ? [[op.node, op.delta]] : [])));
  const ranges: number[] = [];
  let [oldEnd, newEnd] = [from, from];
  const markUnchanged = (oldPos: number, newPos: number, size: number) => {
    if (oldPos > oldEnd || newPos > newEnd) ranges.push(oldEnd, oldPos - oldEnd, newPos - newEnd);
    [oldEnd, newEnd] = [oldPos + size, newPos + size];
  };

  for (const [key, newToken] of newTokens) {
    if (!shared.has(key)) continue;
    const oldToken = oldTokens.get(key) as Token;
    if (!oldToken.text || !newToken.text) {
      markUnchanged(oldToken.pos, newToken.pos, 1);
      continue;
    }
    const [oldText, newText] = [oldToken.text.content, newToken.text.content];
    const hint = deltas.get(idOf(newToken.text));
    let [oldOffset, newOffset] = [0, 0];
    for (const part of hint && deltaFits(hint, oldText, newText)
      ? hint
      : oldText === newText
        ? []
        : textDiff(oldText, newText)) {
      const size = deltaLength([part]);
      if ("retain" in part) markUnchanged(oldToken.pos + oldOffset, newToken.pos + newOffset, size);
      if (!("insert" in part)) oldOffset += size;
      if (!("delete" in part)) newOffset += size;
    }
    if (oldOffset < oldText.size)
      markUnchanged(oldToken.pos + oldOffset, newToken.pos + newOffset, oldText.size - oldOffset);
  }
  markUnchanged(from + before.size, from + after.size, 0);
  return new StepMap(ranges);
}

function deltaFits(delta: readonly DeltaOp[], before: Fragment, after: Fragment): boolean {
  const read = deltaLength(delta.filter((part) => !("insert" in part)));
  const written = deltaLength(delta.filter((part) => !("delete" in part)));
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
