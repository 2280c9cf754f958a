// What the client needs of a place to keep journals. README.md in this folder has the design.

import type { Bytes } from "../files/addresses.js";

/** Whose journals, and of which document. */
export interface Scope {
  /** The session's socket address, which names the server too. */
  document: string;
  user: string;
}

export interface JournalSummary {
  id: string;
  /** The page that last claimed the journal. */
  owner: string;
  /** Whether that page is still running. */
  isOpen: boolean;
  /** Whether the journal has unconfirmed edits or handed-back input. */
  hasUnsaved: boolean;
}

/** `adopted`: another page has claimed the journal. `cleared`: its user has signed out. */
export type Fate = "owned" | "adopted" | "cleared";

export interface AppendOptions {
  /** The entry replaces all that came before. */
  isSnapshot: boolean;
  hasUnsaved: boolean;
  /** By address, the files that the journal gains. Null removes one, and a snapshot all the old. */
  files: [address: string, Bytes | null][];
}

/** One page's journal. Writes take effect in the order made, each whole or not at all. */
export interface Journal {
  /** Resolves once the entry is durable. Fails, writing nothing, unless the fate is `owned`. */
  append(entry: string, options: AppendOptions): Promise<void>;
  fate(): Promise<Fate>;
  /** Tells other pages whether this one is running, and so whether to leave the journal alone. */
  setOpen(isOpen: boolean): void;
  remove(): Promise<void>;
  /** Called if the browser drops the whole store, as when the user clears the site's data. */
  onErased?: () => void;
}

export interface ClaimedJournal {
  journal: Journal;
  /** The last snapshot, and the entries that follow it without a gap. */
  entries: string[];
  /** By address, the files that its unsaved work names and that the server may lack. */
  files: Map<string, Bytes>;
}

export interface JournalStore {
  /** Takes the place of the user that the token or the name gives. */
  readonly user: string | undefined;
  /** The most recently written first. */
  list(scope: Scope): Promise<JournalSummary[]>;
  /** Makes this page the owner, unless another page has done so since `list`. */
  claim(scope: Scope, summary: JournalSummary): Promise<ClaimedJournal | undefined>;
  /** A journal's entries, whoever owns it. */
  read(id: string): Promise<string[]>;
  /** Writes nothing until the first `append`. */
  create(scope: Scope): Journal;
}
