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
 * What happens to a lock whose holder has been inactive for `idle_ms`: it is released, or it is kept
 * until someone else asks for it.
 */
export type OnIdle = "release" | "yield";

/**
 * How a lock was asked for: explicitly, or implied by what the user did. A client has at most one
 * lock of each implied kind.
 */
export type Via = "explicit" | "selection" | "key" | "drag";

export type LockState = "waiting" | "held" | "idle" | "retained";

/**
 * Marks a lock as a lease. The lock's `client` is the lease's id, and its `idle_ms` the lease's `ttl_ms`.
 */
export type LeaseTerms = {
/**
 * Whether its edits stand only if it is released.
 */
atomic: boolean,
/**
 * A digest of the request, if that had an `Idempotency-Key`.
 */
request?: string, };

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
 * When the lock was granted or, while it waits, asked for. Unix milliseconds.
 */
since: number,
/**
 * The `seq` of the grant.
 */
fence?: number, targets: Array<string>, mode: string, scope: Scope, wait: Wait, preempt: boolean, via: Via, idle_ms?: number, on_idle?: OnIdle, owner?: string, note?: string,
/**
 * The transaction that owns the lock. When a child commits, its locks pass to its parent.
 */
txn?: number,
/**
 * The top-level transaction: `txn` itself, or its outermost ancestor.
 */
root?: number, control?: Control,
/**
 * Whether the lock may be granted despite locks whose owners have said `done` for their nodes.
 */
speculative?: boolean,
/**
 * The parts of a transaction's lock. For such a lock, `targets`, `mode` and `scope` are a summary.
 */
parts?: Array<Part>, lease?: LeaseTerms, };

/**
 * Why a lease is not held.
 */
export type LeaseEnd = "released" | "expired" | "preempted" | "broken" | "removed" | "rolled_back" | "restarted" | "unknown";

/**
 * Keeps everyone but the owner of a verified lock off a target, whatever becomes of that lock.
 */
export type SaveHold = {
/**
 * The `seq` of its first event.
 */
id: number, target: string,
/**
 * From here on, the fields are those of the verified lock.
 */
fence: number, client: string, owner?: string, root?: number, user: string, name: string,
/**
 * When it was last verified, in Unix milliseconds.
 */
since: number,
/**
 * How long it lasts from then, or from when a new master takes the session over.
 */
hold_ms: number, };

/**
 * Whether an edit needs a lock taken beforehand.
 */
export type Writes = "open" | "locked";

/**
 * The priority that a user needs to take a lock from its holder, compared with the holder's. An admin
 * needs none, unless this is `never`.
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
merge: Array<string>, preempt: Preempt, deadlock: DeadlockPolicy, modes: Array<ModeDeclaration>,
/**
 * Kinds that are a table's rows: the children of one line up with those of its siblings.
 */
rows?: Array<string>, };

/**
 * The parts of a policy that an admin set for one session. The rest follow the configuration.
 */
export type PolicyPatch = { writes?: Writes, merge?: Array<string>, preempt?: Preempt, deadlock?: DeadlockPolicy, modes?: Array<ModeDeclaration>, rows?: Array<string>, };

/**
 * Limits apply to new requests only. What is already stored always loads.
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
 * Open transactions, children included.
 */
transactions_per_client: number,
/**
 * Levels of nesting, the top one included.
 */
transaction_depth: number,
/**
 * Operations, reads and savepoints in a transaction with all its children.
 */
ops_per_transaction: number,
/**
 * Bytes of operations in a transaction with all its children.
 */
transaction_bytes: number,
/**
 * Executions of one speculative transaction. A request that would need more waits for its lock.
 */
executions: number,
/**
 * A client's unanswered requests, not counting waits for locks. Past this the server stops reading.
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
name_bytes: number, path_bytes: number, note_bytes: number, presence_bytes: number,
/**
 * How long a new socket may take to send its `hello`.
 */
hello_ms: number,
/**
 * Bytes queued for one client, past which the client is disconnected and must resume.
 */
unsent_bytes: number,
/**
 * Bytes in one node, as JSON.
 */
node_bytes?: number,
/**
 * Bytes by which one operation's formatting may grow a node.
 */
formatting_bytes?: number,
/**
 * Bytes in all of a session's nodes, as JSON.
 */
session_bytes?: number,
/**
 * Bytes of the server's memory for one client's locks; as many for its open transactions; as
 * many for what one edit rewrites, beyond the nodes that it changes; and for what vetoers are shown.
 */
client_bytes?: number,
/**
 * Bytes in one file.
 */
file_bytes?: number,
/**
 * Bytes in all of a session's files.
 */
files_bytes?: number,
/**
 * Bytes in the text of one comment.
 */
comment_bytes?: number,
/**
 * Bytes in the operations of one suggestion, as JSON.
 */
suggestion_bytes?: number,
/**
 * Comments and suggestions in one session. The oldest finished suggestions make room.
 */
annotations?: number,
/**
 * Bytes in a session's comments and suggestions, as JSON.
 */
annotations_bytes?: number,
/**
 * Clients in one session, counting those in their grace. A client that resumes is never refused.
 */
clients_per_session?: number, };

/**
 * A transaction's concurrency control: how it is isolated from other transactions.
 */
export type Control = "locking" | "optimistic" | "snapshot" | "timestamp" | "tree";

export type Isolation = "serializable" | "repeatable_read" | "read_committed";

/**
 * A child takes its `control`, `isolation`, `live` and `speculative` from its parent.
 */
export type BeginRequest = { parent?: number,
/**
 * Whether the child may take whatever its parent holds.
 */
inherit?: boolean, control?: Control, isolation?: Isolation,
/**
 * Whether each edit is published as it is made, and compensated on abort.
 */
live?: boolean,
/**
 * An aborted transaction that this one retries. It inherits that one's age and count of lost deadlocks.
 */
retry_of?: number,
/**
 * How long the transaction may go without a request, not counting waits, before it is aborted.
 */
timeout_ms?: number, speculative?: boolean,
/**
 * Every node that the transaction and its children will touch, each with its subtree.
 */
targets?: Array<string>, };

export type ReadRequest = { txn?: number, target: string, scope?: Scope, wait?: Wait,
/**
 * In a speculative transaction, the executions that the read applies to. By default, all.
 */
assume?: Record<string, boolean>, };

export type EnqueueRequest = { txn: number, parent: string, node: string, kind: string, props?: JsonObject, text?: Array<DeltaOp> | string, wait?: Wait, };

export type DequeueRequest = { txn: number, parent: string, wait?: Wait, };

/**
 * What a parent goes on holding when it lends a lock to its descendants.
 */
export type Downgrade = "S" | "none";

export type DowngradeRequest = { txn: number, target: string, mode: Downgrade, };

export type DoneRequest = { txn: number, targets: Array<string>, };

export type TransactionRef = { txn: number, };

export type RollbackRequest = { txn: number,
/**
 * A savepoint, named by the `id` of its request.
 */
to: number, };

export type CommitRequest = { txn: number,
/**
 * For a child of a live transaction: the operations that undo it if an ancestor aborts, instead of
 * the inverses of its edits.
 */
compensate?: Array<Op>, };

/**
 * What one execution of a speculative transaction reads.
 */
export type Version = { assume: Record<string, boolean>, nodes: Array<Node>, };

/**
 * Why the server aborted a transaction.
 */
export type AbortReason = "deadlock" | "timeout" | "preempted" | "broken" | "parent" | "dependency" | "refused" | "too_large" | "disconnected";

/**
 * One piece of a transaction's lock. Modes are named as in a request, and `counter` is the mode that
 * an `add` operation takes.
 */
export type Part = { target: string, scope: PartScope,
/**
 * The mode in which the owner may use the target. For a waiter, the mode that it wants.
 */
holds: string | null,
/**
 * A mode that gives the owner no access, and keeps out all but the owner's descendants.
 */
retains: string | null,
/**
 * Set once the writer has said `done` for the node. It counts the levels of transactions above the
 * owner through which the node is open to speculation.
 */
done?: number, };

export type PartScope = "subtree" | "node" | "head" | "tail";

/**
 * What an `edited` event means for the undo log of a live transaction.
 */
export type Live = { "step": "edit", root: number, } | { "step": "register", root: number, covers: Array<number>, ops: Array<Op>, user: User, } | { "step": "undo", root: number, undoes: Array<number>, custom: boolean, } | { "step": "commit", root: number, };

/**
 * Who is behind a client or an HTTP call.
 */
export type User = { id: string, name: string, role: Role, priority: number, };

/**
 * The first comment of a thread, or a reply to that comment.
 */
export type WireComment = { comment: string,
/**
 * A reply has its thread's node. The node may have been removed.
 */
node: string,
/**
 * Null for a reply, for a comment on a whole node, and once the text has gone.
 */
range: [number, number] | null,
/**
 * The text in the range when the comment was made.
 */
quote: string | null,
/**
 * Whether the comment had a range, whose text has gone.
 */
detached: boolean, user: string, name: string, text: string,
/**
 * The first comment of the thread.
 */
reply_to: string | null,
/**
 * Only the first comment of a thread is ever resolved.
 */
resolved: boolean,
/**
 * The `seq` of the event that made the comment.
 */
seq: number,
/**
 * When the comment was made, in Unix milliseconds.
 */
time: number, };

/**
 * An edit that is proposed and not made.
 */
export type WireSuggestion = { suggestion: string,
/**
 * 1 at first, and one more after each amendment.
 */
revision: number, user: string, name: string,
/**
 * As they apply now, or as they last applied. A node has one `text` operation at most.
 */
ops: Array<Op>, note: string | null, state: SuggestionState,
/**
 * The user who accepted, rejected or withdrew the suggestion, or who reshaped its table.
 */
by?: string,
/**
 * The `seq` of the event that made the suggestion.
 */
seq: number,
/**
 * The `seq` of the event that gave the suggestion its `revision`.
 */
revised: number,
/**
 * When the suggestion was made, in Unix milliseconds.
 */
time: number, };

export type SuggestionState = "open" | "accepted" | "rejected" | "withdrawn" | "stale";

/**
 * Says that an edit deletes some text and inserts a copy, so that annotations follow the text.
 */
export type Carried = { from: string,
/**
 * In the text of `from` before the edit.
 */
range: [number, number], to: string,
/**
 * Where the copy starts, in the text of `to` after the edit.
 */
at: number, };

/**
 * Names one revision of a suggestion.
 */
export type Acceptance = { suggestion: string, revision: number, };

/**
 * The suggestion that an edit applies, and its author.
 */
export type AcceptedSuggestion = { suggestion: string, user: string, name: string, };

/**
 * The request behind an event about an annotation.
 */
export type RequestOrigin = { client?: string, id?: number,
/**
 * Digests of an HTTP call's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string], };

/**
 * Starts a thread on a `node`, or answers the thread of `reply_to`.
 */
export type CommentRequest = {
/**
 * The new comment's id. By default the server chooses one.
 */
comment?: string, node?: string, range?: [number, number],
/**
 * The `seq` at which `range` was counted. By default, the present.
 */
base?: number, reply_to?: string, text: string, };

export type ChangeCommentRequest = { comment: string, text?: string,
/**
 * Resolves or reopens the comment's thread.
 */
resolved?: boolean, };

export type CommentRef = { comment: string, };

export type SuggestRequest = {
/**
 * The new suggestion's id. By default the server chooses one.
 */
suggestion?: string, ops: Array<Op>,
/**
 * The `seq` of the document that `ops` apply to.
 */
base: number, note?: string, };

/**
 * What it leaves out stays as it is.
 */
export type AmendRequest = { suggestion: string,
/**
 * They replace all the suggestion's operations, and need a `base`.
 */
ops?: Array<Op>, base?: number,
/**
 * An empty note removes the note.
 */
note?: string, };

export type SuggestionRef = { suggestion: string,
/**
 * If given, the request is `stale` unless the suggestion has this revision.
 */
revision?: number, };

export type AcceptRequest = { suggestion: string, revision: number,
/**
 * As for an edit.
 */
locks?: Array<number>, };

/**
 * The first message on a socket.
 */
export type Hello = { token?: string, name?: string, resume?: Resume,
/**
 * Asks for large messages compressed, in binary pieces.
 */
pieces?: boolean,
/**
 * The client always leaves with close code 1000, so 1001 is a proxy's and starts the grace.
 */
leaves_with_1000?: boolean, };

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
locks?: Array<number>,
/**
 * How many `part` messages came just before. They have the operations, and `ops` is empty.
 */
parts?: number,
/**
 * Outside a transaction, marks the edit as a restore of the state at this `seq`.
 */
restored_to?: number,
/**
 * Outside a transaction, the text that the edit deletes in one place and inserts in another.
 */
carried?: Array<Carried>,
/**
 * Outside a transaction, marks the edit as an undo or a redo. Detached comments return to the text
 * that it brings back.
 */
undo?: boolean,
/**
 * Outside a transaction, the suggestion whose operations these are, as of `base` and the author's own edits.
 */
accept?: Acceptance, txn?: number,
/**
 * In a transaction, whether the edit waits for the locks that it needs. By default it does.
 */
wait?: Wait,
/**
 * In a speculative transaction, the executions that the edit applies to. By default, all.
 */
assume?: Record<string, boolean>, };

export type LockRequest = {
/**
 * Node ids, or paths that start with `/`.
 */
targets: Array<string>, mode?: string, scope?: Scope, wait?: Wait, preempt?: boolean, idle_ms?: number, on_idle?: OnIdle, via?: Via, owner?: string, note?: string, txn?: number, };

/**
 * Names one of the sender's locks by the `id` of its request.
 */
export type LockRef = { lock: number, };

/**
 * A request that a session decides. On the wire it also has an `id`.
 */
export type Request = { "type": "edit" } & EditRequest | { "type": "lock" } & LockRequest | { "type": "unlock" } & LockRef | { "type": "touch" } & LockRef | { "type": "begin" } & BeginRequest | { "type": "read" } & ReadRequest | { "type": "enqueue" } & EnqueueRequest | { "type": "dequeue" } & DequeueRequest | { "type": "downgrade" } & DowngradeRequest | { "type": "done" } & DoneRequest | { "type": "outcome" } & TransactionRef | { "type": "savepoint" } & TransactionRef | { "type": "rollback" } & RollbackRequest | { "type": "commit" } & CommitRequest | { "type": "abort" } & TransactionRef | { "type": "comment" } & CommentRequest | { "type": "change_comment" } & ChangeCommentRequest | { "type": "delete_comment" } & CommentRef | { "type": "suggest" } & SuggestRequest | { "type": "amend" } & AmendRequest | { "type": "withdraw" } & SuggestionRef | { "type": "reject" } & SuggestionRef | { "type": "accept" } & AcceptRequest;

/**
 * Says that the client's own cache of locks has turned its user away from this. It has no `id`, and no reply.
 */
export type KeptOut = { target: string,
/**
 * By default, `X`.
 */
mode?: string, scope?: Scope, };

/**
 * A client that is in a session, whether connected or within its grace after losing its connection.
 */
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
 * The owner label of the locks that the edit was made under.
 */
owner?: string, ops: Array<Op>,
/**
 * Digests of an HTTP edit's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string],
/**
 * The transaction that made the edit.
 */
txn?: number,
/**
 * Whether the edit compensates for edits of a live transaction. Its `id` is then null.
 */
compensation?: boolean, live?: Live,
/**
 * For a restore: the `seq` of the state that its author went back to.
 */
restored_to?: number, carried?: Array<Carried>, accepted?: AcceptedSuggestion, };

export type Change = { "type": "edited" } & Edited | { "type": "lock", lock: LockRecord, } | { "type": "unlocked", client: string, id: number, reason: UnlockReason,
/**
 * The user who took or broke the lock.
 */
by?: string, } | { "type": "joined",
/**
 * For a client that returns after leaving: which of its earlier requests took effect.
 */
ledger?: Ledger, client: string, user: string, name: string, } | { "type": "left" } & Member | { "type": "policy", policy: Policy, overrides: PolicyPatch,
/**
 * The admin who changed the policy. It is absent if the configuration changed.
 */
by?: string, } | { "type": "erased", before: number, by: string, } | { "type": "hold", hold: SaveHold, } | { "type": "hold_ended", id: number, } | { "type": "comment", comment: WireComment, client?: string, id?: number,
/**
 * Digests of an HTTP call's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string], } | { "type": "comment_changed", comment: string, text?: string, resolved?: boolean, by: string, client?: string, id?: number,
/**
 * Digests of an HTTP call's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string], } | { "type": "comment_reattached", comment: string, range: [number, number], } | { "type": "comment_deleted", comment: string, by: string, client?: string, id?: number,
/**
 * Digests of an HTTP call's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string], } | { "type": "suggestion", suggestion: WireSuggestion, client?: string, id?: number,
/**
 * Digests of an HTTP call's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string], } | { "type": "suggestion_closed", suggestion: string, state: SuggestionState, by: string, client?: string, id?: number,
/**
 * Digests of an HTTP call's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string], } | { "type": "suggestions_forgotten", suggestions: Array<string>, };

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
 * For a client that returns after leaving: which of its earlier requests took effect.
 */
ledger?: Ledger, client: string, user: string, name: string, } | { "type": "left" } & Member | { "type": "policy", policy: Policy, overrides: PolicyPatch,
/**
 * The admin who changed the policy. It is absent if the configuration changed.
 */
by?: string, } | { "type": "erased", before: number, by: string, } | { "type": "hold", hold: SaveHold, } | { "type": "hold_ended", id: number, } | { "type": "comment", comment: WireComment, client?: string, id?: number,
/**
 * Digests of an HTTP call's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string], } | { "type": "comment_changed", comment: string, text?: string, resolved?: boolean, by: string, client?: string, id?: number,
/**
 * Digests of an HTTP call's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string], } | { "type": "comment_reattached", comment: string, range: [number, number], } | { "type": "comment_deleted", comment: string, by: string, client?: string, id?: number,
/**
 * Digests of an HTTP call's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string], } | { "type": "suggestion", suggestion: WireSuggestion, client?: string, id?: number,
/**
 * Digests of an HTTP call's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string], } | { "type": "suggestion_closed", suggestion: string, state: SuggestionState, by: string, client?: string, id?: number,
/**
 * Digests of an HTTP call's `Idempotency-Key` and of its body.
 */
idempotency?: [string, string], } | { "type": "suggestions_forgotten", suggestions: Array<string>, });

export type ErrorCode = "bad_request" | "unauthorized" | "forbidden" | "too_large" | "rate_limited" | "unavailable" | "duplicate" | "needs_failed" | "not_held" | "missing" | "exists" | "cycle" | "locked" | "stale" | "vetoed" | "conflict" | "timeout" | "cancelled" | "deadlock" | "aborted" | "needs_rollback";

/**
 * Why a request was refused. The message names the node, the holder or the limit.
 */
export type WireError = { code: ErrorCode, message: string,
/**
 * The conflicting locks that are held or, if there are none, those that wait ahead in the queue.
 */
blockers?: Array<LockRecord>,
/**
 * The target of the first blocker that conflicts with the request.
 */
target?: string,
/**
 * For a `deadlock` that undid only part of a transaction: the savepoint that it was rolled back to.
 */
rolled_back_to?: number,
/**
 * For a `deadlock`: the transaction that was aborted or rolled back, which may be an ancestor.
 */
txn?: number,
/**
 * For `not_held`: why the lease that the request named is not held.
 */
reason?: LeaseEnd, };

/**
 * The result of a request that succeeded.
 */
export type Done = {
/**
 * For an edit, the `seq` of its event.
 */
seq?: number,
/**
 * For a lock, the `seq` of the event that granted it.
 */
fence?: number,
/**
 * For a read, the nodes in document order. There are none if the target does not exist.
 */
nodes?: Array<Node>,
/**
 * For a speculative read, what each execution sees.
 */
versions?: Array<Version>,
/**
 * For an `outcome`: whether each transaction that this one speculated on has committed.
 */
assume?: Record<string, boolean>,
/**
 * For a dequeue, the element, or null.
 */
node?: Node | null,
/**
 * For a request about a comment, its id.
 */
comment?: string,
/**
 * For a request about a suggestion, its id.
 */
suggestion?: string,
/**
 * For a `suggest` or an `amend`, the suggestion's new revision.
 */
revision?: number,
/**
 * For an `auth`, the role in force, as a `welcome` gives it.
 */
role?: Role,
/**
 * For an `auth`, as in a `welcome`.
 */
can_comment?: boolean,
/**
 * For an `auth`, as in a `welcome`.
 */
history?: boolean, };

export type Role = "viewer" | "editor" | "admin";

/**
 * Another client in the session.
 */
export type Peer = {
/**
 * The client's latest presence.
 */
state?: Json, client: string, user: string, name: string, };

/**
 * The answer to `hello`. With `nodes` and `locks` it is the whole state at `seq`. Without them
 * the client keeps what it has, and the events from `seq` up to `head` follow.
 */
export type Welcome = { client: string,
/**
 * The key with which the client can resume.
 */
key: string, user: string, name: string,
/**
 * A commenter's is `viewer`.
 */
role: Role,
/**
 * Whether the client may comment and suggest. An older server gives none.
 */
can_comment?: boolean,
/**
 * False if the token reads only the present, and otherwise absent.
 */
history?: boolean, priority: number, seq: number, head: number, nodes?: Array<Node>, locks?: Array<LockRecord>,
/**
 * With `nodes`, the comments, oldest first. It is absent if there are none.
 */
comments?: Array<WireComment>,
/**
 * With `nodes`, the open and the stale suggestions, oldest first. It may be absent if there are none.
 */
suggestions?: Array<WireSuggestion>,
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
rate: number, limits: Limits,
/**
 * The clock by which this socket's token expires, in Unix milliseconds. An older server gives none.
 */
server_time?: number,
/**
 * Whether the client may send `kept_out`. An older server would answer it with an error.
 */
reads_kept_out?: boolean, };

export type ServerMessage = { "type": "welcome" } & Welcome | { "type": "ok", id: number,
/**
 * For an edit, the `seq` of its event.
 */
seq?: number,
/**
 * For a lock, the `seq` of the event that granted it.
 */
fence?: number,
/**
 * For a read, the nodes in document order. There are none if the target does not exist.
 */
nodes?: Array<Node>,
/**
 * For a speculative read, what each execution sees.
 */
versions?: Array<Version>,
/**
 * For an `outcome`: whether each transaction that this one speculated on has committed.
 */
assume?: Record<string, boolean>,
/**
 * For a dequeue, the element, or null.
 */
node?: Node | null,
/**
 * For a request about a comment, its id.
 */
comment?: string,
/**
 * For a request about a suggestion, its id.
 */
suggestion?: string,
/**
 * For a `suggest` or an `amend`, the suggestion's new revision.
 */
revision?: number,
/**
 * For an `auth`, the role in force, as a `welcome` gives it.
 */
role?: Role,
/**
 * For an `auth`, as in a `welcome`.
 */
can_comment?: boolean,
/**
 * For an `auth`, as in a `welcome`.
 */
history?: boolean, } | { "type": "error", id?: number, code: ErrorCode, message: string,
/**
 * The conflicting locks that are held or, if there are none, those that wait ahead in the queue.
 */
blockers?: Array<LockRecord>,
/**
 * The target of the first blocker that conflicts with the request.
 */
target?: string,
/**
 * For a `deadlock` that undid only part of a transaction: the savepoint that it was rolled back to.
 */
rolled_back_to?: number,
/**
 * For a `deadlock`: the transaction that was aborted or rolled back, which may be an ancestor.
 */
txn?: number,
/**
 * For `not_held`: why the lease that the request named is not held.
 */
reason?: LeaseEnd, } | { "type": "presence", client: string, state: Json, } | { "type": "pong" } | { "type": "aborted", txn: number, reason: AbortReason, };
