// Journals in IndexedDB.

import { newId } from "../common/ids.js";
import type { Bytes } from "../files/addresses.js";
import {
  type Database,
  entriesOf,
  type FenceRow,
  filesOf,
  type JournalRow,
  resultOf,
  type Tables,
} from "./database.js";
import { announce, isRunning } from "./open-pages.js";
import type {
  AppendOptions,
  ClaimedJournal,
  Fate,
  Journal,
  JournalStore,
  JournalSummary,
  Scope,
} from "./store.js";

/** How long a copy with no unsaved work, or a fence, is kept. Unsaved work is kept for ever. */
const KEPT_MS = 30 * 24 * 3600 * 1000;

/**
 * An explicit commit lets a write finish after its page has gone. Firefox then also commits what is
 * left of a transaction in which a request has failed, so only Chromium is given one.
 */
const COMMITS_SAFELY = /Chrome\//.test(globalThis.navigator?.userAgent ?? "");

export class IndexedDbJournals implements JournalStore {
  readonly user: string | undefined;
  readonly #database: Database;
  #hasPruned = false;

  constructor(database: Database, user: string | undefined) {
    this.#database = database;
    this.user = user;
  }

  async list({ document, user }: Scope): Promise<JournalSummary[]> {
    const rows: JournalRow[] = await this.#database.run("readonly", ({ journals }) =>
      resultOf(journals.index("scope").getAll([document, user])),
    );
    if (!this.#hasPruned) this.#prune(document).catch(() => {});
    this.#hasPruned = true;
    const summarize = async ({ id, owner, hasUnsaved }: JournalRow) => {
      return { id, owner, hasUnsaved, isOpen: await isRunning(owner) };
    };
    return Promise.all(rows.sort((a, b) => b.time - a.time).map(summarize));
  }

  async claim(scope: Scope, { id, owner }: JournalSummary): Promise<ClaimedJournal | undefined> {
    const journal = new IndexedDbJournal(this.#database, scope, id);
    const take = async (tables: Tables) => {
      const row: JournalRow | undefined = await resultOf(tables.journals.get(id));
      if (row?.owner !== owner) return undefined;
      fence(tables, owner, "adopted");
      tables.journals.put({ ...row, owner: journal.owner });
      const { entries, lastNumber } = await readEntries(tables, id);
      journal.lastNumber = lastNumber;
      return { journal, entries, files: await readFiles(tables, id) };
    };
    let claimed: ClaimedJournal | undefined;
    try {
      await journal.announced;
      claimed = await this.#database.run("readwrite", take);
      return claimed;
    } finally {
      if (!claimed) journal.setOpen(false);
    }
  }

  async read(id: string): Promise<string[]> {
    return (await this.#database.run("readonly", (tables) => readEntries(tables, id))).entries;
  }

  create(scope: Scope): Journal {
    return new IndexedDbJournal(this.#database, scope, newId());
  }

  async unsavedDocuments(user: string): Promise<string[]> {
    const rows: JournalRow[] = await this.#database.run("readonly", ({ journals }) =>
      resultOf(journals.getAll()),
    );
    const unsaved = rows.filter((row) => row.user === user && row.hasUnsaved);
    return [...new Set(unsaved.map((row) => row.document))];
  }

  /** Removes the journals of one user, or of all. Their pages write nothing more. */
  clear(user: string | undefined): Promise<void> {
    return this.#database.run("readwrite", async (tables) => {
      const rows: JournalRow[] = await resultOf(tables.journals.getAll());
      for (const row of rows.filter((it) => user === undefined || it.user === user)) {
        fence(tables, row.owner, "cleared");
        remove(tables, row.id);
      }
    });
  }

  async #prune(documentInUse: string): Promise<void> {
    const isOld = ({ time }: { time: number }) => time < Date.now() - KEPT_MS;
    const isUnused = (row: JournalRow) =>
      isOld(row) && !row.hasUnsaved && row.document !== documentInUse;
    await this.#database.run("readwrite", async (tables) => {
      const { journals, fences } = tables;
      const [owners, fenceRows, rows] = await Promise.all([
        resultOf(fences.getAllKeys()),
        resultOf<FenceRow[]>(fences.getAll()),
        resultOf<JournalRow[]>(journals.getAll()),
      ]);
      for (const [index, owner] of owners.entries()) {
        if (isOld(fenceRows[index] as FenceRow)) fences.delete(owner);
      }
      for (const { id, owner } of rows.filter(isUnused)) {
        fence(tables, owner, "adopted");
        remove(tables, id);
      }
    });
  }
}

class IndexedDbJournal implements Journal {
  readonly owner = newId();
  /** Numbers go on from the last owner's, so that a failed write always leaves a gap. */
  lastNumber = 0;
  onErased: (() => void) | undefined;
  readonly #database: Database;
  readonly #scope: Scope;
  readonly #id: string;
  readonly #reportErasure = () => this.onErased?.();
  #announcement: ReturnType<typeof announce> | undefined;

  constructor(database: Database, scope: Scope, id: string) {
    this.#database = database;
    this.#scope = scope;
    this.#id = id;
    this.setOpen(true);
  }

  /** Resolves once other pages can see that this one is running. */
  get announced(): Promise<unknown> | undefined {
    return this.#announcement?.ready;
  }

  append(entry: string, { isSnapshot, hasUnsaved, files }: AppendOptions): Promise<void> {
    const { owner } = this;
    const [id, number] = [this.#id, ++this.lastNumber];
    return this.#database.run("readwrite", (tables) => {
      this.#requireOwnership(tables);
      if (isSnapshot) removeEntries(tables, id);
      for (const [address, bytes] of files) {
        if (bytes) tables.entries.put(bytes, [id, address]);
        else tables.entries.delete([id, address]);
      }
      tables.entries.put(entry, [id, number]);
      const row: JournalRow = { ...this.#scope, id, owner, time: Date.now(), hasUnsaved };
      tables.journals.put(row);
      if (COMMITS_SAFELY) tables.transaction.commit();
    });
  }

  async fate(): Promise<Fate> {
    const row: FenceRow | undefined = await this.#database.run("readonly", ({ fences }) =>
      resultOf(fences.get(this.owner)),
    );
    return row?.fate ?? "owned";
  }

  setOpen(isOpen: boolean): void {
    if (isOpen) {
      this.#announcement ??= announce(this.owner);
      this.#database.erasureListeners.add(this.#reportErasure);
      return;
    }
    this.#announcement?.end();
    this.#announcement = undefined;
    this.#database.erasureListeners.delete(this.#reportErasure);
  }

  remove(): Promise<void> {
    return this.#database.run("readwrite", (tables) => {
      this.#requireOwnership(tables);
      remove(tables, this.#id);
    });
  }

  /**
   * Adding a key that exists aborts the transaction. Unlike a read, that needs no callback, which
   * a closing page would never run.
   */
  #requireOwnership({ fences }: Tables): void {
    fences.add(0, this.owner);
    fences.delete(this.owner);
  }
}

function fence({ fences }: Tables, owner: string, fate: FenceRow["fate"]): void {
  fences.put({ fate, time: Date.now() } satisfies FenceRow, owner);
}

function remove(tables: Tables, id: string): void {
  tables.journals.delete(id);
  removeEntries(tables, id);
}

function removeEntries({ entries }: Tables, id: string): void {
  entries.delete(entriesOf(id));
  entries.delete(filesOf(id));
}

async function readFiles({ entries }: Tables, id: string): Promise<Map<string, Bytes>> {
  const [keys, files] = await Promise.all([
    resultOf(entries.getAllKeys(filesOf(id))),
    resultOf<Bytes[]>(entries.getAll(filesOf(id))),
  ]);
  return new Map(files.map((bytes, index) => [(keys[index] as [string, string])[1], bytes]));
}

async function readEntries(
  { entries }: Tables,
  id: string,
): Promise<{ entries: string[]; lastNumber: number }> {
  const [keys, texts] = await Promise.all([
    resultOf(entries.getAllKeys(entriesOf(id))),
    resultOf<string[]>(entries.getAll(entriesOf(id))),
  ]);
  const numbers = keys.map((key) => (key as [string, number])[1]);
  const unbroken = texts.filter((_, index) => numbers[index] === (numbers[0] as number) + index);
  return { entries: unbroken, lastNumber: numbers.at(-1) ?? 0 };
}
