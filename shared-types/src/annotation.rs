//! Comments and suggestions, which together are called annotations, and the requests about them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{Name, Op};

/// From a start up to an end, in UTF-16 units.
pub type TextRange = (u32, u32);

/// The first comment of a thread, or a reply to that comment.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS), ts(rename = "WireComment"))]
pub struct Comment {
    pub comment: Name,
    /// A reply has its thread's node. The node may have been removed.
    pub node: Name,
    /// Null for a reply, for a comment on a whole node, and once the text has gone.
    pub range: Option<TextRange>,
    /// The text in the range when the comment was made.
    pub quote: Option<Name>,
    /// Whether the comment had a range, whose text has gone.
    #[serde(default)]
    pub detached: bool,
    pub user: Name,
    pub name: Name,
    pub text: Name,
    /// The first comment of the thread.
    pub reply_to: Option<Name>,
    /// Only the first comment of a thread is ever resolved.
    pub resolved: bool,
    /// The `seq` of the event that made the comment.
    pub seq: u64,
    /// When the comment was made, in Unix milliseconds.
    pub time: u64,
}

/// An edit that is proposed and not made.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS), ts(rename = "WireSuggestion"))]
pub struct Suggestion {
    pub suggestion: Name,
    /// 1 at first, and one more after each amendment.
    pub revision: u64,
    pub user: Name,
    pub name: Name,
    /// As they apply now, or as they last applied. A node has one `text` operation at most.
    pub ops: Vec<Op>,
    pub note: Option<Name>,
    pub state: SuggestionState,
    /// The user who accepted, rejected or withdrew the suggestion, or who reshaped its table.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub by: Option<Name>,
    /// The `seq` of the event that made the suggestion.
    pub seq: u64,
    /// The `seq` of the event that gave the suggestion its `revision`.
    pub revised: u64,
    /// When the suggestion was made, in Unix milliseconds.
    pub time: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum SuggestionState {
    Open,
    Accepted,
    Rejected,
    Withdrawn,
    /// Someone has changed the text, the key or the subtree that the suggestion changes.
    Stale,
}

impl SuggestionState {
    /// Whether someone has decided on the suggestion. A stale one can still be rejected or withdrawn.
    pub fn is_finished(self) -> bool {
        !matches!(self, Self::Open | Self::Stale)
    }
}

/// Says that an edit deletes some text and inserts a copy, so that annotations follow the text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Carried {
    pub from: Name,
    /// In the text of `from` before the edit.
    pub range: TextRange,
    pub to: Name,
    /// Where the copy starts, in the text of `to` after the edit.
    pub at: u32,
}

/// Names one revision of a suggestion.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct Acceptance {
    pub suggestion: Name,
    pub revision: u64,
}

/// The suggestion that an edit applies, and its author.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct AcceptedSuggestion {
    pub suggestion: Name,
    pub user: Name,
    pub name: Name,
}

/// The request behind an event about an annotation.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct RequestOrigin {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub client: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub id: Option<u64>,
    /// Digests of an HTTP call's `Idempotency-Key` and of its body.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub idempotency: Option<(Name, Name)>,
}

/// Starts a thread on a `node`, or answers the thread of `reply_to`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct CommentRequest {
    /// The new comment's id. By default the server chooses one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub comment: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub node: Option<Name>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub range: Option<TextRange>,
    /// The `seq` at which `range` was counted. By default, the present.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reply_to: Option<Name>,
    pub text: String,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct ChangeCommentRequest {
    pub comment: Name,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text: Option<String>,
    /// Resolves or reopens the comment's thread.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resolved: Option<bool>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct CommentRef {
    pub comment: Name,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct SuggestRequest {
    /// The new suggestion's id. By default the server chooses one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suggestion: Option<Name>,
    pub ops: Vec<Op>,
    /// The `seq` of the document that `ops` apply to.
    pub base: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<Name>,
}

/// What it leaves out stays as it is.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct AmendRequest {
    pub suggestion: Name,
    /// They replace all the suggestion's operations, and need a `base`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ops: Option<Vec<Op>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base: Option<u64>,
    /// An empty note removes the note.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub note: Option<Name>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct SuggestionRef {
    pub suggestion: Name,
    /// If given, the request is `stale` unless the suggestion has this revision.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub revision: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct AcceptRequest {
    pub suggestion: Name,
    pub revision: u64,
    /// As for an edit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub locks: Option<Vec<u64>>,
}
