// The IndexedDB database. Its layout is a stored format, which README.md in this folder describes.

import type { Fate, Scope } from "./store.js";

const VERSION = 1;
const STORES = ["journals", "entries", "fences"];

export interface JournalRow extends Scope {
  id: string;
  owner: string;
  /** Of the last write, by the device's clock. */
  time: number;
  hasUnsaved: boolean;
}

/** Kept under the id of an owner that may write no more. */
export interface FenceRow {
  fate: Exclude<Fate, "owned">;
  time: number;
}

export interface Tables {
  journals: IDBObjectStore;
  /** Under `[journal id, entry number]`, and files under `[journal id, address]`. */
  entries: IDBObjectStore;
  fences: IDBObjectStore;
  transaction: IDBTransaction;
}

export function entriesOf(id: string): IDBKeyRange {
  return IDBKeyRange.bound([id, 0], [id, Infinity]);
}

/** Strings sort after numbers, and arrays after strings. */
export function filesOf(id: string): IDBKeyRange {
  return IDBKeyRange.bound([id, ""], [id, []]);
}

export function resultOf<T>(request: IDBRequest<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    request.onsuccess = () => resolve(request.result);
    request.onerror = () => reject(request.error);
  });
}

function abortUnlessEnded(transaction: IDBTransaction): void {
  try {
    transaction.abort();
  } catch {
    // A failed request has aborted it already.
  }
}

/** One connection, which is opened when it is first needed and again after it is lost. */
export class Database {
  /** Called when the browser closes the connection because it is erasing the data. */
  readonly erasureListeners = new Set<() => void>();
  readonly #name: string;
  #connection: IDBDatabase | undefined;
  #opening: Promise<IDBDatabase> | undefined;

  constructor(name: string) {
    this.#name = name;
  }

  /**
   * Runs `work` in one transaction, and resolves with its result once that has committed. On an
   * open connection `work` begins at once, as it must for a page that is being closed.
   */
  async run<T>(mode: IDBTransactionMode, work: (tables: Tables) => T | Promise<T>): Promise<T> {
    const connection = this.#connection ?? (await this.#open());
    const transaction = this.#begin(connection, mode);
    const committed = new Promise((resolve, reject) => {
      transaction.oncomplete = resolve;
      transaction.onabort = () => reject(transaction.error ?? new Error("the write was aborted"));
    });
    const [journals, entries, fences] = STORES.map((name) => transaction.objectStore(name));
    const runWork = async () => {
      try {
        return await work({ journals, entries, fences, transaction } as Tables);
      } catch (error) {
        abortUnlessEnded(transaction);
        throw error;
      }
    };
    const [result] = await Promise.all([runWork(), committed]);
    return result;
  }

  #begin(connection: IDBDatabase, mode: IDBTransactionMode): IDBTransaction {
    try {
      return connection.transaction(STORES, mode, { durability: "strict" });
    } catch (error) {
      this.#connection = undefined;
      throw error;
    }
  }

  #open(): Promise<IDBDatabase> {
    const open = async () => {
      const request = indexedDB.open(this.#name, VERSION);
      request.onupgradeneeded = () => {
        const journals = request.result.createObjectStore("journals", { keyPath: "id" });
        journals.createIndex("scope", ["document", "user"]);
        request.result.createObjectStore("entries");
        request.result.createObjectStore("fences");
      };
      const connection = await resultOf(request);
      connection.onclose = connection.onversionchange = () => {
        connection.close();
        this.#connection = undefined;
        for (const listener of this.erasureListeners) listener();
      };
      this.#connection = connection;
      return connection;
    };
    this.#opening ??= open().finally(() => {
      this.#opening = undefined;
    });
    return this.#opening;
  }
}
