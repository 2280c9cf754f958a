import type { TenureError } from "./errors.js";
import type { LockRecord, Member, OnIdle, Op, Peer, Policy, Role, Scope, Via, Wait, Node as WireNode } from "./wire.js";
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
    /** Gives up the first connection. */
    signal?: AbortSignal;
    /** How long edits are kept for a server out of reach before they are handed back. 5 minutes. */
    offline_ms?: number;
    /** For runtimes with no global one. */
    WebSocket?: new (url: string) => {
        send(data: string): void;
        close(code?: number): void;
    };
}
export interface EditOptions {
    /** Any value. It comes back in this edit's `change` and `refused` events, and is not sent. */
    origin?: unknown;
    /** `false` leaves the edit out of undo. Consecutive edits with the same string are one step. */
    undo?: boolean | string;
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
    /** Whether it is then released, or kept until someone needs it. Only a selection yields unasked. */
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
/** The request that a question to the lock cache is about. */
export type LockQuery = Pick<LockOptions, "mode" | "scope" | "owner">;
/** One of this client's own locks. Anyone's is described by a `LockRecord`. */
export interface Lock {
    readonly targets: readonly string[];
    /** `lost` is also the state of a lock that was denied. */
    readonly state: "pending" | "held" | "idle" | "released" | "lost";
    /** The position of the grant in the session's log; 0 until then. */
    readonly fence: number;
    /** Aborts with a `TenureError` when the lock is denied, is lost, or may be. Not on release. */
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
/** The locks on one target. */
export interface LockView {
    holders: readonly LockRecord[];
    waiters: readonly LockRecord[];
    canEdit: boolean;
}
/** The cache of every client's locks. Its answers can be out of date; the server's cannot. */
export interface Locks {
    /** Every granted or awaited lock. */
    all(): LockRecord[];
    /** The granted locks on the target or over it, idle ones and this client's included. */
    holders(target: string): LockRecord[];
    /** The requests that wait for the target, or for something over it. */
    waiters(target: string): LockRecord[];
    /** Others' locks that would refuse these operations, or a change to this node's own content. */
    blockers(edit: string | readonly Op[]): LockRecord[];
    /** Whether there are no `blockers`, and this client may write at all. */
    canEdit(edit: string | readonly Op[]): boolean;
    /** Whether a request would be granted at once. */
    canLock(targets: Targets, query?: LockQuery): boolean;
    /** Resolves once `canLock` is true. It takes nothing, so someone else may still be faster. */
    whenFree(targets: Targets, query?: LockQuery & {
        signal?: AbortSignal;
    }): Promise<void>;
    view(target: string): LockView;
    /** Calls `listener` whenever the target's view has changed. */
    subscribe(target: string, listener: (view: LockView) => void): Unsubscribe;
}
/** What a local vetoer is asked, in the shape that the server's vetoers see. */
export type Proposal = {
    session: string;
    user: {
        id: string;
        name: string;
        role: Role;
        priority: number;
    };
    /** The existing nodes that would be locked, changed, moved or removed. */
    nodes: Node[];
    /** The nodes above them, and above any destination. */
    ancestors: Node[];
} & ({
    action: "edit";
    request: {
        ops: readonly Op[];
    };
} | {
    action: "lock" | "preempt";
    request: Omit<LockOptions, "signal"> & {
        targets: string[];
    };
});
/** `true` allows. A string refuses, and is the reason. Anything else, or a throw, refuses too. */
export type Vetoer = (proposal: Proposal) => boolean | string;
/** One step of the visible tree. */
export interface Change {
    /** A `remote` change also takes back the unconfirmed edits that it has made stale. */
    cause: "local" | "undo" | "redo" | "remote" | "rollback";
    /** Turn the tree that was visible into the one that is. */
    ops: readonly Op[];
    /** Every node that differs. A new one has no `before`, and a removed one no `after`. */
    nodes: ReadonlyMap<string, {
        before: Node | undefined;
        after: Node | undefined;
    }>;
    /** The nodes whose lists of children differ. */
    parents: readonly string[];
    /** As given to `edit`, `undo` or `redo`. */
    origin?: unknown;
    /** Who made a remote change, if one edit did. `client` is null for one made over HTTP. */
    author?: {
        client: string | null;
        user: string;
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
}
/** What `session.on` hears, and the value that each listener is given. */
export interface Events {
    change: Change;
    refused: Refusal;
    /** The lock cache has changed. */
    locks: undefined;
    /** Someone waits for a lock that this client holds, or has just been granted. */
    asked: {
        lock: Lock;
        waiter: LockRecord;
    };
    /** One of this client's locks was lost, or an optimistic one denied. */
    lost: {
        lock: Lock;
        error: TenureError;
    };
    /** Someone joined, left or changed their presence. */
    peers: readonly Peer[];
    policy: Policy;
    status: Status;
    /** What a listener threw, or a fault that the server reported outside any request. */
    error: unknown;
}
