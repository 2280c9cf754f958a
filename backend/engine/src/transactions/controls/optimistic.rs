//! `optimistic`: read, validate, write. The transaction takes no locks while it works, and its commit
//! is a `conflict` if anything that it read has been written since.

use std::collections::HashMap;

use tenure_types::{Done, EditRequest, Name, Op, ReadRequest, Scope};

use super::read_set::ReadSet;
use super::workspaces::{Workspaces, changed_since_read};
use super::{ConcurrencyControl, Context, reads};
use crate::edit::Need;
use crate::fault::{Fault, OrFault};
use crate::transactions::current::Stop;
use crate::transactions::transaction::{Transaction, Undone};
use crate::transactions::views::OrderSeen;

#[derive(Default)]
pub struct Optimistic {
    workspaces: Workspaces,
    /// By top-level transaction.
    read_sets: HashMap<Name, ReadSet>,
}

impl ConcurrencyControl for Optimistic {
    fn begin(&mut self, context: &mut Context) -> Result<(), Fault> {
        if let Transaction { parent: None, begun, .. } = *context.txn()? {
            context.access_times_mut().watch(begun);
            self.read_sets.insert(context.name().clone(), ReadSet::default());
        }
        self.workspaces.open(context)
    }

    fn read(&mut self, context: &mut Context, request: &ReadRequest) -> Result<Done, Stop> {
        self.refresh(context)?;
        let (done, needs) = self.workspaces.read(context, request)?;
        self.note_reads(context, needs)?;
        Ok(done)
    }

    fn edit(&mut self, context: &mut Context, request: &EditRequest) -> Result<Done, Stop> {
        self.refresh(context)?;
        let view = self.workspaces.view(context, OrderSeen::ByEdit(&request.ops))?;
        let edit = context.prepare(context.dry_run(&view, request)?, request, false, None)?;
        context.check_declared(&edit.shallow_needs())?;
        context.vet(&edit, request)?;
        if request.base.is_some() {
            // A `set` that is not stale now must not be so at the commit either.
            let set = edit.ops().iter().filter(|op| matches!(op, Op::Set { .. }));
            let reads = set.map(|op| context.need_to_read(&view, op.node(), Scope::Node));
            let reads = reads.collect();
            self.note_reads(context, reads)?;
        }
        self.note_reads(context, reads::implied_by(context, &view, &edit))?;
        let needs = edit.needs();
        self.workspaces.keep(context, edit.into_ops(), needs)?;
        Ok(Done::default())
    }

    fn undone(&mut self, context: &mut Context, undone: &Undone) -> Result<(), Fault> {
        self.read_set(context)?.remove(&undone.reads);
        self.workspaces.undo(context.name(), &undone.writes)
    }

    fn validate(&mut self, context: &Context) -> Result<(), Stop> {
        if context.txn()?.parent.is_some() {
            return self.workspaces.validate_child(context);
        }
        let (reads, times) = (&context.txn()?.work.reads, context.access_times());
        let (as_of, modes) =
            (self.workspaces.base(context.name())?.as_of, context.replica().modes());
        if !reads.is_empty() {
            times.check_writes_known(as_of)?;
        }
        match reads.iter().find_map(|read| times.written_after(modes, &read.need, as_of)) {
            Some(node) => Err(changed_since_read(node, "another writer").into()),
            None => Ok(()),
        }
    }

    /// A child's writes count from its commit, and the work keeps them in that order.
    fn final_ops(&self, context: &Context) -> Result<Vec<Op>, Fault> {
        Ok(context.txn()?.work.writes.ops().cloned().collect())
    }

    fn will_commit(&mut self, context: &mut Context) -> Result<(), Stop> {
        Ok(self.workspaces.note_child_commit(context)?)
    }

    fn end(&mut self, context: &mut Context, ended: &Transaction) -> Result<(), Fault> {
        if ended.parent.is_none() {
            context.access_times_mut().unwatch(ended.begun);
            self.read_sets.remove(ended.name());
        }
        self.workspaces.close(ended.name());
        Ok(())
    }
}

impl Optimistic {
    #[track_caller]
    fn read_set(&mut self, context: &Context) -> Result<&mut ReadSet, Fault> {
        self.read_sets.get_mut(&context.txn()?.root).or_fault("a family has a read set")
    }

    fn note_reads(&mut self, context: &mut Context, needs: Vec<Need>) -> Result<(), Fault> {
        let (txn, known) = (context.txn()?, context.txn()?.work.reads.len());
        let as_of = self.workspaces.base(&txn.root)?.as_of;
        context.note_reads(needs)?;
        let (reads, modes) = (&context.txn()?.work.reads[known..], context.replica().modes());
        self.read_set(context)?.add(reads, as_of, context.access_times(), modes);
        Ok(())
    }

    /// Moves the base up to the present, as long as every read still holds. Otherwise the base stays:
    /// the commit is bound to fail, but the transaction never sees a mix of two versions.
    fn refresh(&mut self, context: &mut Context) -> Result<(), Stop> {
        let as_of = self.workspaces.base(&context.txn()?.root)?.as_of;
        let (times, now) = (context.access_times(), context.hierarchy().now());
        if times.last_write() <= as_of {
            return Ok(());
        }
        let read_set = self.read_set(context)?;
        context.check_work(|most| read_set.work_to_check(as_of, times, most))?;
        if read_set.holds(as_of, now, times, context.replica().modes()) {
            self.workspaces.rebase_if_fitting(context)?;
        }
        Ok(())
    }
}
