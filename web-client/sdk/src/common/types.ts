// The public types, other than those of transactions and those generated into wire.ts.

import type {
  Carried,
  LockRecord,
  Member,
  OnIdle,
  Op,
  Peer,
  Policy,
  Role,
  Scope,
  Via,
  Wait,
  Node as WireNode,
} from "../wire.js";
import type { TenureError } from "./errors.js";

/** Frozen throughout. It stays the same object until the node itself changes. */
export type Node = Readonly<WireNode>;

/** A node id, a path that starts with `/`, or several. */
export type Targets = string | readonly string[];

/** Ends a subscription. */
export type Unsubscribe = () => void;

/** While `offline` the client reconnects by itself and keeps new edits. `closed` is final. */
export type Status = "online" | "offline" | "closed";

/** Who this client is, as the server sees it. */
export interface Self extends Member {
  role: Role;
  priority: number;
}

export interface ConnectOptions {
  /** Shown to others, unless the token has a name. */
  name?: string;
  /** A function is called for each connection, and again before its token expires. */
  token?: string | (() => string | Promise<string>);
  /** Gives up the first attempt to connect. */
  signal?: AbortSignal;
  /** How long edits are kept for a server out of reach before they are handed back. */
  offline_ms?: number;
  /** Where unsaved work outlives the page: `indexedDbStore()` from `tenure-client/persist`. */
  persist?: PersistentStore;
  /** Called as a large document arrives, with numbers of bytes. */
  onProgress?(progress: { loaded: number; total: number }): void;
  /** For a runtime with no global `WebSocket`. */
  WebSocket?: new (
    url: string,
  ) => { send(data: string): void; close(code?: number): void };
}

/** A place on this device for unsaved work and the last confirmed tree. */
export interface PersistentStore {
  /** Erases all that is kept for one user, or for every user, unsaved work included. */
  clear(user?: string): Promise<void>;
  /** @internal The socket addresses of the sessions in which a user has unsaved work. */
  unsavedDocuments(user: string): Promise<string[]>;
  /** @internal A `JournalStore`. */
  readonly journals: unknown;
}

export interface EditOptions {
  /** Any value. It comes back in this edit's `change` and `refused` events, and is not sent. */
  origin?: unknown;
  /** `false` leaves the edit out of undo. Consecutive edits with the same string are one step. */
  undo?: boolean | string;
  /** Lets the edit, and its undo, be as large as a transaction. It is still all or nothing. */
  large?: boolean;
  /**
   * Text that the edit deletes in one place and inserts in another, so that comments and suggestions
   * go with it. An entry of which that is not true is left out.
   */
  carried?: readonly Carried[];
  /** @internal Every stretch of old text that is in a node whose text the edit writes. */
  oldText?: readonly OldText[];
}

/** @internal Text that an edit keeps or moves, and so is not its author's input. */
export interface OldText {
  /** Where it starts before the edit. */
  from: readonly [node: string, offset: number];
  /** Where it starts after the edit. */
  to: readonly [node: string, offset: number];
  length: number;
}

export interface UndoOptions extends Pick<EditOptions, "origin"> {
  /** If the step is refused, it stays on its stack, to be tried again or skipped. */
  keep?: boolean;
}

/** @internal The `origin`s of the first and the last edit of an undo step, as the user made it. */
export interface StepOrigins {
  first: unknown;
  last: unknown;
}

export interface LockOptions {
  /** `X` (the default), `S`, `SIX`, `IX`, `IS`, or a mode that the policy declares. */
  mode?: string;
  /** `subtree` (the default), or `node` for the node's own content alone. */
  scope?: Scope;
  /** Whether to queue for a busy lock, or for how many milliseconds. `false`. */
  wait?: Wait;
  /** Takes the lock where the request would have failed, if the policy allows. */
  preempt?: boolean;
  /** How long it lasts with no edit or `touch`. For ever, or 10 s if it is implied. */
  idle_ms?: number;
  /** Whether it is then released, or kept until someone needs it. A selection yields by default. */
  on_idle?: OnIdle;
  /** `explicit` (the default), or an implied kind, of which a client has one lock each. */
  via?: Via;
  /** A label. Locks with different labels conflict as if they were different clients'. */
  owner?: string;
  /** Shown to others: why it is held, or why it is wanted. */
  note?: string;
  /** Gives up the wait. It does nothing once the lock is granted. */
  signal?: AbortSignal;
}

/** The lock request that `canLock` or `whenFree` asks about. */
export type LockQuery = Pick<LockOptions, "mode" | "scope" | "owner">;

/** One of this client's own locks. Anyone's is described by a `LockRecord`. */
export interface Lock {
  readonly targets: readonly string[];
  /** A denied lock is `lost`. After the device has slept, a lock is `pending` until the server is heard. */
  readonly state: "pending" | "held" | "idle" | "released" | "lost";
  /** The position of the grant in the session's log; 0 until then. */
  readonly fence: number;
  /** Aborts with a `TenureError` when the lock is denied, or is or may be lost. Not on release. */
  readonly signal: AbortSignal;
  /** Settles with the server's decision. */
  readonly granted: Promise<void>;
  /** The requests that wait for this lock. */
  readonly waiters: readonly LockRecord[];
  /** An edit that is stored only if this lock is still held. */
  edit(ops: readonly Op[], options?: EditOptions): Promise<void>;
  /** Counts as activity for a lock with an idle time. */
  touch(): void;
  /** Lets go after the edits made so far, or cancels the wait. Never rejects. */
  release(): Promise<void>;
}

export interface LockViewOptions {
  /** Also counts the locks on everything below the target. */
  below?: boolean;
}

/** The locks on one target. */
export interface LockView {
  holders: readonly LockRecord[];
  waiters: readonly LockRecord[];
  /** With `below`, whether this client can edit the target and all that is below it. */
  canEdit: boolean;
}

/** The cache of every client's locks. Its answers can be out of date; the server's cannot. */
export interface Locks {
  /** Every granted or awaited lock. */
  all(): LockRecord[];
  /** The granted locks on the target or over it, idle ones and this client's included. */
  holders(target: string, options?: LockViewOptions): LockRecord[];
  /** The requests that wait for the target, or for something over it. */
  waiters(target: string, options?: LockViewOptions): LockRecord[];
  /** Others' locks that would refuse these operations, or a change to this node's own content. */
  blockers(edit: string | readonly Op[]): LockRecord[];
  /** @internal `blockers`, for what the user has really tried. Admins are told if there are any. */
  attempt(edit: string | readonly Op[]): LockRecord[];
  /** Whether there are no `blockers`, and this client may write at all. */
  canEdit(edit: string | readonly Op[]): boolean;
  /** Whether a request would be granted at once. */
  canLock(targets: Targets, query?: LockQuery): boolean;
  /** Resolves once `canLock` is true. It takes nothing, so someone else may still be faster. */
  whenFree(targets: Targets, query?: LockQuery & { signal?: AbortSignal }): Promise<void>;
  view(target: string, options?: LockViewOptions): LockView;
  /** Calls `listener` whenever the target's view has changed. */
  subscribe(
    target: string,
    listener: (view: LockView) => void,
    options?: LockViewOptions,
  ): Unsubscribe;
}

/** What a local vetoer is asked, in the shape that the server's vetoers see. */
export type Proposal = {
  session: string;
  user: { id: string; name: string; role: Role; priority: number };
  /** The existing nodes that would be locked, changed, moved or removed. */
  nodes: Node[];
  /** The nodes above them, and above any destination. */
  ancestors: Node[];
} & (
  | { action: "edit"; request: { ops: readonly Op[] } }
  | { action: "lock" | "preempt"; request: Omit<LockOptions, "signal"> & { targets: string[] } }
);

/** `true` allows. A string refuses, and is the reason. Anything else, or a throw, refuses too. */
export type Vetoer = (proposal: Proposal) => boolean | string;

/** One change to the visible tree. */
export interface Change {
  /** A `remote` change also takes back the unconfirmed edits that it has made stale. */
  cause: "local" | "undo" | "redo" | "remote" | "rollback";
  /** These turn the tree that was visible into the tree that is visible now. */
  ops: readonly Op[];
  /** Every node that differs. A new one has no `before`, and a removed one no `after`. */
  nodes: ReadonlyMap<string, { before: Node | undefined; after: Node | undefined }>;
  /** The nodes whose lists of children differ. */
  parents: readonly string[];
  /** As given to `edit`, `undo` or `redo`. */
  origin?: unknown;
  /** Who made a remote change, if one edit did. `client` is null for one made over HTTP. */
  author?: { client: string | null; user: string };
  /** @internal If that edit is a restore, the `seq` that it went back to. */
  restored_to?: number;
  /** @internal The text that it moves, where no unconfirmed edit has shifted the offsets. */
  carried?: readonly Carried[];
  /** @internal For an undo or a redo. */
  stepOrigins?: StepOrigins;
  /** @internal The unconfirmed edits that it takes back, and what was confirmed ahead of those. */
  withdrawn?: {
    edits: readonly { ops: readonly Op[]; origins: readonly unknown[]; error: TenureError }[];
    overtakenBy: readonly Op[];
  };
}

/** An edit that is handed back. It is no longer visible. */
export interface Refusal {
  ops: readonly Op[];
  error: TenureError;
  origin: unknown;
  /** The characters that the edit inserted. */
  text: string;
  /** The nodes that it touched, as the author last saw them with the edit in place. */
  nodes: readonly Node[];
  /** The entry of `session.handedBack` that has it, once the edits built on it are refused too. */
  handedBackId: string | undefined;
}

/** Refused input: an edit with the edits built on it, or what was given to `handBack`. Frozen. */
export interface HandedBack {
  id: string;
  /** When it was handed back, by this device's clock. */
  time: number;
  error: TenureError;
  /** Set if it was no edit. A comment's `content` is one node of the kind `comment`. */
  kind?: "comment" | "suggestion";
  ops: readonly Op[];
  /** The nodes that it touched, whole, as the author last saw them. */
  nodes: readonly Node[];
  /**
   * Those nodes and their ancestors below the root, in document order. Each has only the text that
   * the author entered, with its formatting.
   */
  content: readonly Node[];
  /** The plain text of `content`, with a line for each node that has some. */
  text: string;
}

/**
 * `saving`: some edits are unconfirmed. `kept`: some are, and all of those are safe on this device.
 * `handed_back`: some input was refused and is not dismissed yet, whatever else is under way.
 * A rejected suggestion does not count: it was stored.
 */
export type SaveState = "saved" | "saving" | "kept" | "handed_back";

/** The ids of what has appeared, changed or gone, and of the nodes whose `on` lists differ. */
export interface AnnotationChanges {
  comments: readonly string[];
  suggestions: readonly string[];
  nodes: readonly string[];
}

/** What `session.on` hears, and the value that each listener is given. */
export interface Events {
  change: Change;
  refused: Refusal;
  /** Comments or suggestions have changed, or an edit has moved them. */
  annotations: AnnotationChanges;
  handedBack: readonly HandedBack[];
  /** `saveState`, `canLeave` or `storageError` has changed, or `unsaved` has left or reached 0. */
  save: SaveState;
  /** The token runs out in this many milliseconds. Undefined once a new one has replaced it. */
  expiring: number | undefined;
  /** The lock cache has changed. */
  locks: undefined;
  /** Someone waits for a lock that this client holds, or has just been granted. */
  asked: { lock: Lock; waiter: LockRecord };
  /** One of this client's locks was lost, or an optimistic one denied. */
  lost: { lock: Lock; error: TenureError };
  /** Someone joined, left or changed their presence. */
  peers: readonly Peer[];
  policy: Policy;
  /** The admin `by` has erased the past before this `seq`. */
  erased: { before: number; by: string };
  status: Status;
  /** What a listener threw, or a fault that the server reported outside any request. */
  error: unknown;
}
