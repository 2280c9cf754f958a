//! One transaction's commit awaiting another's outcome.

use std::mem;

use tenure_types::{AbortReason, Name};

use super::{Blocked, Cause};
use crate::session::master::Master;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Bond {
    /// It has overwritten what the other read, so it comes after it, whatever becomes of it.
    Order,
    /// It has an execution for each outcome.
    Assumed,
    /// It has seen the other's write, and aborts with it.
    Fate,
}

impl Master {
    pub(super) fn depend(&mut self, name: &Name, on: &Name, bond: Bond) {
        let Ok(other) = self.transactions.get_mut(on) else { return };
        other.dependents.insert(name.clone());
        let Ok(txn) = self.transactions.get_mut(name) else { return };
        if txn.dependencies.get(on).is_none_or(|known| *known < bond) {
            txn.dependencies.insert(on.clone(), bond);
            self.publish_dependencies(name);
            self.report(name);
        }
    }

    /// Tells those who depend on a transaction how it has ended.
    pub(super) fn announce_outcome(&mut self, name: &Name, committed: bool) {
        let Ok(txn) = self.transactions.get_mut(name) else { return };
        let (dependencies, dependents, parent) =
            (mem::take(&mut txn.dependencies), mem::take(&mut txn.dependents), txn.parent.clone());
        if !dependencies.is_empty() {
            self.publish_dependencies(name);
        }
        for other in dependencies.keys() {
            self.transactions.open.get_mut(other).map(|other| other.dependents.remove(name));
        }
        for dependent in dependents {
            match self
                .transactions
                .open
                .get_mut(&dependent)
                .and_then(|txn| txn.dependencies.remove(name))
            {
                Some(Bond::Assumed) => {
                    self.settle_assumption(&dependent, name, committed, parent.as_ref())
                }
                Some(Bond::Fate) if !committed => {
                    self.publish_dependencies(&dependent);
                    self.abort(&dependent, Cause::forced(AbortReason::Dependency));
                }
                _ => {}
            }
            self.publish_dependencies(&dependent);
            self.report(&dependent);
            self.wake(&dependent, Blocked::Outcome);
        }
    }

    /// Puts them in the waits-for graph.
    pub(super) fn publish_dependencies(&mut self, name: &Name) {
        let Ok(txn) = self.transactions.get(name) else { return };
        let others = txn.dependencies.keys().filter_map(|other| self.transactions.open.get(other));
        self.replica
            .locks
            .table
            .set_dependencies(&txn.owner, others.map(|other| other.owner.clone()).collect());
    }
}
