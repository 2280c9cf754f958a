//! What can be asked of a session's past: who changed what, how two states differ, and the edit that
//! brings one back.

mod diff;
mod restore;

pub use diff::{Difference, MovedNodes, differences};
pub use restore::{planned_restore, restoring_operations};
