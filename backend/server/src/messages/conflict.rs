//! The record of a conflict, as admins are sent it. A change to this JSON is a change to the store format.

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Map, Value};
use tenure_types::Name;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum ConflictKind {
    Refused,
    Deadlock,
    Broken,
    Preempted,
    Waited,
}

/// One conflict, or a run of repeats of it. It holds no text or props.
#[derive(Clone, Serialize, JsonSchema)]
pub struct Conflict {
    // It comes first, so that a stored record's kind can be told without parsing it.
    #[serde(rename = "type")]
    pub kind: ConflictKind,
    pub session: Name,
    /// Names the record. One master's keys sort in the order that their records were made.
    pub key: Name,
    /// The session's `seq` when the record was made.
    pub seq: u64,
    /// When it first happened, in Unix milliseconds.
    pub time: u64,
    /// When it last happened.
    pub last: u64,
    pub count: u64,
    /// Who was kept out, lost the lock, waited, or was the deadlock's victim.
    pub user: Name,
    pub name: Name,
    /// In a flood, `count` takes in other targets and locks than those shown.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub various: bool,
    /// The length of all the waits that it counts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub waited_ms: Option<u64>,
    /// The other fields of its kind.
    #[serde(flatten)]
    pub details: Map<String, Value>,
}
