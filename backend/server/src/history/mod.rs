//! What can be asked of a session's past: who changed what, how two states differ, and the edit that
//! brings one back.

mod diff;
#[cfg(test)]
mod random_edits;
mod restore;
mod revisions;

pub use diff::{Difference, MovedNodes, differences};
pub use restore::{planned_restore, restoring_operations};
pub use revisions::{
    Cursor, PageRequest, Revision, RevisionPage, index_requested_sessions,
    index_unindexed_sessions, revision_page,
};
