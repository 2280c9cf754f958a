//! `locking`: two-phase locking. Reads take S and writes take X, and both are kept to the end.

mod done;
mod executions;
mod family_views;
mod lending;
mod queues;
mod speculation;

use std::collections::{BTreeSet, HashMap};
use std::slice;

use tenure_types::{
    Done, EditRequest, Error, Isolation, LockRequest, Name, ReadRequest, Request, Scope,
};

use super::interface::default_answer;
use super::{ConcurrencyControl, Context, edit_lock};
use crate::document::Document;
use crate::edit::Need;
use crate::fault::Fault;
use crate::read;
use crate::transactions::acquire::GrantableLock;
use crate::transactions::current::Stop;
use crate::transactions::escrow::Escrow;
use crate::transactions::transaction::{BeginOptions, Transaction, Undone};
use crate::transactions::views::OrderSeen;
use crate::transactions::writes::first_made;
use done::DoneNodes;
use family_views::FamilyViews;
use lending::Loans;
use speculation::Speculation;

#[derive(Default)]
pub struct Locking {
    views: FamilyViews,
    /// By top-level transaction: the nodes that its family has read under `repeatable_read`. They are
    /// not in its work, where each would count towards its limit.
    repeatable_reads: HashMap<Name, BTreeSet<Name>>,
    loans: Loans,
    done: DoneNodes,
    speculation: Speculation,
}

impl ConcurrencyControl for Locking {
    fn begin(&mut self, context: &mut Context) -> Result<(), Fault> {
        self.done.begin(context.txn()?);
        if context.options().speculative {
            self.speculation.begin(context.name());
        }
        Ok(())
    }

    fn read(&mut self, context: &mut Context, request: &ReadRequest) -> Result<Done, Stop> {
        let done = if context.options().speculative {
            self.speculation.read(context, &mut self.views, request)?
        } else {
            self.read_under_locks(context, request)?
        };
        self.loans.note_read(context.name(), done.nodes.as_ref());
        Ok(done)
    }

    fn check_edit(&self, context: &Context, request: &EditRequest) -> Result<(), Error> {
        self.loans.check_read_again(context.name(), &request.ops)
    }

    fn edit(&mut self, context: &mut Context, request: &EditRequest) -> Result<Done, Stop> {
        if !context.options().speculative {
            return self.edit_under_locks(context, request, None);
        }
        self.speculation.edit(context, &mut self.views, request, &self.done)?;
        Ok(Done::default())
    }

    fn lock(
        &mut self,
        context: &mut Context,
        request: &LockRequest,
    ) -> Result<GrantableLock, Stop> {
        if context.options().speculative {
            return self.speculation.lock(context, &mut self.views, request);
        }
        let view = self.view(context, OrderSeen::Nowhere)?;
        let wanted = context.locks().want_explicit(request, &view, |_| Ok(()))?;
        context.locks().check(wanted)
    }

    fn other_request(&mut self, context: &mut Context, request: &Request) -> Result<Done, Stop> {
        let BeginOptions { live, speculative, .. } = context.options();
        match request {
            Request::Enqueue(enqueue) if !speculative => {
                let change = queues::enqueue(
                    &self.view(context, OrderSeen::Nowhere)?,
                    context.replica().modes(),
                    enqueue,
                );
                self.change_queue(context, change)
            }
            Request::Dequeue(dequeue) if !speculative => {
                let view = self.view(context, OrderSeen::Under(&dequeue.parent))?;
                if let Some(first) = view.children(&dequeue.parent).next() {
                    context.check_subtree_work(&view, &first.id)?;
                }
                match queues::dequeue(&view, context.replica().modes(), dequeue) {
                    Some(change) => self.change_queue(context, change),
                    None => queues::keep_empty(context, &view, dequeue),
                }
            }
            Request::Downgrade(downgrade) => {
                let view = self.view(context, OrderSeen::Nowhere)?;
                self.loans.downgrade(context, &view, downgrade).map(|()| Done::default())
            }
            Request::Done(done) if !live => {
                self.done.declare(context, &done.targets).map(|()| Done::default())
            }
            Request::Outcome(_) if speculative => Ok(self.speculation.outcome(context.name())?),
            _ => default_answer(request),
        }
    }

    fn undone(&mut self, context: &mut Context, undone: &Undone) -> Result<(), Fault> {
        self.done.forget_locks(context, &undone.locks)?;
        self.views.note_changed(context, first_made(&undone.writes))
    }

    fn assumption_settled(
        &mut self,
        context: &mut Context,
        other: &Name,
        committed: bool,
    ) -> Result<(), Fault> {
        let first_restated = self.speculation.settle(context, other, committed)?;
        self.views.note_settled(context, other)?;
        self.views.note_changed(context, first_restated)
    }

    fn will_commit(&mut self, context: &mut Context) -> Result<(), Stop> {
        if let Some(parent) =
            context.txn()?.parent.clone().filter(|parent| self.loans.has_lent(parent))
        {
            let view = self.view(context, OrderSeen::Nowhere)?;
            self.loans.note_child_commit(&parent, &view, context.txn()?);
        }
        // The locks end now, so only the access times can stop an earlier `timestamp` from replacing these.
        if let Some(nodes) = self.repeatable_reads.get(context.name())
            && context.access_times().is_watched()
        {
            let document = context.replica().document();
            let reads = nodes.iter().map(|node| context.need_to_read(document, node, Scope::Node));
            let (reads, now) = (Vec::from_iter(reads), context.tick());
            context.access_times_mut().record_reads(&reads, now);
        }
        Ok(self.views.note_commit(context)?)
    }

    fn end(&mut self, context: &mut Context, ended: &Transaction) -> Result<(), Fault> {
        self.views.note_end(context, ended);
        self.repeatable_reads.remove(ended.name());
        self.loans.end(ended.name());
        self.speculation.end(ended.name());
        self.done.end(context, ended)
    }
}

impl Locking {
    /// A live transaction's writes are in the document itself.
    fn view(&mut self, context: &mut Context, seen: OrderSeen) -> Result<Document, Stop> {
        if context.options().live {
            return Ok(context.replica().document().clone());
        }
        self.views.of(context)?.get(context, seen)
    }

    /// At every level of isolation a read first waits out the writers of all that it reads, so no read
    /// is dirty. The levels differ in which locks the read keeps.
    fn read_under_locks(
        &mut self,
        context: &mut Context,
        request: &ReadRequest,
    ) -> Result<Done, Stop> {
        let view = self.view(context, OrderSeen::by_read(request))?;
        context.check_read_work(&view, request)?;
        let whole =
            vec![context.need_to_read(&view, &request.target, request.scope.unwrap_or_default())];
        context.check_declared(&whole)?;
        let lock = context.locks().check_needs(&whole, request.wait)?;
        match context.options().isolation {
            Isolation::Serializable => {
                context.locks().take(lock)?;
                context.note_reads(whole)?;
            }
            Isolation::RepeatableRead => {
                let each: Vec<Need> = read::select(&view, request)
                    .entries()
                    .map(|node| context.need_to_read(&view, &node.id, Scope::Node))
                    .collect();
                let lock = context.locks().check_needs(&each, request.wait)?;
                context.locks().take(lock)?;
                let of_family = self.repeatable_reads.entry(context.txn()?.root.clone());
                of_family.or_default().extend(each.into_iter().map(|need| need.target));
            }
            Isolation::ReadCommitted => context.locks().release_unneeded()?,
        }
        Ok(Done { nodes: Some(read::nodes(&view, request)), ..Done::default() })
    }

    /// `queue_end` is locked too, but is no need of the write itself.
    fn edit_under_locks(
        &mut self,
        context: &mut Context,
        request: &EditRequest,
        queue_end: Option<Need>,
    ) -> Result<Done, Stop> {
        let view = self.view(context, OrderSeen::ByEdit(&request.ops))?;
        let run = context.dry_run(&view, request)?;
        let check = |context: &mut Context, of_edit: Vec<Need>| {
            let needs: Vec<Need> = queue_end.iter().cloned().chain(of_edit).collect();
            context.check_declared(&needs)?;
            self.done.check_writable(context, &view, &request.ops, &needs)?;
            context.locks().check_needs(&needs, request.wait)
        };
        let lock = edit_lock::check_early(context, slice::from_ref(&run), check)?;
        let escrow = Escrow::new(context.hierarchy(), context.replica(), Some(context.txn()?));
        let edit = context.prepare(run, request, may_merge(context, request)?, Some(&escrow))?;
        context.vet(&edit, request)?;
        let (needs, ops) = (edit.needs(), edit.into_ops());
        let lock = lock.map_or_else(|| check(context, needs.clone()), Ok)?;

        context.locks().take(lock)?;
        if context.options().live {
            // With no other copy left, the document changes in place.
            drop(view);
            return Ok(context.publish(ops, needs)?);
        }
        context.keep(ops, needs)?;
        self.views.note_write(context)?;
        Ok(Done::default())
    }

    fn change_queue(
        &mut self,
        context: &mut Context,
        change: queues::QueueChange,
    ) -> Result<Done, Stop> {
        context.check_edit_request(&change.edit)?;
        self.check_edit(context, &change.edit)?;
        let done = self.edit_under_locks(context, &change.edit, Some(change.end))?;
        Ok(Done { node: change.dequeued.map(|node| Some(Box::new(node))), ..done })
    }
}

/// Others' changes are stated against the document, so text cannot be merged on top of private writes.
fn may_merge(context: &Context, request: &EditRequest) -> Result<bool, Fault> {
    if request.base.is_none() || context.replica().policy().merge.is_empty() {
        return Ok(false);
    }
    Ok(context.options().live || context.root()?.family_writes.is_empty())
}
