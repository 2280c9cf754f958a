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

/** It keeps the blocks that it already has while it waits, so it must not wait for ever. */
export const WAIT_MS = 60_000;

/** What an embed counts as: one unit, which no search matches. */
const EMBED = "\n";

export interface Search {
  text: string;
  matchCase: boolean;
}

function runsOf(node: Node): { text: string; run: DeltaOp }[] {
  return node.text.map((run) => {
    const text = "insert" in run && typeof run.insert === "string" ? run.insert : EMBED;
    return { text, run };
  });
}

function matchesIn(node: Node, { text, matchCase }: Search): RegExpExecArray[] {
  if (text === "") return [];
  const literal = text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  const whole = runsOf(node).map((it) => it.text);
  return [...whole.join("").matchAll(new RegExp(literal, matchCase ? "gu" : "giu"))];
}

/** For each window that has any, how many matches this client sees in it. */
export function countMatches(session: Session, search: Search): number[] {
  const inWindow = (id: string) => session.nodes(id).flatMap((node) => matchesIn(node, search));
  return windowIds(session).flatMap((id) => inWindow(id).length || []);
}

/** Each replacement takes the formatting of its match's first character. */
function replacing(node: Node, matches: RegExpExecArray[], insert: string): Op {
  const runs = runsOf(node);
  let [position, place, runEnd] = [0, -1, 0];
  const delta = matches.flatMap(({ index, 0: { length } }): DeltaOp[] => {
    while (runEnd <= index) runEnd += runs[++place]?.text.length ?? Infinity;
    const run = runs[place]?.run;
    const attributes = run && "attributes" in run ? run.attributes : undefined;
    const retain = index - position;
    position = index + length;
    return [{ retain }, { insert, attributes }, { delete: length }];
  });
  return { op: "text", node: node.id, delta };
}

export interface Replacement {
  search: Search;
  by: string;
  /** Shown to those whose blocks it holds or wants. */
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
        return matches.length > 0 ? replacing(node, matches, by) : [];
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
