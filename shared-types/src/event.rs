//! The entries of a session's log.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    AcceptedSuggestion, Carried, Comment, Live, LockRecord, Name, Op, Policy, PolicyPatch,
    RequestOrigin, SaveHold, Suggestion, SuggestionState, TextRange,
};

/// One entry of the log. Each `seq` is one more than the last.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Event {
    #[serde(flatten)]
    pub change: Change,
    pub seq: u64,
    /// Unix milliseconds.
    pub time: u64,
}

impl Event {
    /// Reads an event as a server wrote it. The derived reader would first build a tree of an edit's
    /// JSON, which for an import takes many times its size.
    pub fn from_line(line: &[u8]) -> serde_json::Result<Self> {
        #[derive(Deserialize)]
        struct Place {
            seq: u64,
            time: u64,
        }

        if !line.starts_with(br#"{"type":"edited","#) {
            return serde_json::from_slice(line);
        }
        let Place { seq, time } = serde_json::from_slice(line)?;
        Ok(Self { change: Change::Edited(serde_json::from_slice(line)?), seq, time })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Change {
    Edited(Edited),
    /// Replaces the record with the same `client` and `id`.
    Lock {
        lock: LockRecord,
    },
    Unlocked {
        client: Name,
        id: u64,
        reason: UnlockReason,
        /// The user who took or broke the lock.
        #[serde(skip_serializing_if = "Option::is_none")]
        #[cfg_attr(test, ts(optional))]
        by: Option<Name>,
    },
    Joined {
        #[serde(flatten)]
        member: Member,
        /// For a client that returns after leaving: which of its earlier requests took effect.
        #[serde(skip_serializing_if = "Option::is_none")]
        #[cfg_attr(test, ts(optional))]
        ledger: Option<Ledger>,
    },
    Left(Member),
    Policy {
        policy: Policy,
        overrides: PolicyPatch,
        /// The admin who changed the policy. It is absent if the configuration changed.
        #[serde(skip_serializing_if = "Option::is_none")]
        #[cfg_attr(test, ts(optional))]
        by: Option<Name>,
    },
    /// An admin erases the history up to `before`. Every replica forgets the text that it keeps of those events.
    Erased {
        before: u64,
        by: Name,
    },
    /// A lock was verified. Replaces the hold with the same `id`.
    Hold {
        hold: SaveHold,
    },
    HoldEnded {
        id: u64,
    },
    /// A new comment.
    Comment {
        comment: Box<Comment>,
        #[serde(flatten)]
        origin: RequestOrigin,
    },
    /// `text` is the comment's own, and `resolved` is that of its thread.
    CommentChanged {
        comment: Name,
        #[serde(skip_serializing_if = "Option::is_none")]
        #[cfg_attr(test, ts(optional))]
        text: Option<Name>,
        #[serde(skip_serializing_if = "Option::is_none")]
        #[cfg_attr(test, ts(optional))]
        resolved: Option<bool>,
        by: Name,
        #[serde(flatten)]
        origin: RequestOrigin,
    },
    /// The edit before this has brought back the text of a detached comment.
    CommentReattached {
        comment: Name,
        range: TextRange,
    },
    /// If the comment has replies, the first of them takes over its range, its quote and its other replies.
    CommentDeleted {
        comment: Name,
        by: Name,
        #[serde(flatten)]
        origin: RequestOrigin,
    },
    /// A new suggestion, or an amended one, which replaces the one with the same id.
    Suggestion {
        suggestion: Box<Suggestion>,
        #[serde(flatten)]
        origin: RequestOrigin,
    },
    /// A suggestion is rejected or withdrawn, or is stale because its table has another shape. An edit's own
    /// event accepts one, or makes it stale in any other way.
    SuggestionClosed {
        suggestion: Name,
        state: SuggestionState,
        by: Name,
        #[serde(flatten)]
        origin: RequestOrigin,
    },
    /// These finished suggestions make room for new annotations.
    SuggestionsForgotten {
        suggestions: Vec<Name>,
    },
}

/// An applied edit. `client` and `id` are null for one made over HTTP.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Edited {
    pub client: Option<Name>,
    pub id: Option<u64>,
    pub user: Name,
    /// The owner label of the locks that the edit was made under.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub owner: Option<Name>,
    pub ops: Vec<Op>,
    /// Digests of an HTTP edit's `Idempotency-Key` and of its body.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub idempotency: Option<(Name, Name)>,
    /// The transaction that made the edit.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub txn: Option<u64>,
    /// Whether the edit compensates for edits of a live transaction. Its `id` is then null.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub compensation: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub live: Option<Box<Live>>,
    /// For a restore: the `seq` of the state that its author went back to.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub restored_to: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub carried: Option<Box<[Carried]>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub accepted: Option<Box<AcceptedSuggestion>>,
}

/// A client that is in a session, whether connected or within its grace after losing its connection.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Member {
    pub client: Name,
    pub user: Name,
    pub name: Name,
}

/// Which of a client's requests took effect, so that none is applied twice after a resume.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct Ledger {
    /// The highest request id known to be decided.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_id: Option<u64>,
    /// The ids of the last 1,024 applied edits, as `[first, last]` ranges.
    pub applied: Vec<(u64, u64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum UnlockReason {
    Released,
    Cancelled,
    Timeout,
    Deadlock,
    Replaced,
    Idle,
    Preempted,
    Broken,
    Left,
    Removed,
    Ended,
}
