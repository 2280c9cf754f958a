// Generated from shared-types by `TENURE_REWRITE=1 cargo test -p tenure-types`. Do not edit.

export type Json = null | boolean | number | string | Json[] | JsonObject;

export type JsonObject = { [key: string]: Json };

/**
 * One step of a delta. In a `retain`, a null attribute removes that attribute.
 */
export type DeltaOp = { insert: string | JsonObject, attributes?: JsonObject, } | { retain: number, attributes?: JsonObject, } | { delete: number, };

/**
 * One node of a session's tree. A tree travels as a flat list of these, in document order.
 */
export type Node = { id: string, parent: string | null, kind: string, props: JsonObject, text: Array<DeltaOp>, };

/**
 * A place among a parent's children.
 */
export type Position = "start" | "end" | { "after": string } | { "before": string };

/**
 * One change to the tree. In an event, `at` is always given and `text` is always a delta.
 */
export type Op = { "op": "insert", node: string, parent: string, kind: string, at?: Position, props?: JsonObject, text?: Array<DeltaOp> | string, } | { "op": "text", node: string, delta: Array<DeltaOp>, } | { "op": "set", node: string, props?: JsonObject, unset?: Array<string>, kind?: string, } | { "op": "move", node: string, parent: string, at?: Position, } | { "op": "remove", node: string, } | { "op": "add", node: string, key: string, by: number, min?: number, max?: number, };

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
export type LockRecord = { client: string, id: number, user: string,
/**
 * The user's display name.
 */
name: string,
/**
 * The user's priority when the lock was asked for, which a preemption must match or beat.
 */
priority: number, state: LockState,
/**
 * When it was granted or, while it waits, asked for. Unix milliseconds.
 */
since: number,
/**
 * The `seq` of the grant.
 */
fence?: number, targets: Array<string>, mode: string, scope: Scope, wait: Wait, preempt: boolean, via: Via, idle_ms?: number, on_idle?: OnIdle, owner?: string, note?: string, };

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
export type ModeDeclaration = { name: string, compatible: Array<string>, read_only: boolean, };

export type Policy = { writes: Writes,
/**
 * Kinds whose concurrent edits merge; `"*"` for all.
 */
merge: Array<string>, preempt: Preempt, deadlock: DeadlockPolicy, modes: Array<ModeDeclaration>, };

/**
 * The parts of a policy that an admin set for one session. The rest follow the configuration.
 */
export type PolicyPatch = { writes?: Writes, merge?: Array<string>, preempt?: Preempt, deadlock?: DeadlockPolicy, modes?: Array<ModeDeclaration>, };

/**
 * Limits bind new requests only. What is already stored always loads.
 */
export type Limits = {
/**
 * Bytes in one WebSocket message or HTTP body.
 */
message_bytes: number,
/**
 * Bytes in the body of an import.
 */
import_bytes: number, ops_per_edit: number, targets_per_lock: number,
/**
 * Held and awaited locks together.
 */
locks_per_client: number,
/**
 * Unanswered requests, lock waits aside, past which the server stops reading.
 */
requests_in_flight: number,
/**
 * Levels below the root, for nodes and for paths.
 */
tree_depth: number, json_depth: number,
/**
 * UTF-16 units of text in one node.
 */
text_units: number, nodes: number,
/**
 * Bytes in a node id, a kind, an owner label or a user's name.
 */
name_bytes: number, path_bytes: number, note_bytes: number, presence_bytes: number, hello_ms: number,
/**
 * Bytes queued for one client, past which it is disconnected and must resume.
 */
unsent_bytes: number, };

/**
 * The first message on a socket.
 */
export type Hello = { token?: string, name?: string, resume?: Resume, };

export type Resume = { client: string,
/**
 * The latest `welcome`'s key.
 */
key: string,
/**
 * The last `seq` that the client applied.
 */
since: number, };

/**
 * Renews the token of an open socket.
 */
export type AuthRequest = { token: string, };

export type EditRequest = { ops: Array<Op>,
/**
 * The last `seq` that the author had applied.
 */
base?: number,
/**
 * The author's unacknowledged edits that this one builds on.
 */
needs?: Array<number>,
/**
 * Locks that the author must still hold.
 */
locks?: Array<number>, };

export type LockRequest = {
/**
 * Node ids, or paths that start with `/`.
 */
targets: Array<string>, mode?: string, scope?: Scope, wait?: Wait, preempt?: boolean, idle_ms?: number, on_idle?: OnIdle, via?: Via, owner?: string, note?: string, };

/**
 * Names one of the sender's locks by the `id` of its request.
 */
export type LockRef = { lock: number, };

/**
 * A request that a session decides. On the wire it also has an `id`.
 */
export type Request = { "type": "edit" } & EditRequest | { "type": "lock" } & LockRequest | { "type": "unlock" } & LockRef | { "type": "touch" } & LockRef;

export type Member = { client: string, user: string, name: string, };

/**
 * Which of a client's requests took effect, so that none is applied twice after a resume.
 */
export type Ledger = {
/**
 * The highest request id known to be decided.
 */
last_id?: number,
/**
 * The ids of the last 1,024 applied edits, as `[first, last]` ranges.
 */
applied: Array<[number, number]>, };

export type UnlockReason = "released" | "cancelled" | "timeout" | "deadlock" | "replaced" | "idle" | "preempted" | "broken" | "left" | "removed" | "ended";

/**
 * An applied edit. `client` and `id` are null for one made over HTTP.
 */
export type Edited = { client: string | null, id: number | null, user: string,
/**
 * The label of the locks that it was made under.
 */
owner?: string, ops: Array<Op>,
/**
 * Digests of an HTTP edit's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string], };

export type Change = { "type": "edited" } & Edited | { "type": "lock", lock: LockRecord, } | { "type": "unlocked", client: string, id: number, reason: UnlockReason,
/**
 * The user who took or broke the lock.
 */
by?: string, } | { "type": "joined",
/**
 * What a returning client had done before it left.
 */
ledger?: Ledger, client: string, user: string, name: string, } | { "type": "left" } & Member | { "type": "policy", policy: Policy, overrides: PolicyPatch,
/**
 * The admin who changed it; absent when the configuration did.
 */
by?: string, };

/**
 * One entry of the log. Each `seq` is one more than the last.
 */
export type Event = { seq: number,
/**
 * Unix milliseconds.
 */
time: number, } & ({ "type": "edited" } & Edited | { "type": "lock", lock: LockRecord, } | { "type": "unlocked", client: string, id: number, reason: UnlockReason,
/**
 * The user who took or broke the lock.
 */
by?: string, } | { "type": "joined",
/**
 * What a returning client had done before it left.
 */
ledger?: Ledger, client: string, user: string, name: string, } | { "type": "left" } & Member | { "type": "policy", policy: Policy, overrides: PolicyPatch,
/**
 * The admin who changed it; absent when the configuration did.
 */
by?: string, });

export type ErrorCode = "bad_request" | "unauthorized" | "forbidden" | "too_large" | "rate_limited" | "unavailable" | "duplicate" | "needs_failed" | "not_held" | "missing" | "exists" | "cycle" | "locked" | "stale" | "vetoed" | "conflict" | "timeout" | "cancelled" | "deadlock";

/**
 * Why a request was refused. The message names the node, the holder or the limit.
 */
export type WireError = { code: ErrorCode, message: string,
/**
 * The conflicting holders, or else the waiters ahead.
 */
blockers?: Array<LockRecord>,
/**
 * The first blocker's target that is in the way.
 */
target?: string, };

/**
 * The result of a request that succeeded.
 */
export type Done = {
/**
 * For an edit, its event.
 */
seq?: number,
/**
 * For a lock, the event that granted it.
 */
fence?: number, };

export type Role = "viewer" | "editor" | "admin";

export type Peer = {
/**
 * Its latest presence.
 */
state?: Json, client: string, user: string, name: string, };

/**
 * The answer to `hello`. With `nodes` and `locks` it is the whole state at `seq`. Without them
 * the client keeps what it has, and the events from `seq` up to `head` follow.
 */
export type Welcome = { client: string, key: string, user: string, name: string, role: Role, priority: number, seq: number, head: number, nodes?: Array<Node>, locks?: Array<LockRecord>,
/**
 * The other clients, as of `head`.
 */
peers: Array<Peer>, policy: Policy, resumed: boolean,
/**
 * When resumed, the highest request id known to be decided.
 */
last_id?: number,
/**
 * When resumed, the ids of the last 1,024 applied edits, as `[first, last]` ranges.
 */
applied?: Array<[number, number]>, grace_ms: number, ping_ms: number,
/**
 * Requests a second, with a burst of five seconds' worth. 0 means no limit.
 */
rate: number, limits: Limits, };

export type ServerMessage = { "type": "welcome" } & Welcome | { "type": "ok", id: number,
/**
 * For an edit, its event.
 */
seq?: number,
/**
 * For a lock, the event that granted it.
 */
fence?: number, } | { "type": "error", id?: number, code: ErrorCode, message: string,
/**
 * The conflicting holders, or else the waiters ahead.
 */
blockers?: Array<LockRecord>,
/**
 * The first blocker's target that is in the way.
 */
target?: string, } | { "type": "presence", client: string, state: Json, } | { "type": "pong" };
