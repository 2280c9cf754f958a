//! The lock manager: requests, grants, idleness, preemption, leases, holds, their timers and plain deadlocks.
//!
//! The manager looks after a plain owner's lock from its request to its end. A delegate (see
//! [`Owner`]) is run by another part of the engine, which asks for the delegate's locks and must hear
//! what becomes of them. The manager returns that as a [`Notice`] or a [`Revocation`], for the master to pass on.

mod attempt;
mod check;
mod kept_out;
pub mod leases;
mod manager;
mod options;
mod requests;
#[cfg(test)]
mod tests;
mod verify;

use std::collections::BTreeSet;

use tenure_types::{Error, Name, UnlockReason};

use crate::locks::{Owner, Ticket};
pub use attempt::{LockAttempt, WaitRisk, vet_lock, vet_preemption};
pub use check::LockCheck;
pub use kept_out::{blockers_of_waiter, confirm_kept_out, wanted_by_waiter};
pub use manager::{LockManager, Progress, require_held};
pub use options::record_for;
pub use requests::{Decision, decide, decide_expired_wait, finish_preemption, in_changed_modes};
pub use verify::verify;

/// Something that has happened to a delegate's lock.
pub enum Notice {
    /// An atomic lease has expired.
    Revoked(Box<Revocation>),
    /// The delegate's waiting lock with this id has been granted.
    Granted { owner: Owner, id: u64 },
    /// The delegate's waiting lock with this id has run out of time, and has ended.
    TimedOut { owner: Owner, id: u64 },
    /// A cycle that involves a delegate, as in [`crate::locks::GrantStep::Deadlock`]. A victim must
    /// be chosen.
    Deadlock { cycle: Vec<Ticket>, through: Owner },
}

/// Someone else ends a delegate's lock. The lock is still in the table, so that the delegate can first
/// undo what it did under the lock. Then the delegate must call [`LockManager::complete`]. An atomic
/// lease ends in the same way, since a delegate of its owner makes its edits.
pub struct Revocation {
    pub owner: Owner,
    pub ticket: Ticket,
    pub reason: UnlockReason,
    /// The user who takes or breaks the lock.
    pub by: Option<Name>,
    /// For a lock that is still waiting, the reply to its request.
    pub refusal: Option<Error>,
}

impl Revocation {
    pub fn is_waiting(&self) -> bool {
        self.refusal.is_some()
    }
}

/// A request that may take locks from their holders. Revoke those, and then call
/// [`finish_preemption`].
pub struct Preemption {
    pub attempt: LockAttempt,
    pub holders: BTreeSet<Ticket>,
}
