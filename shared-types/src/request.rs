//! What a client sends.

use serde::{Deserialize, Serialize};

use crate::{
    AcceptRequest, Acceptance, AmendRequest, Assume, BeginRequest, Carried, ChangeCommentRequest,
    CommentRef, CommentRequest, CommitRequest, DequeueRequest, DoneRequest, DowngradeRequest,
    EnqueueRequest, Name, OnIdle, Op, ReadRequest, RollbackRequest, Scope, SuggestRequest,
    SuggestionRef, TransactionRef, Via, Wait,
};

/// The first message on a socket.
#[derive(Clone, Default, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct Hello {
    pub token: Option<String>,
    pub name: Option<Name>,
    pub resume: Option<Resume>,
    /// Asks for large messages compressed, in binary pieces.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub pieces: Option<bool>,
    /// The client always leaves with close code 1000, so 1001 is a proxy's and starts the grace.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub leaves_with_1000: Option<bool>,
}

#[derive(Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Resume {
    pub client: Name,
    /// The latest `welcome`'s key.
    pub key: String,
    /// The last `seq` that the client applied.
    pub since: u64,
}

/// Renews the token of an open socket.
#[derive(Clone, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct AuthRequest {
    pub token: String,
}

/// A request that a session decides. On the wire it also has an `id`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Request {
    Edit(EditRequest),
    Lock(LockRequest),
    Unlock(LockRef),
    Touch(LockRef),
    Begin(BeginRequest),
    Read(ReadRequest),
    Enqueue(EnqueueRequest),
    Dequeue(DequeueRequest),
    Downgrade(DowngradeRequest),
    Done(DoneRequest),
    Outcome(TransactionRef),
    Savepoint(TransactionRef),
    Rollback(RollbackRequest),
    Commit(CommitRequest),
    Abort(TransactionRef),
    Comment(CommentRequest),
    ChangeComment(ChangeCommentRequest),
    DeleteComment(CommentRef),
    Suggest(SuggestRequest),
    Amend(AmendRequest),
    Withdraw(SuggestionRef),
    Reject(SuggestionRef),
    Accept(AcceptRequest),
}

impl Request {
    /// The transaction that the request is made in.
    pub fn txn(&self) -> Option<u64> {
        match self {
            Self::Edit(EditRequest { txn, .. })
            | Self::Lock(LockRequest { txn, .. })
            | Self::Read(ReadRequest { txn, .. }) => *txn,
            Self::Enqueue(EnqueueRequest { txn, .. })
            | Self::Dequeue(DequeueRequest { txn, .. })
            | Self::Downgrade(DowngradeRequest { txn, .. })
            | Self::Done(DoneRequest { txn, .. })
            | Self::Rollback(RollbackRequest { txn, .. })
            | Self::Commit(CommitRequest { txn, .. })
            | Self::Outcome(TransactionRef { txn })
            | Self::Savepoint(TransactionRef { txn })
            | Self::Abort(TransactionRef { txn }) => Some(*txn),
            Self::Unlock(_)
            | Self::Touch(_)
            | Self::Begin(_)
            | Self::Comment(_)
            | Self::ChangeComment(_)
            | Self::DeleteComment(_)
            | Self::Suggest(_)
            | Self::Amend(_)
            | Self::Withdraw(_)
            | Self::Reject(_)
            | Self::Accept(_) => None,
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct EditRequest {
    pub ops: Vec<Op>,
    /// The last `seq` that the author had applied.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base: Option<u64>,
    /// The author's unacknowledged edits that this one builds on.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub needs: Option<Vec<u64>>,
    /// Locks that the author must still hold.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub locks: Option<Vec<u64>>,
    /// How many `part` messages came just before. They have the operations, and `ops` is empty.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub parts: Option<usize>,
    /// Outside a transaction, marks the edit as a restore of the state at this `seq`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub restored_to: Option<u64>,
    /// Outside a transaction, the text that the edit deletes in one place and inserts in another.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub carried: Option<Vec<Carried>>,
    /// Outside a transaction, marks the edit as an undo or a redo. Detached comments return to the text
    /// that it brings back.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub undo: Option<bool>,
    /// Outside a transaction, the suggestion whose operations these are, as of `base` and the author's own edits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accept: Option<Box<Acceptance>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub txn: Option<u64>,
    /// In a transaction, whether the edit waits for the locks that it needs. By default it does.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wait: Option<Wait>,
    /// In a speculative transaction, the executions that the edit applies to. By default, all.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional, type = "Record<string, boolean>"))]
    pub assume: Option<Assume>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct LockRequest {
    /// Node ids, or paths that start with `/`.
    pub targets: Vec<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mode: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<Scope>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wait: Option<Wait>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub preempt: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub idle_ms: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub on_idle: Option<OnIdle>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub via: Option<Via>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub owner: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub txn: Option<u64>,
}

/// Names one of the sender's locks by the `id` of its request.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct LockRef {
    pub lock: u64,
}

/// Says that the client's own cache of locks has turned its user away from this. It has no `id`, and no reply.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct KeptOut {
    pub target: Name,
    /// By default, `X`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub mode: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scope: Option<Scope>,
}
