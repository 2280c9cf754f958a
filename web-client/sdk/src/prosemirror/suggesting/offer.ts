// Makes a suggestion of a handed-back entry, at the place where the entry was typed.

import type { EditorView } from "prosemirror-view";
import { attempt, TenureError } from "../../common/errors.js";
import type { HandedBack } from "../../common/types.js";
import { compose } from "../../document/delta.js";
import { deltaOf, type Hunk, hunksOf } from "../../document/hunks.js";
import { siblingOf, type TreeView } from "../../document/tree.js";
import type { DeltaOp, Op } from "../../wire.js";
import { isWithin } from "../block-locks.js";
import type { TenureOptions } from "../options.js";
import { findAgain, saveSelection } from "../saved-selection.js";
import { simplest } from "./fold.js";
import { charactersOf, placeHunks } from "./hunks.js";
import { ownSuggestionsOf } from "./own-suggestions.js";

/** How much text must be as it was on each side of a deletion, for that to be offered again. */
const CONTEXT_UNITS = 12;
/** Stands for deleted text, which an entry does not have. It matches nothing. */
const UNKNOWN = "\uffff";

/** Returns false, and leaves the entry, if it has no such place in this view. */
export function suggestEntry(view: EditorView, options: TenureOptions, entry: HandedBack): boolean {
  const { session, root } = options;
  const own = ownSuggestionsOf(session);
  const ops = attempt(() => simplest(session, opsAgainst(session, entry) ?? []));
  const isHere = (op: Op) => isWithin(session, "parent" in op ? op.parent : op.node, root);
  const isTitle = ({ node }: Op) => node === root;
  if (ops instanceof TenureError || !ops.some(isHere) || ops.some(isTitle)) return false;
  const place = { view, root, selection: saveSelection(view.state.selection) };
  const draft = attempt(() => own.write([], ops, { before: place, after: place }));
  if (draft instanceof TenureError) return false;
  own.announce();
  session.dismiss(entry.id);
  return true;
}

/** The entry's change, as it would apply to `tree`. Undefined unless that has all the entry's text. */
export function opsAgainst(tree: TreeView, entry: HandedBack): Op[] | undefined {
  const deltas = new Map<string, DeltaOp[]>();
  const others: Op[] = [];
  const inserted = new Set<string>();
  for (const op of entry.ops) {
    if (op.op === "insert") inserted.add(op.node);
    if (op.op === "text" && !inserted.has(op.node))
      deltas.set(op.node, compose(deltas.get(op.node) ?? [], op.delta));
    else others.push(op);
    const sibling = "at" in op ? siblingOf(op.at) : undefined;
    if (sibling !== undefined && !tree.node(sibling) && !inserted.has(sibling)) return undefined;
  }
  // Keys that were refused before they became an edit are only in the entry's content.
  const isInOps = ({ id, text }: HandedBack["content"][number]) => {
    const seen = entry.nodes.find((node) => node.id === id)?.text ?? [];
    const written = charactersOf(inserted.has(id) ? seen : (deltas.get(id) ?? []));
    return hasInOrder(written, charactersOf(text).replaceAll(" ", ""));
  };
  if (!entry.content.every(isInOps)) return undefined;
  const texts: Op[] = [];
  for (const [node, delta] of deltas) {
    const [seen, now] = [entry.nodes.find(({ id }) => id === node), tree.node(node)];
    if (!seen && others.some((op) => op.op === "remove")) continue;
    if (!seen || !now) return undefined;
    texts.push({ op: "text", node, delta: relocate(delta, seen.text, now.text) });
  }
  return [...texts, ...others];
}

function hasInOrder(text: string, characters: string): boolean {
  let from = 0;
  for (const character of characters) {
    from = text.indexOf(character, from) + 1;
    if (from === 0) return false;
  }
  return true;
}

/**
 * `delta` once gave the text `seen`. Each of its hunks is put where `text` has the most of that
 * hunk's surroundings. Where those have changed, the hunk only inserts.
 */
function relocate(
  delta: readonly DeltaOp[],
  seen: readonly DeltaOp[],
  text: readonly DeltaOp[],
): DeltaOp[] {
  const placed = placeHunks(hunksOf(delta));
  const [after, now] = [charactersOf(seen), charactersOf(text)];
  const gap = (index: number) => after.slice(placed[index - 1]?.to ?? 0, placed[index]?.from);
  const old = placed.map(({ hunk }, index) => gap(index) + UNKNOWN.repeat(hunk.end - hunk.start));
  const before = old.join("") + gap(placed.length);
  const hunks: Hunk[] = [];
  for (const [index, { hunk }] of placed.entries()) {
    const length = hunk.end - hunk.start;
    const [left, right] = [
      gap(index).slice(-CONTEXT_UNITS),
      gap(index + 1).slice(0, CONTEXT_UNITS),
    ];
    const earliest = hunks.at(-1)?.end ?? 0;
    const isIntactAt = (start: number) =>
      start >= earliest &&
      start + length <= now.length &&
      now.slice(0, start).endsWith(left) &&
      now.slice(start + length).startsWith(right) &&
      (hunk.start > 0 || start === 0) &&
      (hunk.end < before.length || start + length === now.length);
    const [start, end] = [findAgain(before, hunk.start, now), findAgain(before, hunk.end, now)];
    const intact = length > 0 ? [start, end - length].find(isIntactAt) : undefined;
    const at = intact ?? Math.max(earliest, start);
    const inserts = hunk.steps.filter((step) => "insert" in step);
    if (intact !== undefined) hunks.push({ start: at, end: at + length, steps: hunk.steps });
    else if (inserts.length > 0) hunks.push({ start: at, end: at, steps: inserts });
  }
  return deltaOf(hunks);
}
