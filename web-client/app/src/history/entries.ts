// The list's entries, which are revisions and versions, and how they are fetched.

import type { Revision, Session, Version } from "tenure-client";
import { momentOf } from "./wording.js";

/** `seq` is the state that it stands for. A revision's `key` stays the same as the revision grows. */
export type Entry = { key: string; seq: number } & (
  | { revision: Revision; version?: undefined }
  | { version: Version; revision?: undefined }
);

export interface Filter {
  node?: string;
  user?: string;
  onlyVersions: boolean;
}

export interface Listing {
  /** Newest first, with no gaps. */
  entries: Entry[];
  /** The versions that are older than those, as far as they have been fetched. */
  olderVersions: Entry[];
  hasMore: boolean;
  /** Whether retention or erasing has dropped revisions. */
  hasDropped: boolean;
}

type Cursor = string | number | undefined;

/** Fetches pages until it has `count` items, or all. */
async function collect<Item>(
  count: number,
  fetchPage: (after: Cursor, limit: number) => Promise<[Item[], Cursor | null]>,
): Promise<{ items: Item[]; hasMore: boolean }> {
  const items: Item[] = [];
  let after: Cursor | null;
  while (after !== null && items.length < count) {
    const [page, next] = await fetchPage(after, Math.min(count - items.length, 1000));
    items.push(...page);
    after = next;
  }
  return { items, hasMore: after !== null };
}

/** The newest `count` revisions, and as many versions. */
export async function fetchListing(
  { history }: Session,
  { node, user, onlyVersions }: Filter,
  count: number,
  signal: AbortSignal,
): Promise<Listing> {
  let hasDropped = false;
  const revisions = async (after: Cursor, limit: number): Promise<[Entry[], Cursor | null]> => {
    if (onlyVersions) return [[], null];
    const page = await history.revisions({ node, user, after, limit, signal });
    hasDropped = page.kept_after > 0;
    const entryOf = (revision: Revision) => ({
      key: `r${revision.from}`,
      seq: revision.to,
      revision,
    });
    return [page.revisions.map(entryOf), page.next];
  };
  const versions = async (after: Cursor, limit: number): Promise<[Entry[], Cursor | null]> => {
    const page = await history.versions({ after, limit, signal });
    const entryOf = (version: Version) => ({ key: `v${version.name}`, seq: version.seq, version });
    return [page.versions.map(entryOf), page.next];
  };
  const lists = await Promise.all([collect(count, versions), collect(count, revisions)]);
  // Below the end of a list that has more, the other list's entries would have gaps between them.
  const floor = Math.max(
    ...lists.map(({ items, hasMore }) => (hasMore ? (items.at(-1)?.seq ?? 0) : 0)),
  );
  const all = lists.flatMap(({ items }) => items).sort((a, b) => b.seq - a.seq);
  return {
    entries: all.filter(({ seq }) => seq >= floor),
    olderVersions: all.filter(({ seq, version }) => seq < floor && version),
    hasMore: lists.some(({ hasMore }) => hasMore),
    hasDropped,
  };
}

/** For use inside a sentence. */
export function describeEntry({ revision, version }: Entry): string {
  return version ? `“${version.name}”` : `${revision.name}’s change of ${momentOf(revision.ended)}`;
}
