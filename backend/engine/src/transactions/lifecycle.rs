//! A transaction from its beginning to its end, and what its end does to other transactions.

use tenure_types::{AbortReason, BeginRequest, Done, LockRequest, Name, Request, UnlockReason};

use super::abort::{AbortCause, PendingAbort, has_aborted};
use super::client_index::ClientIndex;
use super::compensation::{self, UndoRange};
use super::controls::Controls;
use super::current::{Collaborators, CurrentRequest, Stop};
use super::hierarchy::Hierarchy;
use super::leases::{CallTerms, transaction_under};
use super::request_queue::{Blocked, RequestQueues};
use super::transaction::Dependency;
use super::victims::RollbackScope;
use super::writes::Tick;
use super::{acquire, begin, commit, dependencies, dispatch, undo};
use crate::edit::PreparedEdit;
use crate::fault::{Fault, OrFault};
use crate::input::Caller;
use crate::locking::Revocation;
use crate::replica::Replica;
use crate::vetoes::{Undecided, Verdicts};

/// Owns the open transactions and their controls. It is given the request queues, because a
/// transaction that ends must answer its queued requests and wake those that wait for it.
#[derive(Default)]
pub struct Lifecycle {
    hierarchy: Hierarchy,
    controls: Controls,
    pub clients: ClientIndex,
}

impl Lifecycle {
    pub fn hierarchy(&self) -> &Hierarchy {
        &self.hierarchy
    }

    /// About the memory of the open transactions, if there are any.
    pub fn bytes(&self) -> Option<usize> {
        (!self.hierarchy.is_empty()).then(|| self.clients.total_bytes())
    }

    pub fn note_plain_edit(&mut self, edit: &PreparedEdit) {
        self.controls.note_plain_edit(&mut self.hierarchy, edit);
    }

    pub fn note_published(&mut self, replica: &Replica) {
        self.controls.note_published(replica);
    }

    pub fn note_granted(&mut self, name: &Name, lock: u64) -> Result<(), Fault> {
        acquire::note_granted(&mut self.hierarchy, name, lock)
    }

    pub fn note_caller(&mut self, name: &Name, caller: Caller) -> Result<(), Fault> {
        self.hierarchy.get_mut(name).map(|txn| txn.user = caller.user.clone())
    }

    pub fn note_lease_call(&mut self, name: &Name, terms: CallTerms) -> Result<(), Fault> {
        self.hierarchy.get_mut(name).map(|txn| txn.lease_call = Some(terms))
    }

    /// For a new master: what the last master left open has aborted.
    pub fn compensate_orphans(&mut self, with: &mut Collaborators) -> Result<(), Fault> {
        let mut orphans = UndoRange::orphans(with.log.replica()).into_iter();
        orphans.try_for_each(|range| {
            compensation::publish_at_once(with, &mut self.hierarchy, &mut self.controls, &range)
        })
    }

    pub fn begin(
        &mut self,
        with: &mut Collaborators,
        queues: &mut RequestQueues,
        caller: Caller,
        request: BeginRequest,
        parent: Option<Name>,
    ) -> Result<(), Undecided> {
        let begun = self.hierarchy.tick();
        let parent = parent.map(|name| self.hierarchy.get(&name)).transpose()?;
        let txn = begin::new_transaction(
            with.log,
            with.limits,
            &self.clients,
            caller,
            request,
            parent,
            begun,
        )?;
        let current = CurrentRequest::of(&txn);
        with.log.send(self.hierarchy.report(&txn, "open"));
        self.clients.note_begun(&txn, with.log.replica().document().turnover());
        let timeout_ms = txn.lease().is_none().then_some(txn.options.timeout_ms);
        queues.open(txn.name(), timeout_ms, with.log.now());
        self.hierarchy.insert(txn)?;
        let (control, mut context) = self.controls.enter(with, &mut self.hierarchy, &current);
        Ok(control.begin(&mut context)?)
    }

    /// Decides the request that is first in its transaction's queue.
    pub fn decide(
        &mut self,
        with: &mut Collaborators,
        queues: &mut RequestQueues,
        current: &CurrentRequest,
        request: &Request,
    ) -> Result<Done, Stop> {
        if let Request::Read(_) | Request::Edit(_) | Request::Lock(_) = request {
            let turnover = with.log.replica().document().turnover();
            self.clients.check_old_versions(&current.client, turnover, with.limits)?;
        }
        match request {
            Request::Commit(request) => {
                let outcome =
                    commit::commit(with, &mut self.hierarchy, &mut self.controls, current, request);
                match outcome {
                    Ok(_) => self.end(with, queues, &current.txn, true)?,
                    Err(Stop::Refused(_)) => self.abort(
                        with,
                        queues,
                        &current.txn,
                        AbortCause::MayWait(AbortReason::Refused),
                    )?,
                    Err(_) => {}
                }
                outcome
            }
            Request::Lock(request) => self.lock(with, queues, current, request),
            Request::Rollback(request) => {
                let point = undo::savepoint_tick(self.hierarchy.get(&current.txn)?, request.to)?;
                self.roll_back(with, queues, &current.txn, point)?;
                queues.get_mut(&current.txn)?.needs_rollback = false;
                Ok(Done::default())
            }
            _ => dispatch::decide(with, &mut self.hierarchy, &mut self.controls, current, request),
        }
    }

    /// Does nothing if the transaction has ended, as it may have when several are aborted in a row.
    pub fn abort(
        &mut self,
        with: &mut Collaborators,
        queues: &mut RequestQueues,
        name: &Name,
        cause: AbortCause,
    ) -> Result<(), Fault> {
        let may_wait = cause.may_wait();
        if self.hierarchy.find(name).is_none_or(|txn| txn.is_aborting() && may_wait) {
            return Ok(());
        }
        let (txn, queue) = (self.hierarchy.get_mut(name)?, queues.get_mut(name)?);
        let unanswered = queue.requests.drain(..).map(|queued| queued.id).collect();
        txn.abort.get_or_insert(PendingAbort::new(&cause, unanswered));
        queue.wait_expired = false;
        if let Some(Blocked::Lock(id)) = queue.blocked.take() {
            with.locks.remove_named(with.log, &txn.client, id, UnlockReason::Ended)?;
        }
        for child in txn.children.clone() {
            self.abort(with, queues, &child, AbortCause::Forced(AbortReason::Parent))?;
        }
        if may_wait {
            return self.continue_abort(with, queues, name, Verdicts::default());
        }
        undo::compensate(with, &mut self.hierarchy, &mut self.controls, name, 0)?;
        // A revoked wait has ended above.
        if let AbortCause::Revoked(revocation) = cause
            && !revocation.is_waiting()
        {
            with.locks.complete(with.log, *revocation)?;
        }
        self.finish_abort(with, queues, name)
    }

    /// Goes on with an abort whose custom compensation may wait.
    pub fn continue_abort(
        &mut self,
        with: &mut Collaborators,
        queues: &mut RequestQueues,
        name: &Name,
        verdicts: Verdicts,
    ) -> Result<(), Fault> {
        let (txn, queue) = (self.hierarchy.get(name)?, queues.get_mut(name)?);
        if let Some(range) = UndoRange::after(txn, 0) {
            let current = CurrentRequest {
                wait_expired: queue.wait_expired,
                verdicts,
                ..CurrentRequest::of(txn)
            };
            queue.blocked = compensation::publish_or_wait(
                with,
                &mut self.hierarchy,
                &mut self.controls,
                &current,
                &range,
            )?;
        }
        if queue.blocked.is_some() { Ok(()) } else { self.finish_abort(with, queues, name) }
    }

    /// Makes a transaction's abort, which is under way, tell its client nothing.
    pub fn silence_abort(&mut self, name: &Name) -> Result<(), Fault> {
        let abort = self.hierarchy.get_mut(name)?.abort.as_mut();
        *abort.or_fault("a transaction that has outlived its connection is aborting")? =
            PendingAbort::default();
        Ok(())
    }

    /// Someone else ends a transaction's lock. A revoked wait fails only its request, but the
    /// transaction cannot go on without a lock that it was granted.
    pub fn lose_lock(
        &mut self,
        with: &mut Collaborators,
        queues: &mut RequestQueues,
        revocation: Box<Revocation>,
    ) -> Result<(), Fault> {
        let name = transaction_under(&revocation.owner);
        if !revocation.owner.is_delegate() && self.hierarchy.find(&name).is_none() {
            return with.locks.complete(with.log, *revocation);
        }
        if self.hierarchy.get(&name)?.is_aborting() || !revocation.is_waiting() {
            return self.abort(with, queues, &name, AbortCause::Revoked(revocation));
        }
        let queue = queues.get_mut(&name)?;
        queue.needs_rollback |= queue.take_waiting()?.may_write();
        queues.mark_ready(&name);
        with.locks.complete(with.log, *revocation)
    }

    /// Undoes what a deadlock has cost the transaction `victim`, which is within `scope`.
    pub fn roll_back_victim(
        &mut self,
        with: &mut Collaborators,
        queues: &mut RequestQueues,
        victim: &Name,
        scope: &RollbackScope,
    ) -> Result<(), Fault> {
        let Some(savepoint) = scope.savepoint else {
            return self.abort_defeated(with, queues, &scope.txn);
        };
        if let Some(branch) = self.hierarchy.branch_below(&scope.txn, victim) {
            self.abort_defeated(with, queues, &branch.name().clone())?;
        }
        self.roll_back(with, queues, &scope.txn, savepoint.owned_at)?;
        let (txn, queue) = (self.hierarchy.get_mut(&scope.txn)?, queues.get_mut(&scope.txn)?);
        (txn.defeats, queue.needs_rollback) = (txn.defeats + 1, true);
        // A request of its own that is waiting must not go on as if nothing had been undone.
        if let Some(Blocked::Lock(id)) = queue.blocked.take() {
            with.locks.remove_named(with.log, &txn.client, id, UnlockReason::Deadlock)?;
        }
        queues.mark_ready(&scope.txn);
        Ok(())
    }

    /// Aborts a transaction that has lost a deadlock, unless it has ended.
    pub fn abort_defeated(
        &mut self,
        with: &mut Collaborators,
        queues: &mut RequestQueues,
        name: &Name,
    ) -> Result<(), Fault> {
        if self.hierarchy.find(name).is_some() {
            self.hierarchy.get_mut(name)?.defeats += 1;
        }
        self.abort(with, queues, name, AbortCause::Forced(AbortReason::Deadlock))
    }

    fn lock(
        &mut self,
        with: &mut Collaborators,
        queues: &mut RequestQueues,
        current: &CurrentRequest,
        request: &LockRequest,
    ) -> Result<Done, Stop> {
        let (control, mut context) = self.controls.enter(with, &mut self.hierarchy, current);
        let lock = control.lock(&mut context, request)?;
        for holder in &lock.preempted {
            if let Some(revocation) = with.locks.revoke(
                with.log,
                *holder,
                UnlockReason::Preempted,
                Some(&current.user.id),
            )? {
                self.lose_lock(with, queues, revocation)?;
            }
        }
        // The requester aborts with a preempted transaction whose write it has seen.
        self.hierarchy.find(&current.txn).ok_or_else(has_aborted)?;
        let lock = lock.check_after_preemption(with.log, with.locks)?;
        let (control, mut context) = self.controls.enter(with, &mut self.hierarchy, current);
        let fence = context.locks().take(lock)?;
        control.lock_granted(&context, request)?;
        Ok(Done { fence, ..Done::default() })
    }

    fn roll_back(
        &mut self,
        with: &mut Collaborators,
        queues: &mut RequestQueues,
        name: &Name,
        point: Tick,
    ) -> Result<(), Fault> {
        for child in undo::dependent_children(
            with.log.replica(),
            &self.hierarchy,
            self.hierarchy.get(name)?,
            point,
        ) {
            self.abort(with, queues, &child, AbortCause::Forced(AbortReason::Parent))?;
        }
        undo::compensate(with, &mut self.hierarchy, &mut self.controls, name, point)?;
        undo::discard(with, &mut self.hierarchy, &mut self.controls, name, point)
    }

    fn finish_abort(
        &mut self,
        with: &mut Collaborators,
        queues: &mut RequestQueues,
        name: &Name,
    ) -> Result<(), Fault> {
        undo::discard(with, &mut self.hierarchy, &mut self.controls, name, 0)?;
        let txn = self.hierarchy.get_mut(name)?;
        let (client, id) = (txn.client.clone(), txn.id);
        let abort = txn.abort.take().or_fault("the abort has begun")?;
        self.end(with, queues, name, false)?;
        abort.announce(with.log, &client, id);
        Ok(())
    }

    /// Forgets a transaction that has no locks or children left, and wakes those that waited for it.
    fn end(
        &mut self,
        with: &mut Collaborators,
        queues: &mut RequestQueues,
        name: &Name,
        committed: bool,
    ) -> Result<(), Fault> {
        for dependent in dependencies::detach(with.log, &mut self.hierarchy, name)? {
            // A dependent may have aborted with an earlier one.
            if self.hierarchy.find(&dependent).is_some() {
                self.pass_outcome(with, queues, name, committed, &dependent)?;
            }
        }
        let txn = self.hierarchy.remove(name)?;
        with.log.send(self.hierarchy.report(&txn, if committed { "committed" } else { "aborted" }));
        self.clients.note_ended(&txn, committed)?;
        queues.close(name);
        let current = CurrentRequest::of(&txn);
        let (control, mut context) = self.controls.enter(with, &mut self.hierarchy, &current);
        control.end(&mut context, &txn)?;
        self.controls.note_end(&self.hierarchy);
        if let Some(parent) = &txn.parent {
            queues.restart_timeout(parent, with.log.now());
            queues.wake(parent, Blocked::Outcome);
        }
        Ok(())
    }

    fn pass_outcome(
        &mut self,
        with: &mut Collaborators,
        queues: &mut RequestQueues,
        ending: &Name,
        committed: bool,
        dependent: &Name,
    ) -> Result<(), Fault> {
        match dependencies::resolve(with.log, &mut self.hierarchy, dependent, ending)? {
            Dependency::AbortsWith if !committed => {
                return self.abort(
                    with,
                    queues,
                    dependent,
                    AbortCause::Forced(AbortReason::Dependency),
                );
            }
            Dependency::AssumesOutcome => {
                let current = CurrentRequest::of(self.hierarchy.get(dependent)?);
                let (control, mut context) =
                    self.controls.enter(with, &mut self.hierarchy, &current);
                control.assumption_settled(&mut context, ending, committed)?;
            }
            Dependency::AbortsWith | Dependency::CommitsAfter => {}
        }
        with.log.send(self.hierarchy.report(self.hierarchy.get(dependent)?, "open"));
        queues.wake(dependent, Blocked::Outcome);
        Ok(())
    }
}
