// The list's entries, which are revisions and versions, and how they are fetched.

import type { Revision, Session, Version } from "tenure-client";
import { displayName } from "./authors.js";
import { briefMomentOf, momentOf } from "./wording.js";

/** `seq` is the state that it stands for. A revision's `key` stays the same as the revision grows. */
export type Entry = { key: string; seq: number } & (
  | { revision: Revision; version?: undefined; isPart?: boolean }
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

/** A revision that went on past versions, as one entry for each stretch between them. */
function divided(entry: Entry, versions: readonly Version[]): Entry[] {
  const { revision } = entry;
  if (!revision) return [entry];
  const inside = versions.filter(({ seq }) => revision.from < seq && seq < revision.to);
  if (inside.length === 0) return [entry];
  const parts: Entry[] = [];
  let { from, started } = revision;
  for (const { seq, time } of [...inside.reverse(), { seq: revision.to, time: revision.ended }]) {
    if (seq === from) continue;
    const ended = Math.min(Math.max(time, started), revision.ended);
    const key = from === revision.from ? entry.key : `${entry.key}/${from}`;
    parts.push({
      key,
      seq,
      isPart: true,
      revision: { ...revision, from, to: seq, started, ended },
    });
    // A version that was named afterwards does not tell when its state was.
    [from, started] = [seq, ended < revision.ended ? ended : started];
  }
  return parts;
}

/** Gives each person one name, though some of their edits were made without it. */
function withNames(session: Session, entries: readonly Entry[]): Entry[] {
  const named = entries.flatMap(({ revision: it }) => (it && it.name !== it.user ? it : []));
  const names = new Map(named.reverse().map(({ user, name }) => [user, name]));
  return entries.map((entry) => {
    if (!entry.revision || entry.revision.name !== entry.revision.user) return entry;
    const { user } = entry.revision;
    const name = displayName(session, user, names.get(user));
    return { ...entry, revision: { ...entry.revision, name } };
  });
}

/** The newest `count` revisions, and as many versions. */
export async function fetchListing(
  session: Session,
  { node, user, onlyVersions }: Filter,
  count: number,
  signal: AbortSignal,
): Promise<Listing> {
  const { history } = session;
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
  const fetched = withNames(
    session,
    lists.flatMap(({ items }) => items),
  );
  const named = fetched.flatMap(({ version }) => version ?? []);
  const all = fetched.flatMap((it) => divided(it, named)).sort((a, b) => b.seq - a.seq);
  return {
    entries: all.filter(({ seq }) => seq >= floor),
    olderVersions: all.filter(({ seq, version }) => seq < floor && version),
    hasMore: lists.some(({ hasMore }) => hasMore),
    hasDropped,
  };
}

/** What the list calls a restore to the `seq` `to`. `known` is newest first. */
export function describeRestore(to: number, known: readonly Entry[]): string {
  const version = known.find((it) => it.version && it.seq === to)?.version;
  if (version) return `Restored “${version.name}”`;
  const next = known.find(({ revision }) => revision?.from === to)?.revision;
  if (next) return `Restored to before ${briefMomentOf(next.started)}`;
  const last = known.find(({ revision }) => revision?.to === to)?.revision;
  return last ? `Restored to ${briefMomentOf(last.ended)}` : "Restored an earlier state";
}

/** For use inside a sentence. */
export function describeEntry({ revision, version }: Entry): string {
  return version ? `“${version.name}”` : `${revision.name}’s change of ${momentOf(revision.ended)}`;
}
