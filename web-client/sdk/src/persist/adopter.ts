import type { HandedBack } from "../common/types.js";
import type { HandedBackList } from "../edits/handed-back.js";
import type { Uploads } from "../files/uploads.js";
import type { ClaimedJournal, JournalStore, JournalSummary, Scope } from "./store.js";

/** A journal is adopted when two scans in a row find it closed, so that a reload comes first. */
const SCAN_INTERVAL_MS = 3000;

/** A hidden client that continues as a closed page's client, to settle what that page left. */
export interface Settler {
  readonly unsaved: number;
  readonly handedBack: Pick<HandedBackList, "list" | "dismiss">;
  readonly uploads: Pick<Uploads, "namedIn">;
  /** With `isDone` its journal is removed. Otherwise the journal is left to another page. */
  end(isDone: boolean): void;
}

export interface AdopterCollaborators {
  store: JournalStore;
  scope: Scope;
  /** Throws if the journal is damaged. `onChange` is for changes to the settler's unsaved work. */
  startSettler(claimed: ClaimedJournal, onChange: () => void): Settler;
  handedBack: Pick<HandedBackList, "list" | "put">;
  uploads: Pick<Uploads, "keep">;
  /** Writes this page's own journal, and resolves to whether that worked. */
  flush(): Promise<boolean>;
  onChange(): void;
  onError(error: unknown): void;
}

/** Settles the edits of pages that have closed, and moves their handed-back input to this page. */
export class Adopter {
  readonly #uses: AdopterCollaborators;
  /** Each with the ids of the entries that this page has taken from it. */
  readonly #settlers = new Map<Settler, Set<string>>();
  readonly #damaged = new Set<string>();
  readonly #timer = setInterval(() => this.#scan(), SCAN_INTERVAL_MS);
  #closedOwners = new Set<string>();
  #isStopped = false;

  constructor(collaborators: AdopterCollaborators) {
    this.#uses = collaborators;
  }

  /** How many adopted edits are neither stored nor handed back yet. */
  get unsaved(): number {
    return [...this.#settlers.keys()].reduce((sum, settler) => sum + settler.unsaved, 0);
  }

  /** A damaged journal is reported once, and left as it is. */
  noteDamaged(id: string, { journal }: ClaimedJournal, cause: unknown): void {
    this.#damaged.add(id);
    journal.setOpen(false);
    this.#uses.onError(new Error("work that was kept on this device cannot be read", { cause }));
  }

  async adopt(summaries: readonly JournalSummary[]): Promise<void> {
    const { store, scope, startSettler } = this.#uses;
    for (const summary of summaries) {
      if (summary.isOpen || !summary.hasUnsaved || this.#damaged.has(summary.id)) continue;
      const claimed = await store.claim(scope, summary).catch(() => undefined);
      if (this.#isStopped) claimed?.journal.setOpen(false);
      if (this.#isStopped || !claimed) continue;
      try {
        const settler = startSettler(claimed, () => queueMicrotask(() => this.#collect(settler)));
        this.#settlers.set(settler, new Set());
        this.#collect(settler);
      } catch (error) {
        this.noteDamaged(summary.id, claimed, error);
      }
    }
  }

  stop(): void {
    this.#isStopped = true;
    clearInterval(this.#timer);
    for (const settler of this.#settlers.keys()) settler.end(false);
    this.#settlers.clear();
  }

  async #scan(): Promise<void> {
    const { store, scope } = this.#uses;
    for (const settler of this.#settlers.keys()) this.#collect(settler);
    const closed = (await store.list(scope).catch(() => [])).filter(({ isOpen }) => !isOpen);
    const closedBefore = this.#closedOwners;
    this.#closedOwners = new Set(closed.map(({ owner }) => owner));
    await this.adopt(closed.filter(({ owner }) => closedBefore.has(owner)));
  }

  /** An entry leaves the settler's journal only once it is in this page's, or is dismissed. */
  async #collect(settler: Settler): Promise<void> {
    const { handedBack, uploads, flush, onChange } = this.#uses;
    const taken = this.#settlers.get(settler);
    if (!taken) return;
    const entries = settler.handedBack.list;
    for (const entry of entries.filter(({ id }) => !taken.has(id))) {
      taken.add(entry.id);
      uploads.keep(settler.uploads.namedIn(entry));
      handedBack.put(entry);
    }
    onChange();
    const isWritten = entries.length > 0 && (await flush());
    const isListed = ({ id }: HandedBack) => handedBack.list.some((it) => it.id === id);
    for (const entry of entries) {
      if (isWritten || !isListed(entry)) settler.handedBack.dismiss(entry.id);
    }
    const isDone = settler.unsaved === 0 && settler.handedBack.list.length === 0;
    if (isDone && this.#settlers.delete(settler)) settler.end(true);
  }
}
