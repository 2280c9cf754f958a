// Chooses the journal with which a page begins.

import { type KeptState, replay } from "./format.js";
import type { ClaimedJournal, JournalStore, JournalSummary, Scope } from "./store.js";

export interface Opening {
  /** The closed page's journal that this page continues, if there is one. */
  kept?: ClaimedJournal & { state: KeptState };
  /** The other journals. */
  others: JournalSummary[];
}

/** Prefers a journal with unsaved work, and then the most recent one. */
export async function findOpening(
  store: JournalStore,
  scope: Scope,
  onDamaged: (id: string, claimed: ClaimedJournal, error: unknown) => void,
): Promise<Opening> {
  const all = await store.list(scope);
  const closed = all.filter(({ isOpen }) => !isOpen);
  for (const summary of closed.sort((a, b) => Number(b.hasUnsaved) - Number(a.hasUnsaved))) {
    const claimed = await store.claim(scope, summary).catch(() => undefined);
    if (!claimed) continue;
    try {
      const others = all.filter((it) => it !== summary);
      return { kept: { ...claimed, state: replay(claimed.entries) }, others };
    } catch (error) {
      onDamaged(summary.id, claimed, error);
    }
  }
  return { others: all };
}

/** The tree of a journal that this page has not claimed, for when the server is out of reach. */
export async function copyOfOpenPage(
  store: JournalStore,
  others: readonly JournalSummary[],
): Promise<KeptState | undefined> {
  for (const { id } of others) {
    try {
      const state = replay(await store.read(id));
      const self = { ...state.self, client: "" };
      return { ...state, self, key: "", reservedId: 0, edits: [], calls: [], handedBack: [] };
    } catch {
      // The next one may be whole.
    }
  }
}
