//! What the server sends, besides events.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{
    AbortReason, Comment, Error, LeaseStatus, Limits, LockRecord, Member, Name, Node, Nodes,
    Object, Policy, RawJson, Suggestion, Version,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum ServerMessage {
    Welcome(Box<Welcome>),
    Ok {
        id: u64,
        #[serde(flatten)]
        done: Done,
    },
    Error {
        #[serde(skip_serializing_if = "Option::is_none")]
        #[cfg_attr(test, ts(optional))]
        id: Option<u64>,
        #[serde(flatten)]
        error: Error,
    },
    Presence {
        client: Name,
        state: RawJson,
    },
    Pong,
    /// The server has aborted one of this client's transactions.
    Aborted {
        txn: u64,
        reason: AbortReason,
    },
}

impl ServerMessage {
    pub fn reply(id: u64, outcome: Result<Done, Error>) -> Self {
        match outcome {
            Ok(done) => Self::Ok { id, done },
            Err(error) => Self::Error { id: Some(id), error },
        }
    }
}

/// The result of a request that succeeded.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct Done {
    /// For an edit, the `seq` of its event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seq: Option<u64>,
    /// For a lock, the `seq` of the event that granted it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fence: Option<u64>,
    /// For a read, the nodes in document order. There are none if the target does not exist.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Option<Vec<Node>>")]
    #[cfg_attr(test, ts(optional, type = "Array<Node>"))]
    pub nodes: Option<Nodes>,
    /// For a speculative read, what each execution sees.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub versions: Option<Vec<Version>>,
    /// For an `outcome`: whether each transaction that this one speculated on has committed.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional, type = "Record<string, boolean>"))]
    pub assume: Option<crate::Assume>,
    /// For a dequeue, the element, or null.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub node: Option<Option<Box<Node>>>,
    /// For a write of a document's content, the nodes that it changed. No socket is sent this.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(skip)]
    #[cfg_attr(test, ts(skip))]
    pub changed: Option<Vec<Name>>,
    /// For a lease that was taken or renewed. No socket is sent this.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(skip)]
    #[cfg_attr(test, ts(skip))]
    pub lease: Option<Box<LeaseStatus>>,
    /// For a verified lock, its user. No socket is sent this.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(skip)]
    #[cfg_attr(test, ts(skip))]
    pub user: Option<Name>,
    /// For a request about a comment, its id.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(skip)]
    pub comment: Option<Name>,
    /// For a request about a suggestion, its id.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(skip)]
    pub suggestion: Option<Name>,
    /// For a `suggest` or an `amend`, the suggestion's new revision.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(skip)]
    pub revision: Option<u64>,
    /// For an `auth`, the role in force, as a `welcome` gives it.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(skip)]
    pub role: Option<Role>,
    /// For an `auth`, as in a `welcome`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(skip)]
    pub can_comment: Option<bool>,
    /// For an `auth`, as in a `welcome`.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schemars(skip)]
    pub history: Option<bool>,
}

/// The answer to `hello`. With `nodes` and `locks` it is the whole state at `seq`. Without them
/// the client keeps what it has, and the events from `seq` up to `head` follow.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct Welcome {
    pub client: Name,
    /// The key with which the client can resume.
    pub key: String,
    pub user: Name,
    pub name: Name,
    /// A commenter's is `viewer`.
    pub role: Role,
    /// Whether the client may comment and suggest. An older server gives none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub can_comment: Option<bool>,
    /// False if the token reads only the present, and otherwise absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub history: Option<bool>,
    pub priority: i64,
    pub seq: u64,
    pub head: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub nodes: Option<Vec<Node>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub locks: Option<Vec<LockRecord>>,
    /// With `nodes`, the comments, oldest first. It is absent if there are none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub comments: Option<Vec<Comment>>,
    /// With `nodes`, the open and the stale suggestions, oldest first. It may be absent if there are none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suggestions: Option<Vec<Suggestion>>,
    /// The other clients, as of `head`.
    pub peers: Vec<Peer>,
    pub policy: Policy,
    pub resumed: bool,
    /// When resumed, the highest request id known to be decided.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub last_id: Option<u64>,
    /// When resumed, the ids of the last 1,024 applied edits, as `[first, last]` ranges.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub applied: Option<Vec<(u64, u64)>>,
    pub grace_ms: u64,
    pub ping_ms: u64,
    /// Requests a second, with a burst of five seconds' worth. 0 means no limit.
    pub rate: u32,
    pub limits: Limits,
    /// The clock by which this socket's token expires, in Unix milliseconds. An older server gives none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub server_time: Option<u64>,
    /// Whether the client may send `kept_out`. An older server would answer it with an error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reads_kept_out: Option<bool>,
}

/// Another client in the session.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[cfg_attr(test, derive(ts_rs::TS), ts(optional_fields))]
pub struct Peer {
    #[serde(flatten)]
    pub member: Member,
    /// The client's latest presence.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<RawJson>,
}

#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    Viewer,
    /// A viewer who may comment and suggest.
    #[cfg_attr(test, ts(skip))]
    Commenter,
    Editor,
    Admin,
}

impl Role {
    /// A socket's client is told only the roles that every release knows.
    #[doc(hidden)]
    pub fn on_socket(self) -> Self {
        if self == Self::Commenter { Self::Viewer } else { self }
    }
}

/// Who is behind a client or an HTTP call.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
pub struct User {
    pub id: Name,
    pub name: Name,
    pub role: Role,
    pub priority: i64,
    /// The token's claims, for vetoers. They never enter an event.
    #[serde(default, skip_serializing_if = "Object::is_empty")]
    #[schemars(skip)]
    #[cfg_attr(test, ts(skip))]
    pub claims: Object,
    /// Whether the token has `"history": false`, and so reads only the present.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    #[schemars(skip)]
    #[cfg_attr(test, ts(skip))]
    pub present_only: bool,
    /// The number of the last revocation that the token was checked against.
    #[serde(default)]
    #[schemars(skip)]
    #[cfg_attr(test, ts(skip))]
    pub last_revocation: u64,
}

impl User {
    /// A user whose token has no other claims.
    pub fn new(id: Name, name: Name, role: Role, priority: i64) -> Self {
        Self {
            id,
            name,
            role,
            priority,
            claims: Object::default(),
            present_only: false,
            last_revocation: 0,
        }
    }
}

/// The codes with which the server closes a socket.
pub mod close_code {
    /// A frame broke the WebSocket protocol.
    pub const BAD_FRAME: u16 = 1002;
    pub const NOT_UTF8: u16 = 1007;
    /// The `hello` was refused or the token expired. An error with no `id` comes first.
    pub const REFUSED: u16 = 1008;
    pub const TOO_LARGE: u16 = 1009;
    /// The server is stopping or reloading the session. Resume.
    pub const RESTART: u16 = 1012;
    /// The client fell behind or went silent, or the store is unavailable. Resume.
    pub const TRY_AGAIN: u16 = 1013;
    /// Another socket resumed as this client. Do not reconnect.
    pub const REPLACED: u16 = 4001;
    /// An admin disconnected the client or deleted the session. Do not reconnect.
    pub const DISMISSED: u16 = 4002;
}
