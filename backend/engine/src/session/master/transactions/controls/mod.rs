//! The concurrency controls, each behind one interface.

mod done;
mod locking;
mod optimistic;
mod snapshot;
mod speculative;
mod timestamp;
mod tree;
mod workspace;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Control, EditRequest, Error, LockRequest, Name, Op, ReadRequest};

use super::Transaction;
use super::lane::{Step, Turn};
use crate::session::claims::Need;
use crate::session::master::Master;
pub(super) use speculative::Speculation;
pub(super) use tree::Walk;
pub(super) use workspace::Workspace;

/// A step that stops to wait is taken again from its start, so it must have changed nothing.
pub(super) trait Behaviour {
    fn begin(&self, _: &mut Master, _txn: &Name) -> Result<(), Error> {
        Ok(())
    }

    fn read(&self, master: &mut Master, turn: &Turn, request: &ReadRequest) -> Step;

    fn edit(&self, master: &mut Master, turn: &Turn, request: &EditRequest) -> Step;

    fn lock(&self, _: &mut Master, _: &Turn, _: &LockRequest) -> Step {
        Err(BadRequest.because("a transaction under this control takes no locks").into())
    }

    fn unlock(&self, _: &mut Master, _: &Turn, _lock: u64) -> Step {
        Err(BadRequest
            .because("a transaction keeps its locks to its end, except under `tree`")
            .into())
    }

    /// Whether it may commit, into its parent or at the top level.
    fn validate(&self, _: &Master, _txn: &Name) -> Result<(), Error> {
        Ok(())
    }

    /// What its top-level commit applies.
    fn final_ops(&self, txn: &Transaction) -> Vec<Op> {
        let mut writes: Vec<_> = txn.writes.iter().collect();
        writes.sort_by_key(|write| write.made);
        writes.into_iter().flat_map(|write| write.step.ops.iter().cloned()).collect()
    }

    /// Its top-level commit is now certain, and about to be published.
    fn committed(
        &self,
        master: &mut Master,
        txn: &Name,
        needs: &[Need],
        ops: &[Op],
    ) -> Result<(), Error> {
        let reads = std::mem::take(&mut master.transactions.get_mut(txn)?.reads);
        master.note_commit(
            needs,
            ops,
            &reads.iter().map(|(_, need)| need).collect::<Vec<_>>(),
            None,
        );
        Ok(())
    }
}

pub(super) fn of(txn: &Transaction) -> &'static dyn Behaviour {
    match txn.control {
        Control::Locking if txn.speculation.enabled => &speculative::Speculative,
        Control::Locking => &locking::Locking,
        Control::Optimistic => &optimistic::Optimistic,
        Control::Snapshot => &snapshot::Snapshot,
        Control::Timestamp => &timestamp::Timestamp,
        Control::Tree => &tree::Tree,
    }
}
