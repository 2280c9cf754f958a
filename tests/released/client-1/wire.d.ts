export type Json = null | boolean | number | string | Json[] | JsonObject;
export type JsonObject = {
    [key: string]: Json;
};
/**
 * One step of a delta. In a `retain`, a null attribute removes that attribute.
 */
export type DeltaOp = {
    insert: string | JsonObject;
    attributes?: JsonObject;
} | {
    retain: number;
    attributes?: JsonObject;
} | {
    delete: number;
};
/**
 * One node of a session's tree. A tree travels as a flat list of these, in document order.
 */
export type Node = {
    id: string;
    parent: string | null;
    kind: string;
    props: JsonObject;
    text: Array<DeltaOp>;
};
/**
 * A place among a parent's children.
 */
export type Position = "start" | "end" | {
    "after": string;
} | {
    "before": string;
};
/**
 * One change to the tree. In an event, `at` is always given and `text` is always a delta.
 */
export type Op = {
    "op": "insert";
    node: string;
    parent: string;
    kind: string;
    at?: Position;
    props?: JsonObject;
    text?: Array<DeltaOp> | string;
} | {
    "op": "text";
    node: string;
    delta: Array<DeltaOp>;
} | {
    "op": "set";
    node: string;
    props?: JsonObject;
    unset?: Array<string>;
    kind?: string;
} | {
    "op": "move";
    node: string;
    parent: string;
    at?: Position;
} | {
    "op": "remove";
    node: string;
} | {
    "op": "add";
    node: string;
    key: string;
    by: number;
    min?: number;
    max?: number;
};
/**
 * What a lock covers: the target with all below it, or the target's own content alone.
 */
export type Scope = "subtree" | "node";
/**
 * Whether to queue for a busy lock, or for how many milliseconds.
 */
export type Wait = boolean | number;
/**
 * What a tickle lock does when its holder has been inactive for `idle_ms`.
 */
export type OnIdle = "release" | "yield";
/**
 * How a lock was asked for. A client has at most one of each implied kind.
 */
export type Via = "explicit" | "selection" | "key" | "drag";
export type LockState = "waiting" | "held" | "idle" | "retained";
/**
 * A granted or awaited lock, named by its `client` and the `id` of the request.
 */
export type LockRecord = {
    client: string;
    id: number;
    user: string;
    /**
     * The user's display name.
     */
    name: string;
    /**
     * The user's priority when the lock was asked for, which a preemption must match or beat.
     */
    priority: number;
    state: LockState;
    /**
     * When it was granted or, while it waits, asked for. Unix milliseconds.
     */
    since: number;
    /**
     * The `seq` of the grant.
     */
    fence?: number;
    targets: Array<string>;
    mode: string;
    scope: Scope;
    wait: Wait;
    preempt: boolean;
    via: Via;
    idle_ms?: number;
    on_idle?: OnIdle;
    owner?: string;
    note?: string;
    /**
     * The transaction that owns it. It passes to the parent when that one commits.
     */
    txn?: number;
    /**
     * The top-level transaction that `txn` is, or is within.
     */
    root?: number;
    control?: Control;
    /**
     * Whether it passes locks whose owners are done with their nodes.
     */
    speculative?: boolean;
    /**
     * What a transaction's lock really consists of. `targets`, `mode` and `scope` only sum it up.
     */
    parts?: Array<Part>;
};
/**
 * Whether an edit needs a lock taken beforehand.
 */
export type Writes = "open" | "locked";
/**
 * Whose priority is enough to take a lock. Admins may, unless it is `never`.
 */
export type Preempt = "higher" | "equal" | "never";
export type DeadlockPolicy = "detect" | "wait_die" | "wound_wait";
/**
 * A lock mode of the application's own.
 */
export type ModeDeclaration = {
    name: string;
    compatible: Array<string>;
    read_only: boolean;
};
export type Policy = {
    writes: Writes;
    /**
     * Kinds whose concurrent edits merge; `"*"` for all.
     */
    merge: Array<string>;
    preempt: Preempt;
    deadlock: DeadlockPolicy;
    modes: Array<ModeDeclaration>;
};
/**
 * The parts of a policy that an admin set for one session. The rest follow the configuration.
 */
export type PolicyPatch = {
    writes?: Writes;
    merge?: Array<string>;
    preempt?: Preempt;
    deadlock?: DeadlockPolicy;
    modes?: Array<ModeDeclaration>;
};
/**
 * Limits bind new requests only. What is already stored always loads.
 */
export type Limits = {
    /**
     * Bytes in one WebSocket message or HTTP body.
     */
    message_bytes: number;
    /**
     * Bytes in the body of an import.
     */
    import_bytes: number;
    ops_per_edit: number;
    targets_per_lock: number;
    /**
     * Held and awaited locks together.
     */
    locks_per_client: number;
    /**
     * Open transactions, children included.
     */
    transactions_per_client: number;
    /**
     * Levels of nesting, the top one included.
     */
    transaction_depth: number;
    /**
     * Operations, reads and savepoints in a transaction with all its children.
     */
    ops_per_transaction: number;
    /**
     * Bytes of operations in a transaction with all its children.
     */
    transaction_bytes: number;
    /**
     * Executions of a speculative transaction, past which it waits instead.
     */
    executions: number;
    /**
     * Unanswered requests, lock waits aside, past which the server stops reading.
     */
    requests_in_flight: number;
    /**
     * Levels below the root, for nodes and for paths.
     */
    tree_depth: number;
    json_depth: number;
    /**
     * UTF-16 units of text in one node.
     */
    text_units: number;
    nodes: number;
    /**
     * Bytes in a node id, a kind, an owner label or a user's name.
     */
    name_bytes: number;
    path_bytes: number;
    note_bytes: number;
    presence_bytes: number;
    hello_ms: number;
    /**
     * Bytes queued for one client, past which it is disconnected and must resume.
     */
    unsent_bytes: number;
};
/**
 * How a transaction keeps clear of the others.
 */
export type Control = "locking" | "optimistic" | "snapshot" | "timestamp" | "tree";
export type Isolation = "serializable" | "repeatable_read" | "read_committed";
/**
 * A child takes its `control`, `isolation`, `live` and `speculative` from its parent.
 */
export type BeginRequest = {
    parent?: number;
    /**
     * Whether the child may take whatever its parent holds.
     */
    inherit?: boolean;
    control?: Control;
    isolation?: Isolation;
    /**
     * Whether each edit is published as it is made, and compensated on abort.
     */
    live?: boolean;
    /**
     * An aborted transaction whose age and lost deadlocks this one carries on.
     */
    retry_of?: number;
    /**
     * How long it may be silent while it is not waiting.
     */
    timeout_ms?: number;
    speculative?: boolean;
    /**
     * All that it and its children will touch, each with its subtree.
     */
    targets?: Array<string>;
};
export type ReadRequest = {
    txn?: number;
    target: string;
    scope?: Scope;
    wait?: Wait;
    /**
     * In a speculative transaction, the executions that it is for. By default, all.
     */
    assume?: Record<string, boolean>;
};
export type EnqueueRequest = {
    txn: number;
    parent: string;
    node: string;
    kind: string;
    props?: JsonObject;
    text?: Array<DeltaOp> | string;
    wait?: Wait;
};
export type DequeueRequest = {
    txn: number;
    parent: string;
    wait?: Wait;
};
/**
 * What a parent goes on holding when it lends a lock to its descendants.
 */
export type Downgrade = "S" | "none";
export type DowngradeRequest = {
    txn: number;
    target: string;
    mode: Downgrade;
};
export type DoneRequest = {
    txn: number;
    targets: Array<string>;
};
export type TransactionRef = {
    txn: number;
};
export type RollbackRequest = {
    txn: number;
    /**
     * A savepoint, named by the `id` of its request.
     */
    to: number;
};
export type CommitRequest = {
    txn: number;
    /**
     * For a child of a live transaction: what to do instead of its inverses, if an ancestor aborts.
     */
    compensate?: Array<Op>;
};
/**
 * What one execution of a speculative transaction reads.
 */
export type Version = {
    assume: Record<string, boolean>;
    nodes: Array<Node>;
};
/**
 * Why the server aborted a transaction.
 */
export type AbortReason = "deadlock" | "timeout" | "preempted" | "broken" | "parent" | "dependency" | "refused" | "too_large" | "disconnected";
/**
 * One piece of a transaction's lock. Modes are named as in a request, and `counter` is `add`'s.
 */
export type Part = {
    target: string;
    scope: PartScope;
    /**
     * The mode that gives access. For a waiter, the mode that it wants.
     */
    holds: string | null;
    /**
     * The mode that only keeps out those who are not descendants.
     */
    retains: string | null;
    /**
     * Set once the writer is done with the node: through how many levels of transactions above
     * the owner it is open to speculation.
     */
    done?: number;
};
export type PartScope = "subtree" | "node" | "head" | "tail";
/**
 * What an `edited` event means for the undo log of a live transaction.
 */
export type Live = {
    "step": "edit";
    root: number;
} | {
    "step": "register";
    root: number;
    covers: Array<number>;
    ops: Array<Op>;
    user: User;
} | {
    "step": "undo";
    root: number;
    undoes: Array<number>;
    custom: boolean;
} | {
    "step": "commit";
    root: number;
};
/**
 * Who is behind a client or an HTTP call.
 */
export type User = {
    id: string;
    name: string;
    role: Role;
    priority: number;
};
/**
 * The first message on a socket.
 */
export type Hello = {
    token?: string;
    name?: string;
    resume?: Resume;
};
export type Resume = {
    client: string;
    /**
     * The latest `welcome`'s key.
     */
    key: string;
    /**
     * The last `seq` that the client applied.
     */
    since: number;
};
/**
 * Renews the token of an open socket.
 */
export type AuthRequest = {
    token: string;
};
export type EditRequest = {
    ops: Array<Op>;
    /**
     * The last `seq` that the author had applied.
     */
    base?: number;
    /**
     * The author's unacknowledged edits that this one builds on.
     */
    needs?: Array<number>;
    /**
     * Locks that the author must still hold.
     */
    locks?: Array<number>;
    txn?: number;
    /**
     * In a transaction, whether to wait for its locks. It does by default.
     */
    wait?: Wait;
    /**
     * In a speculative transaction, the executions that it is for. By default, all.
     */
    assume?: Record<string, boolean>;
};
export type LockRequest = {
    /**
     * Node ids, or paths that start with `/`.
     */
    targets: Array<string>;
    mode?: string;
    scope?: Scope;
    wait?: Wait;
    preempt?: boolean;
    idle_ms?: number;
    on_idle?: OnIdle;
    via?: Via;
    owner?: string;
    note?: string;
    txn?: number;
};
/**
 * Names one of the sender's locks by the `id` of its request.
 */
export type LockRef = {
    lock: number;
};
/**
 * A request that a session decides. On the wire it also has an `id`.
 */
export type Request = {
    "type": "edit";
} & EditRequest | {
    "type": "lock";
} & LockRequest | {
    "type": "unlock";
} & LockRef | {
    "type": "touch";
} & LockRef | {
    "type": "begin";
} & BeginRequest | {
    "type": "read";
} & ReadRequest | {
    "type": "enqueue";
} & EnqueueRequest | {
    "type": "dequeue";
} & DequeueRequest | {
    "type": "downgrade";
} & DowngradeRequest | {
    "type": "done";
} & DoneRequest | {
    "type": "outcome";
} & TransactionRef | {
    "type": "savepoint";
} & TransactionRef | {
    "type": "rollback";
} & RollbackRequest | {
    "type": "commit";
} & CommitRequest | {
    "type": "abort";
} & TransactionRef;
export type Member = {
    client: string;
    user: string;
    name: string;
};
/**
 * Which of a client's requests took effect, so that none is applied twice after a resume.
 */
export type Ledger = {
    /**
     * The highest request id known to be decided.
     */
    last_id?: number;
    /**
     * The ids of the last 1,024 applied edits, as `[first, last]` ranges.
     */
    applied: Array<[number, number]>;
};
export type UnlockReason = "released" | "cancelled" | "timeout" | "deadlock" | "replaced" | "idle" | "preempted" | "broken" | "left" | "removed" | "ended";
/**
 * An applied edit. `client` and `id` are null for one made over HTTP.
 */
export type Edited = {
    client: string | null;
    id: number | null;
    user: string;
    /**
     * The label of the locks that it was made under.
     */
    owner?: string;
    ops: Array<Op>;
    /**
     * Digests of an HTTP edit's `Idempotency-Key` and of its body.
     */
    idempotency?: [string, string];
    /**
     * The transaction that made it.
     */
    txn?: number;
    /**
     * Whether it makes up for edits of a live transaction. Its `id` is then null.
     */
    compensation?: boolean;
    live?: Live;
};
export type Change = {
    "type": "edited";
} & Edited | {
    "type": "lock";
    lock: LockRecord;
} | {
    "type": "unlocked";
    client: string;
    id: number;
    reason: UnlockReason;
    /**
     * The user who took or broke the lock.
     */
    by?: string;
} | {
    "type": "joined";
    /**
     * What a returning client had done before it left.
     */
    ledger?: Ledger;
    client: string;
    user: string;
    name: string;
} | {
    "type": "left";
} & Member | {
    "type": "policy";
    policy: Policy;
    overrides: PolicyPatch;
    /**
     * The admin who changed it; absent when the configuration did.
     */
    by?: string;
};
/**
 * One entry of the log. Each `seq` is one more than the last.
 */
export type Event = {
    seq: number;
    /**
     * Unix milliseconds.
     */
    time: number;
} & ({
    "type": "edited";
} & Edited | {
    "type": "lock";
    lock: LockRecord;
} | {
    "type": "unlocked";
    client: string;
    id: number;
    reason: UnlockReason;
    /**
     * The user who took or broke the lock.
     */
    by?: string;
} | {
    "type": "joined";
    /**
     * What a returning client had done before it left.
     */
    ledger?: Ledger;
    client: string;
    user: string;
    name: string;
} | {
    "type": "left";
} & Member | {
    "type": "policy";
    policy: Policy;
    overrides: PolicyPatch;
    /**
     * The admin who changed it; absent when the configuration did.
     */
    by?: string;
});
export type ErrorCode = "bad_request" | "unauthorized" | "forbidden" | "too_large" | "rate_limited" | "unavailable" | "duplicate" | "needs_failed" | "not_held" | "missing" | "exists" | "cycle" | "locked" | "stale" | "vetoed" | "conflict" | "timeout" | "cancelled" | "deadlock" | "aborted" | "needs_rollback";
/**
 * Why a request was refused. The message names the node, the holder or the limit.
 */
export type WireError = {
    code: ErrorCode;
    message: string;
    /**
     * The conflicting holders, or else the waiters ahead.
     */
    blockers?: Array<LockRecord>;
    /**
     * The first blocker's target that is in the way.
     */
    target?: string;
    /**
     * For a `deadlock` that undid only part of a transaction: the savepoint that it is back at.
     */
    rolled_back_to?: number;
    /**
     * For a `deadlock`: the transaction that was aborted or rolled back, which may be an ancestor.
     */
    txn?: number;
};
/**
 * The result of a request that succeeded.
 */
export type Done = {
    /**
     * For an edit, its event.
     */
    seq?: number;
    /**
     * For a lock, the event that granted it.
     */
    fence?: number;
    /**
     * For a read, in document order. It is empty if the target does not exist.
     */
    nodes?: Array<Node>;
    /**
     * For a speculative read, what each execution sees.
     */
    versions?: Array<Version>;
    /**
     * For an `outcome`, the truth of all that the transaction has assumed.
     */
    assume?: Record<string, boolean>;
    /**
     * For a dequeue, the element, or null.
     */
    node?: Node | null;
};
export type Role = "viewer" | "editor" | "admin";
export type Peer = {
    /**
     * Its latest presence.
     */
    state?: Json;
    client: string;
    user: string;
    name: string;
};
/**
 * The answer to `hello`. With `nodes` and `locks` it is the whole state at `seq`. Without them
 * the client keeps what it has, and the events from `seq` up to `head` follow.
 */
export type Welcome = {
    client: string;
    key: string;
    user: string;
    name: string;
    role: Role;
    priority: number;
    seq: number;
    head: number;
    nodes?: Array<Node>;
    locks?: Array<LockRecord>;
    /**
     * The other clients, as of `head`.
     */
    peers: Array<Peer>;
    policy: Policy;
    resumed: boolean;
    /**
     * When resumed, the highest request id known to be decided.
     */
    last_id?: number;
    /**
     * When resumed, the ids of the last 1,024 applied edits, as `[first, last]` ranges.
     */
    applied?: Array<[number, number]>;
    grace_ms: number;
    ping_ms: number;
    /**
     * Requests a second, with a burst of five seconds' worth. 0 means no limit.
     */
    rate: number;
    limits: Limits;
};
export type ServerMessage = {
    "type": "welcome";
} & Welcome | {
    "type": "ok";
    id: number;
    /**
     * For an edit, its event.
     */
    seq?: number;
    /**
     * For a lock, the event that granted it.
     */
    fence?: number;
    /**
     * For a read, in document order. It is empty if the target does not exist.
     */
    nodes?: Array<Node>;
    /**
     * For a speculative read, what each execution sees.
     */
    versions?: Array<Version>;
    /**
     * For an `outcome`, the truth of all that the transaction has assumed.
     */
    assume?: Record<string, boolean>;
    /**
     * For a dequeue, the element, or null.
     */
    node?: Node | null;
} | {
    "type": "error";
    id?: number;
    code: ErrorCode;
    message: string;
    /**
     * The conflicting holders, or else the waiters ahead.
     */
    blockers?: Array<LockRecord>;
    /**
     * The first blocker's target that is in the way.
     */
    target?: string;
    /**
     * For a `deadlock` that undid only part of a transaction: the savepoint that it is back at.
     */
    rolled_back_to?: number;
    /**
     * For a `deadlock`: the transaction that was aborted or rolled back, which may be an ancestor.
     */
    txn?: number;
} | {
    "type": "presence";
    client: string;
    state: Json;
} | {
    "type": "pong";
} | {
    "type": "aborted";
    txn: number;
    reason: AbortReason;
};
