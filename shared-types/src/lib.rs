//! What Tenure's clients, servers and stores say to each other.
//!
//! Events are stored exactly as they are sent, so a change to their JSON is a change to the
//! store format. The TypeScript client's wire types are generated from this crate's types.
//!
//! This crate is internal to `tenure`. Its JSON is stable, but its Rust API may change in any release,
//! except for what `tenure` re-exports.

mod annotation;
mod canonical;
mod delta;
mod error;
mod event;
mod frame;
mod json;
mod lease;
mod limits;
mod lock;
mod message;
mod nodes;
mod op;
mod policy;
mod raw;
mod request;
mod size;
pub mod steps;
mod transaction;
#[cfg(test)]
mod typescript;

pub use annotation::{
    AcceptRequest, Acceptance, AcceptedSuggestion, AmendRequest, Carried, ChangeCommentRequest,
    Comment, CommentRef, CommentRequest, RequestOrigin, SuggestRequest, Suggestion, SuggestionRef,
    SuggestionState, TextRange,
};
pub use delta::{Content, Delta, DeltaOp, utf16_len};
pub use error::{Error, ErrorCode};
pub use event::{Change, Edited, Event, Ledger, Member, UnlockReason};
pub use frame::{Incoming, nests_deeper_than, parse_json, parse_message, split_frame};
pub use json::Json;
pub use lease::{LEASE_PREFIX, LeaseEnd, LeaseStatus, LeaseTerms, SaveHold};
pub use limits::Limits;
pub use lock::{LockRecord, LockState, OnIdle, Scope, Via, Wait};
pub use message::{Done, Peer, Role, ServerMessage, User, Welcome, close_code};
pub use nodes::{JsonParts, NodeSource, Nodes};
pub use op::{Node, Op, Position};
pub use policy::{Action, DeadlockPolicy, ModeDeclaration, Policy, PolicyPatch, Preempt, Writes};
pub use raw::{JsonRef, Object, RawJson};
pub use request::{
    AuthRequest, EditRequest, Hello, KeptOut, LockRef, LockRequest, Request, Resume,
};
pub use size::{escaped_len, json_len};

pub use transaction::{
    AbortReason, Assume, BeginRequest, CommitRequest, Control, DequeueRequest, DoneRequest,
    Downgrade, DowngradeRequest, EnqueueRequest, Isolation, Live, Part, PartScope, ReadRequest,
    RollbackRequest, TransactionRef, Version,
};

/// A short string that is shared rather than copied: an id, a kind, a label or a user.
pub type Name = std::sync::Arc<str>;

/// The id of the node that every session starts with.
pub const ROOT: &str = "root";

/// The largest integer that a JavaScript client can hold exactly.
pub const MAX_SAFE_INTEGER: i64 = (1 << 53) - 1;
