//! The index of a session's revisions. It is derived from the log, in *steps*, and can be built again.
//!
//! A step starts at a checkpoint, or at `kept_after` if no later one exists. It stores the revisions that
//! were closed on the way, and a new checkpoint with those that are still open. A step is stored only if
//! the index has not got past its start, so of two servers that index at once, one wins.

use async_trait::async_trait;
use sha2::{Digest, Sha256};
use tenure_types::Name;

use super::Result;

/// Stands for the id of a node or a user, which may be too long for a database's index, or hold a NUL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct IndexKey(pub i64);

impl IndexKey {
    pub fn of(id: &str) -> Self {
        Self::of_bytes(id.as_bytes())
    }

    /// Takes a node's place in the [`NodeRow`]s that list a revision for the user who suggested it: one
    /// with no `node`, and one for each node whose history has the revision.
    pub fn of_suggester(user: &str, node: Option<&str>) -> Self {
        // No id has this byte, which is not UTF-8.
        let parts = [user].into_iter().chain(node).flat_map(|id| id.bytes().chain([0xff]));
        Self::of_bytes(&Vec::from_iter(parts))
    }

    fn of_bytes(bytes: &[u8]) -> Self {
        Self(i64::from_be_bytes(Sha256::digest(bytes).first_chunk().copied().unwrap_or_default()))
    }
}

#[derive(Clone)]
pub struct Checkpoint {
    pub seq: u64,
    /// The open revisions, as JSON.
    pub state: String,
}

/// A revision is known by its `to`.
#[derive(Clone)]
pub struct RevisionRow {
    pub to: u64,
    pub user: IndexKey,
    pub json: String,
}

/// Says that a node's history has a revision.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct NodeRow {
    pub node: IndexKey,
    pub to: u64,
    pub user: IndexKey,
}

pub struct IndexStep {
    pub start: u64,
    pub closed: Vec<RevisionRow>,
    pub end: Checkpoint,
}

#[derive(Clone, Copy)]
pub struct RevisionQuery {
    pub node: Option<IndexKey>,
    pub user: Option<IndexKey>,
    /// The highest `to`.
    pub until: u64,
    pub limit: usize,
    /// The list ends once its JSON passes this size.
    pub bytes: usize,
}

#[async_trait]
pub trait RevisionStore: Send + Sync {
    /// A `seq` up to which no failover can take the session's events back.
    async fn durable_head(&self, session: &Name) -> Result<u64>;

    /// The latest checkpoint at or before `seq`, and after `kept_after`.
    async fn checkpoint(&self, session: &Name, seq: u64) -> Result<Option<Checkpoint>>;

    /// Adds some rows of the step from `start`, before the step itself. They may be too many for one commit,
    /// and count only once their revision is stored. It does nothing if the step can no longer be stored.
    async fn add_nodes(&self, session: &Name, start: u64, rows: &[NodeRow]) -> Result<()>;

    /// Returns false, with nothing stored, if the index or `kept_after` has got past the step's start.
    async fn add_step(&self, session: &Name, step: IndexStep) -> Result<bool>;

    /// The JSON of the closed revisions that end after `kept_after`, newest first.
    async fn find_revisions(&self, session: &Name, query: RevisionQuery) -> Result<Vec<String>>;

    /// The sessions, named after `after`, that have a snapshot which their index has not reached.
    async fn unindexed(&self, after: &str, limit: usize) -> Result<Vec<Name>>;
}
