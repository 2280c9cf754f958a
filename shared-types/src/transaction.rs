//! Transactions on the wire. A transaction is named by the `id` of its `begin`.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::op::delta_or_string;
use crate::{Delta, Name, Node, Nodes, Object, Op, Scope, User, Wait};

/// A transaction's concurrency control: how it is isolated from other transactions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum Control {
    #[default]
    Locking,
    Optimistic,
    Snapshot,
    Timestamp,
    Tree,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum Isolation {
    #[default]
    Serializable,
    RepeatableRead,
    ReadCommitted,
}

/// Selects executions of a speculative transaction, by whether each transaction that it depends on
/// commits. The keys are opaque: a client only sends back those that the server gave it.
pub type Assume = BTreeMap<Name, bool>;

/// A child takes its `control`, `isolation`, `live` and `speculative` from its parent.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct BeginRequest {
    pub parent: Option<u64>,
    /// Whether the child may take whatever its parent holds.
    pub inherit: Option<bool>,
    pub control: Option<Control>,
    pub isolation: Option<Isolation>,
    /// Whether each edit is published as it is made, and compensated on abort.
    pub live: Option<bool>,
    /// An aborted transaction that this one retries. It inherits that one's age and count of lost deadlocks.
    pub retry_of: Option<u64>,
    /// How long the transaction may go without a request, not counting waits, before it is aborted.
    pub timeout_ms: Option<u64>,
    pub speculative: Option<bool>,
    /// Every node that the transaction and its children will touch, each with its subtree.
    pub targets: Option<Vec<Name>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct ReadRequest {
    pub txn: Option<u64>,
    pub target: Name,
    pub scope: Option<Scope>,
    pub wait: Option<Wait>,
    /// In a speculative transaction, the executions that the read applies to. By default, all.
    #[cfg_attr(test, ts(optional, type = "Record<string, boolean>"))]
    pub assume: Option<Assume>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct EnqueueRequest {
    pub txn: u64,
    pub parent: Name,
    pub node: Name,
    pub kind: Name,
    pub props: Option<Object>,
    #[serde(default, deserialize_with = "delta_or_string", skip_serializing_if = "Vec::is_empty")]
    #[cfg_attr(test, ts(type = "Array<DeltaOp> | string"))]
    pub text: Delta,
    pub wait: Option<Wait>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct DequeueRequest {
    pub txn: u64,
    pub parent: Name,
    pub wait: Option<Wait>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct DowngradeRequest {
    pub txn: u64,
    pub target: Name,
    pub mode: Downgrade,
}

/// What a parent goes on holding when it lends a lock to its descendants.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub enum Downgrade {
    S,
    #[serde(rename = "none")]
    None,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct DoneRequest {
    pub txn: u64,
    pub targets: Vec<Name>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct TransactionRef {
    pub txn: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct RollbackRequest {
    pub txn: u64,
    /// A savepoint, named by the `id` of its request.
    pub to: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct CommitRequest {
    pub txn: u64,
    /// For a child of a live transaction: the operations that undo it if an ancestor aborts, instead of
    /// the inverses of its edits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub compensate: Option<Vec<Op>>,
    /// Every operation of the transaction. The server fills this in for vetoers.
    #[serde(default, skip_deserializing)]
    #[cfg_attr(test, ts(skip))]
    pub ops: Vec<Op>,
}

/// What one execution of a speculative transaction reads.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Version {
    #[cfg_attr(test, ts(type = "Record<string, boolean>"))]
    pub assume: Assume,
    #[schemars(with = "Vec<Node>")]
    #[cfg_attr(test, ts(type = "Array<Node>"))]
    pub nodes: Nodes,
}

/// Why the server aborted a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum AbortReason {
    /// It was a deadlock's victim, or the `wait_die` or `wound_wait` policy aborted it.
    Deadlock,
    Timeout,
    Preempted,
    Broken,
    /// An ancestor aborted, or rolled back past it.
    Parent,
    /// It had seen a write of a transaction that aborted.
    Dependency,
    /// Its commit was refused.
    Refused,
    TooLarge,
    Disconnected,
}

/// One piece of a transaction's lock. Modes are named as in a request, and `counter` is the mode that
/// an `add` operation takes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Part {
    pub target: Name,
    pub scope: PartScope,
    /// The mode in which the owner may use the target. For a waiter, the mode that it wants.
    pub holds: Option<Name>,
    /// A mode that gives the owner no access, and keeps out all but the owner's descendants.
    pub retains: Option<Name>,
    /// Set once the writer has said `done` for the node. It counts the levels of transactions above the
    /// owner through which the node is open to speculation.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub done: Option<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum PartScope {
    Subtree,
    Node,
    /// The end of a queue that `dequeue` takes from.
    Head,
    /// The end of a queue that `enqueue` adds to.
    Tail,
}

/// What an `edited` event means for the undo log of a live transaction.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(tag = "step", rename_all = "snake_case")]
pub enum Live {
    /// An edit of the top-level transaction `root`, or of a descendant.
    Edit {
        root: u64,
    },
    /// A child has committed, and `ops` are the compensation for its edits, the events in `covers`.
    Register {
        root: u64,
        covers: Vec<u64>,
        ops: Vec<Op>,
        user: User,
    },
    /// Compensates for the events in `undoes`: by the registered operations if `custom`, else by inverses.
    Undo {
        root: u64,
        undoes: Vec<u64>,
        custom: bool,
    },
    Commit {
        root: u64,
    },
}
