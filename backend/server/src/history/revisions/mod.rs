//! Revisions: each person's stretches of work.
//!
//! [`grouping`] makes them from the log, and gives the same result wherever it starts from a checkpoint.
//! [`indexing`] stores them in the background, after each snapshot. [`page`] answers a request from that
//! index, and from the *tail* of the log that the index has not reached.

mod deletions;
mod effects;
mod grouping;
mod indexing;
mod page;
mod reader;
#[cfg(test)]
mod tests;

pub use indexing::{index_requested_sessions, index_unindexed_sessions};
pub use page::{Cursor, PageRequest, RevisionPage, revision_page};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use tenure_types::{AcceptedSuggestion, Name};

/// One person's stretch of work. Between `from` and `to`, nobody else changed any of its `nodes`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct Revision {
    /// The `seq` before its first edit.
    pub from: u64,
    /// The `seq` of its last edit.
    pub to: u64,
    pub user: Name,
    /// The user's display name where it is known, and otherwise the id.
    pub name: Name,
    /// Unix milliseconds.
    pub started: u64,
    pub ended: u64,
    /// The nodes that it inserted, changed, moved or removed, up to 1,000.
    pub nodes: Vec<Name>,
    /// Given, as true, if there are more.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub more_nodes: bool,
    /// Given if it is a restore: the `seq` that it went back to.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub restored_to: Option<u64>,
    /// Given if `user` accepted a suggestion: whose it was.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub suggested_by: Option<AcceptedSuggestion>,
}

impl Revision {
    fn credits(&self, user: &Name) -> bool {
        self.user == *user || self.suggested_by.as_ref().is_some_and(|it| it.user == *user)
    }
}
