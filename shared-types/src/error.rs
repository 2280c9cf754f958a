//! Refusals.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::{LeaseEnd, LockRecord, Name};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS))]
#[serde(rename_all = "snake_case")]
pub enum ErrorCode {
    BadRequest,
    Unauthorized,
    Forbidden,
    TooLarge,
    RateLimited,
    Unavailable,
    Duplicate,
    NeedsFailed,
    NotHeld,
    Missing,
    Exists,
    Cycle,
    Locked,
    Stale,
    Vetoed,
    Conflict,
    Timeout,
    Cancelled,
    Deadlock,
    Aborted,
    NeedsRollback,
}

/// Why a request was refused. The message names the node, the holder or the limit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[cfg_attr(test, derive(ts_rs::TS), ts(rename = "WireError"))]
pub struct Error {
    pub code: ErrorCode,
    pub message: String,
    /// The conflicting locks that are held or, if there are none, those that wait ahead in the queue.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub blockers: Vec<LockRecord>,
    /// The target of the first blocker that conflicts with the request.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub target: Option<Name>,
    /// The request's own node or path that conflicts with `target`. Only admins are told it.
    #[doc(hidden)]
    #[serde(skip)]
    #[cfg_attr(test, ts(skip))]
    pub wanted: Option<Name>,
    /// For a `deadlock` that undid only part of a transaction: the savepoint that it was rolled back to.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub rolled_back_to: Option<u64>,
    /// For a `deadlock`: the transaction that was aborted or rolled back, which may be an ancestor.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub txn: Option<u64>,
    /// For `not_held`: why the lease that the request named is not held.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[cfg_attr(test, ts(optional))]
    pub reason: Option<LeaseEnd>,
}

impl ErrorCode {
    /// An error with this code and message.
    pub fn because(self, message: impl Into<String>) -> Error {
        Error {
            code: self,
            message: message.into(),
            blockers: Vec::new(),
            target: None,
            wanted: None,
            rolled_back_to: None,
            txn: None,
            reason: None,
        }
    }
}

impl fmt::Display for ErrorCode {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.serialize(formatter)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}: {}", self.code, self.message)
    }
}

impl std::error::Error for Error {}
