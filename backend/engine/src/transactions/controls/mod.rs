//! The concurrency controls. Each owns its state behind [`ConcurrencyControl`], and sees the rest of
//! the engine only through a [`Context`].
//!
//! A new control takes a file here, a field of [`EachControl`], and a row in [`Capabilities`].

mod access_times;
mod capabilities;
mod context;
mod edit_lock;
mod interface;
mod locking;
mod optimistic;
mod overwrites;
mod read_set;
mod reads;
mod recent_changes;
mod shared_view;
mod snapshot;
mod timeline;
mod timestamp;
mod tree;
mod workspaces;

use tenure_types::{Control, Name, Op};

use super::current::{Collaborators, CurrentRequest};
use super::hierarchy::Hierarchy;
use super::transaction::Read;
use super::writes::Tick;
use crate::edit::{Need, PreparedEdit, Publication};
use crate::fault::Fault;
use crate::replica::Replica;
use access_times::AccessTimes;
pub use capabilities::Capabilities;
use capabilities::SerialPlace;
pub use context::Context;
pub use interface::ConcurrencyControl;
use recent_changes::RecentChanges;

#[derive(Default)]
pub struct Controls {
    each: EachControl,
    /// These two are all that controls share. They are how each learns of the others' commits.
    access_times: AccessTimes,
    recent_changes: RecentChanges,
}

#[derive(Default)]
struct EachControl {
    locking: locking::Locking,
    optimistic: optimistic::Optimistic,
    snapshot: snapshot::SnapshotReads,
    timestamp: timestamp::Timestamp,
    tree: tree::TreeWalks,
}

impl EachControl {
    fn get(&mut self, control: Control) -> &mut dyn ConcurrencyControl {
        match control {
            Control::Locking => &mut self.locking,
            Control::Optimistic => &mut self.optimistic,
            Control::Snapshot => &mut self.snapshot,
            Control::Timestamp => &mut self.timestamp,
            Control::Tree => &mut self.tree,
        }
    }

    fn all(&mut self) -> [&mut dyn ConcurrencyControl; 5] {
        let Self { locking, optimistic, snapshot, timestamp, tree } = self;
        [locking, optimistic, snapshot, timestamp, tree]
    }
}

impl Controls {
    /// The control of the current request's transaction, and the context to call it with.
    pub fn enter<'a>(
        &'a mut self,
        with: &'a mut Collaborators,
        hierarchy: &'a mut Hierarchy,
        current: &'a CurrentRequest,
    ) -> (&'a mut dyn ConcurrencyControl, Context<'a>) {
        let Self { each, access_times, recent_changes } = self;
        (
            each.get(current.options.control),
            Context::new(with, hierarchy, access_times, recent_changes, current),
        )
    }

    /// Publishes a commit or a compensation, and returns its `seq`.
    pub fn publish(
        &mut self,
        with: &mut Collaborators,
        publication: Publication,
    ) -> Result<u64, Fault> {
        self.recent_changes.publish(with, publication)
    }

    /// A plain edit is about to be published.
    pub fn note_plain_edit(&mut self, hierarchy: &mut Hierarchy, edit: &PreparedEdit) {
        if hierarchy.is_empty() {
            return;
        }
        self.recent_changes.note_plain_edit(edit.ops());
        if self.access_times.is_watched() {
            self.note_committed_edit(hierarchy, &edit.needs(), edit.ops());
        }
    }

    /// That plain edit has been published.
    pub fn note_published(&mut self, replica: &Replica) {
        self.recent_changes.note_published(replica);
    }

    /// A transaction has ended.
    pub fn note_end(&mut self, hierarchy: &Hierarchy) {
        if hierarchy.is_empty() {
            self.recent_changes.forget();
        }
    }

    /// An edit that read nothing commits now.
    pub fn note_committed_edit(&mut self, hierarchy: &mut Hierarchy, needs: &[Need], ops: &[Op]) {
        let now = hierarchy.tick();
        self.note_commit(needs, ops, &[], now, now);
    }

    /// A top-level transaction commits now, and applies `ops`, which have these `needs`.
    pub fn note_committed_transaction(
        &mut self,
        hierarchy: &mut Hierarchy,
        name: &Name,
        needs: &[Need],
        ops: &[Op],
    ) -> Result<(), Fault> {
        let (now, txn) = (hierarchy.tick(), hierarchy.get(name)?);
        match Capabilities::of(txn.options.control).serial_place {
            SerialPlace::Commit => self.note_commit(needs, ops, &txn.work.reads, now, now),
            // At that place all its writes count, even those that a later one has replaced by now.
            // Its reads were recorded as it made them.
            SerialPlace::Begin => {
                let needs: Vec<Need> = txn.work.writes.needs().cloned().collect();
                let ops: Vec<Op> = txn.work.writes.ops().cloned().collect();
                self.note_commit(&needs, &ops, &[], txn.begun, now);
            }
        }
        Ok(())
    }

    fn note_commit(&mut self, writes: &[Need], ops: &[Op], reads: &[Read], place: Tick, now: Tick) {
        if self.access_times.is_watched() {
            self.access_times
                .record_reads(writes.iter().chain(reads.iter().map(|read| &read.need)), place);
            self.access_times.record_writes(writes, now);
            self.each.all().into_iter().for_each(|control| control.note_commit(ops, place));
        }
    }
}
