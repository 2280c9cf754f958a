// Whose work a restore would take back.

import type { NodeChange, Revision, Session } from "tenure-client";

/** The search for authors ends after this many pages of revisions. */
const MAX_PAGES = 5;
const PAGE_SIZE = 200;

export interface Authors {
  /** Display names by user, the latest to write first. */
  names: Map<string, string>;
  /** False if some of the revisions concerned are no longer kept, or were too many to read. */
  isComplete: boolean;
}

/** Who made the revision, and who suggested it. */
export function creditedBy(revision: Revision): { user: string; name: string }[] {
  return revision.suggested_by ? [revision, revision.suggested_by] : [revision];
}

/** An edit over HTTP knows its user only by the id, but the user may be here under a name. */
export function displayName(session: Session, user: string, recorded = user): string {
  if (recorded !== user) return recorded;
  return (
    [session.self, ...session.peers, ...session.locks.all()].find((it) => it.user === user)?.name ??
    user
  );
}

/**
 * Whose work on the nodes of `changes` is taken back by a restore to `to`. They are all below `node`.
 * If the restore has been made, `until` is its `seq`.
 */
export async function laterAuthors(
  session: Session,
  { to, node, until = Infinity }: { to: number; node?: string; until?: number },
  changes: readonly NodeChange[],
  signal?: AbortSignal,
): Promise<Authors> {
  const { history } = session;
  const absent = new Set(changes.flatMap((it) => (it.before ? [] : it.node)));
  const changed = new Set(changes.map((change) => change.node));
  const names = new Map<string, string>();
  let [isComplete, after] = [true, undefined as string | number | undefined];

  const isTakenBack = async (revision: Revision): Promise<boolean> => {
    const shared = new Set(revision.nodes.filter((id) => changed.has(id)));
    if (shared.size === 0 && !revision.more_nodes) return false;
    const isPerson = [session.self, ...session.peers].some(({ user }) => user === revision.user);
    if (shared.size > 0 && revision.from >= to && isPerson) return true;
    // Only a part of the revision is later, it does not list all its nodes, or it may be a program's
    // rewrite that was rolled back.
    const from = Math.max(revision.from, to);
    const later = await history.diff({ from, to: revision.to, node, signal });
    return later.changes.some((it) => (revision.more_nodes ? changed : shared).has(it.node));
  };

  for (let pages = 0; pages < MAX_PAGES; pages++) {
    const page = await history.revisions({ node, after, limit: PAGE_SIZE, signal });
    isComplete = page.kept_after <= to;
    for (const revision of page.revisions) {
      if (revision.to <= to) return { names, isComplete };
      if (revision.from + 1 >= until) continue;
      const { nodes, restored_to } = revision;
      const isSameRestore = restored_to === to;
      const unnamed = creditedBy(revision).filter(({ user }) => !names.has(user));
      if (!isSameRestore && unnamed.length > 0 && (await isTakenBack(revision))) {
        for (const { user, name } of unnamed) names.set(user, displayName(session, user, name));
      }
      // Older work on a node has already gone with its removal, or with a restore to the same state.
      for (const id of nodes) if (isSameRestore || absent.has(id)) changed.delete(id);
      if (changed.size === 0) return { names, isComplete: true };
    }
    if (page.next === null) return { names, isComplete };
    after = page.next;
  }
  return { names, isComplete: false };
}
