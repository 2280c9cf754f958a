import type { PersistentStore } from "../common/types.js";
import { checkOptions, isString } from "../common/validate.js";
import { Database } from "./database.js";
import { IndexedDbJournals } from "./indexed-db.js";

/** The options of `indexedDbStore`. */
export interface IndexedDbOptions {
  /** The database's name. `tenure` by default. */
  name?: string;
  /** Whose work it is. By default the token's `sub`, or else the `name` given to `connect`. */
  user?: string;
}

/** For the `persist` option of `connect`. It touches nothing until a session uses it. */
export function indexedDbStore(options: IndexedDbOptions = {}): PersistentStore {
  checkOptions(options, { name: isString, user: isString });
  const journals = new IndexedDbJournals(new Database(options.name ?? "tenure"), options.user);
  return {
    journals,
    clear: (user) => journals.clear(user),
    unsavedDocuments: (user) => journals.unsavedDocuments(user),
  };
}
