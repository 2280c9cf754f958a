// What changed between two points, and which of it is one person's work.

import type { NodeChange, Revision, Session } from "tenure-client";
import { BOARD } from "../shell/board-id.js";

export interface Differences {
  /** The `seq`s of the older point and of the newer. */
  from: number;
  to: number;
  /** In document order. For one revision, only its author's. */
  changes: readonly NodeChange[];
  /** The same, with those outside the node that was asked about, where its words may have come from or gone. */
  context: readonly NodeChange[];
}

/** Of all that changed during a revision, what its author did. Others may have worked elsewhere meanwhile. */
function ownChanges({ nodes, more_nodes }: Revision, changes: NodeChange[]): NodeChange[] {
  if (more_nodes) return changes;
  const own = new Set(nodes);
  const removed = new Set<string | null>();
  return changes.filter(({ node, before, after }) => {
    const isOwn = own.has(node) || (before && !after && removed.has(before.parent));
    if (isOwn && !after) removed.add(node);
    return isOwn;
  });
}

/** With `own`, which has the same range, only that revision's work. */
export async function fetchDifferences(
  { history }: Session,
  query: { from: number; to?: number; node?: string; signal: AbortSignal },
  own?: Revision,
): Promise<Differences> {
  const narrowed = (all: NodeChange[]) => (own ? ownChanges(own, all) : all);
  const { from, to, changes: all } = await history.diff(query);
  const changes = narrowed(all);
  const isOfText = query.node !== undefined && query.node !== BOARD;
  if (!isOfText || changes.length === 0 || changes.length === own?.nodes.length) {
    return { from, to, changes, context: changes };
  }
  const whole = await history.diff({ from, to, signal: query.signal });
  return { from, to, changes, context: narrowed(whole.changes) };
}
