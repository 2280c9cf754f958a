// Whose work a restore would take back, and which changes are one person's work.

import type { NodeChange, RestoreOptions, Revision, Session } from "tenure-client";

/** The search for authors ends after this many pages of revisions. */
const MAX_PAGES = 5;
const PAGE_SIZE = 200;

export interface Authors {
  /** Display names by user, the latest to write first. */
  names: Map<string, string>;
  /** False if some of the revisions concerned are no longer kept, or were too many to read. */
  isComplete: boolean;
}

/** Who has changed any of the nodes of `changes` since the state that a restore goes back to. */
export async function laterAuthors(
  { history }: Session,
  { to, node }: RestoreOptions,
  changes: readonly NodeChange[],
  signal: AbortSignal,
): Promise<Authors> {
  const changed = new Set(changes.map((change) => change.node));
  const names = new Map<string, string>();
  let [isComplete, after] = [true, undefined as string | number | undefined];

  const isTakenBack = async (revision: Revision): Promise<boolean> => {
    const shared = new Set(revision.nodes.filter((id) => changed.has(id)));
    if (shared.size === 0 && !revision.more_nodes) return false;
    if (shared.size > 0 && revision.from >= to) return true;
    // Only a part of the revision is later, or it does not list all its nodes.
    const from = Math.max(revision.from, to);
    const later = await history.diff({ from, to: revision.to, node, signal });
    return later.changes.some((it) => (revision.more_nodes ? changed : shared).has(it.node));
  };

  for (let pages = 0; pages < MAX_PAGES; pages++) {
    const page = await history.revisions({ node, after, limit: PAGE_SIZE, signal });
    isComplete = page.kept_after <= to;
    for (const revision of page.revisions) {
      if (revision.to <= to) return { names, isComplete };
      if (!names.has(revision.user) && (await isTakenBack(revision))) {
        names.set(revision.user, revision.name);
      }
    }
    if (page.next === null) return { names, isComplete };
    after = page.next;
  }
  return { names, isComplete: false };
}

/** Of all that changed during a revision, what its author did. Others may have worked elsewhere meanwhile. */
export function ownChanges({ nodes, more_nodes }: Revision, changes: NodeChange[]): NodeChange[] {
  if (more_nodes) return changes;
  const own = new Set(nodes);
  const removed = new Set<string | null>();
  return changes.filter(({ node, before, after }) => {
    const isOwn = own.has(node) || (before && !after && removed.has(before.parent));
    if (isOwn && !after) removed.add(node);
    return isOwn;
  });
}
