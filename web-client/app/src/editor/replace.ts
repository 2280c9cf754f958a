// Find and replace across a session's windows, as one transaction with a child for each.

import {
  type DeltaOp,
  type Node,
  type Op,
  type Session,
  TenureError,
  type Transaction,
} from "tenure-client";
import { windowIds } from "./windows.js";

/** The transaction keeps its other locks while it waits for one, so the wait must have a limit. */
export const WAIT_MS = 60_000;

/** What an embed counts as: one unit, which no search matches. */
const EMBED = "\n";

export interface Search {
  text: string;
  matchCase: boolean;
}

function segmentsOf(node: Node): { text: string; op: DeltaOp }[] {
  return node.text.map((op) => {
    const text = "insert" in op && typeof op.insert === "string" ? op.insert : EMBED;
    return { text, op };
  });
}

/** A window's title, or a block's text. */
function searchedText(node: Node): string {
  const { title } = node.props;
  if (node.kind === "window") return typeof title === "string" ? title : "";
  const segments = segmentsOf(node).map((it) => it.text);
  return segments.join("");
}

function patternFor({ text, matchCase }: Search): RegExp {
  return new RegExp(text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"), matchCase ? "gu" : "giu");
}

function matchesIn(node: Node, search: Search): RegExpExecArray[] {
  return search.text === "" ? [] : [...searchedText(node).matchAll(patternFor(search))];
}

/** For each window that has any, how many matches this client sees in it. */
export function countMatches(session: Session, search: Search): number[] {
  const inWindow = (id: string) => session.nodes(id).flatMap((node) => matchesIn(node, search));
  return windowIds(session).flatMap((id) => inWindow(id).length || []);
}

/** Each replacement takes the formatting of its match's first character. */
function replacementOp(node: Node, search: Search, insert: string): Op {
  if (node.kind === "window") {
    const title = searchedText(node).replace(patternFor(search), () => insert);
    return { op: "set", node: node.id, props: { title } };
  }
  const matches = matchesIn(node, search);
  const segments = segmentsOf(node);
  let [position, segmentIndex, segmentEnd] = [0, -1, 0];
  const delta = matches.flatMap(({ index, 0: { length } }): DeltaOp[] => {
    while (segmentEnd <= index) segmentEnd += segments[++segmentIndex]?.text.length ?? Infinity;
    const op = segments[segmentIndex]?.op;
    const attributes = op && "attributes" in op ? op.attributes : undefined;
    const retain = index - position;
    position = index + length;
    return [{ retain }, { insert, attributes }, { delete: length }];
  });
  return { op: "text", node: node.id, delta };
}

export interface Replacement {
  search: Search;
  by: string;
  /** Shown to other people on the transaction's locks. */
  note: string;
  signal: AbortSignal;
}

/**
 * Resolves with how many matches were replaced. Only blocks with a match are locked, so that people
 * go on writing in the others; one that gains a match while its window waits is taken too.
 */
export async function replaceAll(session: Session, replacement: Replacement): Promise<number> {
  const { search, by, note, signal } = replacement;

  const inWindow = async (tx: Transaction, window: string) => {
    const visited = new Set<string>();
    let replaced = 0;
    for (;;) {
      const found = session.nodes(window).filter((node) => matchesIn(node, search).length > 0);
      const blocks = found.map(({ id }) => id).filter((id) => !visited.has(id));
      if (blocks.length === 0) return replaced;
      try {
        await tx.lock(blocks, { scope: "node", note, wait: WAIT_MS });
      } catch (error) {
        const missing = error instanceof TenureError && error.code === "missing";
        if (missing && blocks.some((id) => !session.node(id))) continue;
        throw error;
      }
      const nodes = await Promise.all(blocks.map((id) => tx.read(id, { scope: "node" })));
      const ops = nodes.flat().flatMap((node) => {
        const matches = matchesIn(node, search);
        replaced += matches.length;
        return matches.length > 0 ? replacementOp(node, search, by) : [];
      });
      await tx.edit(ops);
      for (const id of blocks) visited.add(id);
    }
  };

  await session.settled();
  const counts = await session.transaction(
    (tx) => Promise.all(windowIds(session).map((id) => tx.child((sub) => inWindow(sub, id)))),
    { signal },
  );
  return counts.reduce((sum, count) => sum + count, 0);
}
