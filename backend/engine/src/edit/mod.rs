//! The one write path. Every edit takes these steps, and each step can refuse it. The cheap steps
//! come first, and nothing changes before the last.
//!
//! 1. [`request`] checks the request's own fields.
//! 2. [`DryRun`] tries the operations on an outline of the tree, and collects the locks that they need.
//! 3. [`crate::locking::LockCheck`] looks for other owners' locks in the way.
//! 4. [`PreparedEdit`] checks the author's own locks, staleness, offsets, counters and limits.
//! 5. The vetoers see the prepared edit's proposal.
//! 6. [`Publication::publish`] appends the edit to the log, which applies it.
//!
//! [`PlainEdit`] takes steps 1 to 5 at once. A caller that keeps its edits private for a while takes
//! them one by one, on its own version of the document.

pub mod acceptance;
mod carried;
mod content;
mod dry_run;
pub mod external;
mod moved_text;
mod needs;
mod plain;
mod prepared;
mod reattach;
pub mod request;
mod reshaped_tables;
mod staleness;

use std::collections::BTreeSet;

use tenure_types::Edited;

use crate::fault::Fault;
use crate::locking::LockManager;
use crate::locks::Ticket;
use crate::log::Log;
pub use content::CounterBounds;
pub use dry_run::DryRun;
pub use needs::{Duration, Need, proposal_from_needs};
pub use plain::{PlainEdit, Source};
pub use prepared::{Conditions, PreparedEdit};
use reattach::ReturningText;
pub use staleness::check_tables;

/// An edit that is ready for the log, with what it does to locks.
pub struct Publication {
    pub edited: Edited,
    /// Other owners' idle locks, which end just before the edit.
    pub idle_locks: Vec<Ticket>,
    /// The author's locks for which the edit counts as activity.
    pub active_locks: BTreeSet<Ticket>,
    /// Whether the edit may bring back text that comments were on.
    pub is_undo: bool,
}

impl Publication {
    pub fn new(edited: Edited, idle_locks: Vec<Ticket>) -> Self {
        let is_undo = edited.compensation.is_some() || edited.restored_to.is_some();
        Self { edited, idle_locks, active_locks: BTreeSet::new(), is_undo }
    }

    /// Returns the edit's `seq`.
    pub fn publish(self, log: &mut Log, locks: &mut LockManager) -> Result<u64, Fault> {
        locks.end_idle(log, self.idle_locks, &self.edited.user)?;
        let returning = self.is_undo.then(|| ReturningText::of(&self.edited.ops, log.replica()));
        let user = self.edited.user.clone();
        let appended = log.append_edit(self.edited)?;
        let stale =
            reshaped_tables::staled_suggestions(log.replica(), &appended.reshaped_tables, &user);
        for change in
            returning.unwrap_or_default().reattachments(log.replica()).into_iter().chain(stale)
        {
            log.append(change)?;
        }
        for ticket in appended.displaced_locks {
            locks.drop_removed_targets(log, ticket)?;
        }
        for ticket in self.active_locks {
            locks.note_activity(log, ticket)?;
        }
        Ok(appended.seq)
    }
}
