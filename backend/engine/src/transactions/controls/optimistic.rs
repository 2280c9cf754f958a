//! `optimistic`: read, validate, write. The transaction takes no locks while it works, and its commit
//! is a `conflict` if anything that it read has been written since.

use tenure_types::{Done, EditRequest, Name, Op, ReadRequest, Scope};

use super::workspaces::{Base, Workspaces, changed_since_read, view_on};
use super::{ConcurrencyControl, Context};
use crate::fault::Fault;
use crate::transactions::current::Stop;
use crate::transactions::replay::committed_document;
use crate::transactions::transaction::{Transaction, Write};

#[derive(Default)]
pub struct Optimistic {
    workspaces: Workspaces,
}

impl ConcurrencyControl for Optimistic {
    fn begin(&mut self, context: &mut Context) -> Result<(), Fault> {
        if let Transaction { parent: None, begun, .. } = *context.txn()? {
            context.access_times_mut().watch(begun);
        }
        self.workspaces.open(context)
    }

    fn read(&mut self, context: &mut Context, request: &ReadRequest) -> Result<Done, Stop> {
        self.refresh(context)?;
        let (done, needs) = self.workspaces.read(context, request)?;
        context.note_reads(needs)?;
        Ok(done)
    }

    fn edit(&mut self, context: &mut Context, request: &EditRequest) -> Result<Done, Stop> {
        self.refresh(context)?;
        let view = self.workspaces.view(context)?;
        let edit = context.prepare(context.dry_run(&view, request), request, false, None)?;
        let needs = edit.needs();
        context.check_declared(&needs)?;
        context.vet(&edit, request)?;
        if request.base.is_some() {
            // A `set` that is not stale now must not be so at the commit either.
            let set = edit.ops().iter().filter(|op| matches!(op, Op::Set { .. }));
            let reads = set.map(|op| context.need_to_read(&view, op.node(), Scope::Node));
            context.note_reads(reads.collect())?;
        }
        self.workspaces.keep(context, &view, edit, needs)?;
        Ok(Done::default())
    }

    fn undone(&mut self, context: &mut Context, _: Vec<Write>) -> Result<(), Fault> {
        self.workspaces.invalidate(context.name(), context.tick());
        Ok(())
    }

    fn validate(&self, context: &Context) -> Result<(), Stop> {
        if context.txn()?.parent.is_some() {
            return self.workspaces.validate_child(context);
        }
        match self.outdated_read(context)? {
            Some(node) => Err(changed_since_read(node, "another writer").into()),
            None => Ok(()),
        }
    }

    /// A child's writes count from its commit, and the work keeps them in that order.
    fn final_ops(&self, context: &Context) -> Result<Vec<Op>, Fault> {
        Ok(context.txn()?.work.ops().cloned().collect())
    }

    fn will_commit(&mut self, context: &mut Context) -> Result<(), Stop> {
        Ok(self.workspaces.note_child_commit(context)?)
    }

    fn end(&mut self, context: &mut Context, ended: &Transaction) -> Result<(), Fault> {
        if ended.parent.is_none() {
            context.access_times_mut().unwatch(ended.begun);
        }
        self.workspaces.close(ended.name());
        Ok(())
    }
}

impl Optimistic {
    /// A node that has been written since the base, and that a read in the family depends on.
    fn outdated_read<'a>(&self, context: &'a Context) -> Result<Option<&'a Name>, Fault> {
        let (root, modes) = (&context.txn()?.root, context.replica().modes());
        let as_of = self.workspaces.base(root)?.as_of;
        let mut reads =
            context.hierarchy().family(root).into_iter().flat_map(|txn| &txn.work.reads);
        Ok(reads.find_map(|read| context.access_times().written_after(modes, &read.need, as_of)))
    }

    /// Moves the base up to the present, as long as every read still holds. Otherwise the base stays:
    /// the commit is bound to fail, but the transaction never sees a mix of two versions.
    fn refresh(&mut self, context: &mut Context) -> Result<(), Fault> {
        let root = context.txn()?.root.clone();
        let is_current = context.access_times().last_write() <= self.workspaces.base(&root)?.as_of;
        if is_current || self.outdated_read(context)?.is_some() {
            return Ok(());
        }
        let document = committed_document(context.replica());
        if view_on(context, document.clone()).is_ok() {
            let now = context.tick();
            self.workspaces.rebase(&root, Base { document, as_of: now }, now);
        }
        Ok(())
    }
}
