import type { Node } from "../common/types.js";

/** One person's stretch of work. Between `from` and `to`, nobody else changed any of its `nodes`. */
export interface Revision {
  /** The `seq` just before its first edit. */
  from: number;
  /** The `seq` of its last edit. */
  to: number;
  user: string;
  /** The user's display name where that is known, and otherwise the id. */
  name: string;
  /** Unix milliseconds. */
  started: number;
  ended: number;
  nodes: string[];
  /** Set if it changed more nodes than `nodes` lists. */
  more_nodes?: boolean;
  /** Set if it is a restore: the `seq` that it went back to. */
  restored_to?: number;
  /** Set if `user` accepted a suggestion: whose it was. */
  suggested_by?: { suggestion: string; user: string; name: string };
}

/** How one node differs between two states. A new node has no `before`, and a removed one no `after`. */
export interface NodeChange {
  node: string;
  before: Node | null;
  after: Node | null;
  /** Set if the node has another place. */
  moved?: boolean;
}

/** A name for the state at one `seq`, which stays readable when the events around it are dropped. */
export interface Version {
  name: string;
  seq: number;
  /** Who named it, and when, in Unix milliseconds. */
  user: string;
  time: number;
}

/** What `restore` puts back. */
export interface RestoreOptions {
  /** The `seq` of the state to go back to. */
  to: number;
  /** Only this node, with all below it. */
  node?: string;
  /** Instead of `node`: several nodes, which are restored in one edit. */
  nodes?: readonly string[];
  /** The `seq` that the user was shown. A restore that would take back a later change is `stale`. */
  base?: number;
  /** Nodes that stay as they are now, with all below them. */
  keep?: readonly string[];
}

export interface Restored {
  /** A `seq` at which the document has the restore. */
  seq: number;
  /** The nodes that were inserted, changed, moved or removed. */
  changed: string[];
}

interface Abortable {
  signal?: AbortSignal;
}

interface Paging extends Abortable {
  /** The `next` of the page before. */
  after?: string | number;
  limit?: number;
}

/** The session's past, which is asked of the server. Each call rejects with a `TenureError`, or with its signal's reason. */
export interface SessionHistory {
  /** Newest first. `kept_after` is the oldest `seq` that can be read without a version. */
  revisions(
    query?: Paging & { node?: string; user?: string },
  ): Promise<{ revisions: Revision[]; next: string | number | null; kept_after: number }>;
  /** In document order. `to` is the present by default. */
  diff(
    query: Abortable & { from: number; to?: number; node?: string },
  ): Promise<{ from: number; to: number; changes: NodeChange[] }>;
  /** The whole tree as it was at a `seq`, in document order. */
  nodes(at: number, options?: Abortable): Promise<Node[]>;
  /** The newest `seq` first. */
  versions(query?: Paging): Promise<{ versions: Version[]; next: string | number | null }>;
  /** Without `at` it names the present, once this client's edits are settled. */
  nameVersion(name: string, at?: number): Promise<{ name: string; seq: number }>;
  /** For admins. */
  deleteVersion(name: string): Promise<void>;
  /** For admins. Erases the past before a `seq`, for good. `force` passes over observers. */
  erase(options: { before: number; force?: boolean }): Promise<{ seq: number; kept_after: number }>;
  /**
   * Makes the smallest edit back to an earlier state, as this client's own, and as one undo step.
   * If it rejects, nothing has changed and nothing is handed back.
   */
  restore(options: RestoreOptions): Promise<Restored>;
  /**
   * @internal What `restore` would change now. Each `before` is the present. It may miss a change that
   * arrives during the call, so the `base` that goes with it is the session's `seq` before the call.
   */
  previewRestore(options: RestoreOptions): Promise<NodeChange[]>;
}
