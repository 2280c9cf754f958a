// Finds the words that went from one block to another. The log has only a deletion and an insertion.

import type { DeltaOp, Node, NodeChange } from "tenure-client";
import { diffWords, type Piece, runsOf } from "./word-diff.js";

/** Texts are compared by their stretches of this many characters. */
const STRETCH = 12;
/** The share of the shorter text's stretches that the longer must have too. */
const LEAST_SHARE = 0.6;
/** No more than this is searched, in document order. */
const MOST_CHARACTERS = 300_000;

export interface Transfer {
  kind: "split" | "join" | "move";
  source: NodeChange;
  target: NodeChange;
}

export function plainOf(text: readonly DeltaOp[] = []): string {
  return runsOf(text)
    .map(({ insert }) => (typeof insert === "string" ? insert : " "))
    .join("");
}

/** The words that a block has lost, and those that it has gained. */
export function turnoverOf({ before, after }: NodeChange): { lost: string; gained: string } {
  if (!before || !after) {
    return { lost: plainOf(before?.text).trim(), gained: plainOf(after?.text).trim() };
  }
  const pieces = diffWords(before.text, after.text);
  const having = (status: Piece["status"]) =>
    plainOf(pieces.filter((it) => it.status === status)).trim();
  return { lost: having("removed"), gained: having("added") };
}

function stretchesOf(text: string): Set<string> {
  const length = Math.max(text.length - STRETCH + 1, 0);
  return new Set(Array.from({ length }, (_, at) => text.slice(at, at + STRETCH)));
}

/** What `long` has after all of `short`. */
function tailOf(long: Node | null, short: Node | null): string {
  const [whole, start] = [plainOf(long?.text), plainOf(short?.text).trimEnd()];
  return long && short && whole.startsWith(start) ? whole.slice(start.length).trim() : "";
}

function kindOf(source: NodeChange, target: NodeChange): Transfer["kind"] {
  const end = (node: Node | null) => plainOf(node?.text).trim().slice(-STRETCH);
  const endsIn = (one: Node | null, other: Node | null) =>
    end(one).endsWith(end(other)) || plainOf(other?.text).includes(end(one));
  if (source.after && !target.before && endsIn(source.before, target.after)) return "split";
  if (!source.after && target.before && endsIn(target.after, source.before)) return "join";
  return "move";
}

export function transfersIn(changes: readonly NodeChange[]): Transfer[] {
  if (!changes.some(({ before }) => before?.text.length)) return [];
  let characters = 0;
  const blocks = changes.flatMap((change) => {
    const size = plainOf(change.before?.text).length + plainOf(change.after?.text).length;
    characters += size;
    return size > 0 && characters <= MOST_CHARACTERS ? { change, ...turnoverOf(change) } : [];
  });
  const losers = new Map<string, { change: NodeChange; size: number }>();
  for (const { change, lost } of blocks) {
    const stretches = stretchesOf(lost);
    const loser = { change, size: stretches.size };
    for (const stretch of stretches) losers.set(stretch, loser);
  }

  return blocks.flatMap(({ change: target, gained }, index) => {
    const stretches = stretchesOf(gained);
    const shares = new Map<{ change: NodeChange; size: number }, number>();
    for (const stretch of stretches) {
      const loser = losers.get(stretch);
      if (loser && loser.change !== target) shares.set(loser, (shares.get(loser) ?? 0) + 1);
    }
    const sources = new Set(
      [...shares].flatMap(([{ change, size }, share]) =>
        share >= LEAST_SHARE * Math.min(size, stretches.size) ? change : [],
      ),
    );
    // A few characters count only if they are exactly the end of the neighbouring block.
    const [previous, next] = [blocks[index - 1], blocks[index + 1]];
    if (previous && !target.before) {
      const { before, after } = previous.change;
      if (gained && tailOf(before, after) === gained) sources.add(previous.change);
    }
    if (next?.lost && !next.change.after && tailOf(target.after, target.before) === next.lost) {
      sources.add(next.change);
    }
    return [...sources].map((source) => ({ kind: kindOf(source, target), source, target }));
  });
}

/** The other blocks that must go back with those of `ids`, if no words are to be lost or doubled. */
export function companionsOf(ids: readonly string[], changes: readonly NodeChange[]): string[] {
  const partners = new Map<string, string[]>();
  for (const { source, target } of transfersIn(changes)) {
    partners.set(source.node, [...(partners.get(source.node) ?? []), target.node]);
    partners.set(target.node, [...(partners.get(target.node) ?? []), source.node]);
  }
  const given = new Set(ids);
  const reached = new Set(ids);
  for (const id of reached) for (const partner of partners.get(id) ?? []) reached.add(partner);

  // A list item that was made for a block goes with the block.
  const added = new Map(
    changes.flatMap(({ node, before, after }) => (before ? [] : [[node, after]])),
  );
  const children = new Map<string | null | undefined, number>();
  for (const { after } of changes)
    children.set(after?.parent, (children.get(after?.parent) ?? 0) + 1);
  const wrappersOf = (id: string): string[] => {
    const parent = added.get(added.get(id)?.parent ?? "");
    const isWrapper =
      parent && children.get(parent.id) === 1 && !/^(window|table)/.test(parent.kind);
    return isWrapper ? [parent.id, ...wrappersOf(parent.id)] : [];
  };
  const involved = [...reached].filter((id) => partners.has(id));
  return involved.flatMap((id) => [id, ...wrappersOf(id)]).filter((id) => !given.has(id));
}
