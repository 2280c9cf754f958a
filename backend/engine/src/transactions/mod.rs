//! Nested transactions, on the lock table that plain locks use. `README.md` in this folder defines the
//! terms, and argues why any mix of controls is serializable.
//!
//! [`Transactions`] takes requests and notices from the master, and decides when each transaction runs.

mod abort;
mod acquire;
mod adds;
mod begin;
mod client_index;
mod commit;
mod compensation;
mod controls;
mod current;
mod deadlocks;
mod dependencies;
mod dispatch;
mod escrow;
mod hierarchy;
mod leases;
mod lifecycle;
mod lock_parts;
mod memory;
mod own_work;
mod replay;
mod request_queue;
mod runner;
mod tally;
mod transaction;
mod undo;
mod victims;
mod views;
mod writes;

use tenure_types::ErrorCode::NeedsRollback;
use tenure_types::{AbortReason, BeginRequest, Error, Name, Request, User};

use crate::edit::{CounterBounds, PreparedEdit};
use crate::fault::{Fault, OrFault};
use crate::input::Caller;
use crate::locking::{LockAttempt, Notice, Revocation};
use crate::locks::Ticket;
use crate::log::Log;
use crate::output::TransactionReport;
use crate::replica::{LEASE_TXN, Replica, transaction_name};
use crate::vetoes::{Undecided, Verdicts};
use abort::{AbortCause, has_aborted};
pub use current::Collaborators;
use escrow::Escrow;
pub use leases::CallTerms;
use lifecycle::Lifecycle;
use request_queue::{Blocked, RequestQueues};

/// Only the master knows of transactions: none outlives it. What must outlive it, a live transaction's
/// undo log, follows from the events.
#[derive(Default)]
pub struct Transactions {
    lifecycle: Lifecycle,
    queues: RequestQueues,
    /// How many requests leases have made. Each needs an id of its own.
    lease_requests: u64,
}

impl Transactions {
    /// For a new master: compensates the live transactions that the last master left open.
    pub fn take_over(&mut self, with: &mut Collaborators) -> Result<(), Fault> {
        self.lifecycle.compensate_orphans(with)
    }

    pub fn reports(&self) -> Vec<TransactionReport> {
        self.lifecycle.hierarchy().reports()
    }

    /// About the memory of the open transactions, if there are any.
    pub fn bytes(&self) -> Option<usize> {
        self.lifecycle.bytes()
    }

    /// Whether the request would set off no work outside its own transaction, and is sure to be postponed
    /// if it proves heavy there.
    pub fn is_contained(&self, log: &Log, client: &Name, request: &Request) -> bool {
        let (replica, hierarchy) = (log.replica(), self.lifecycle.hierarchy());
        // With a waiter, any change to the locks can grant it, or leave a deadlock behind.
        if hierarchy.is_empty() || replica.lock_cache().waiting_count() > 0 {
            return false;
        }
        let txn = match request {
            Request::Begin(begin) => begin.parent,
            _ => self.transaction_of(replica, client, request),
        };
        let txn = txn.and_then(|txn| hierarchy.find(&transaction_name(client, txn)));
        let work = txn
            .filter(|txn| !self.queues.is_blocked(txn.name()))
            .and_then(|txn| own_work::of_request(log, hierarchy, txn, request));
        work.is_some_and(|work| work <= log.allowance.work)
    }

    pub fn has_postponed(&self) -> bool {
        self.queues.has_postponed()
    }

    /// Makes the postponed transactions ready. Returns whether there were any.
    pub fn wake_postponed(&mut self) -> bool {
        let has_postponed = self.has_postponed();
        self.queues.wake_postponed();
        has_postponed
    }

    // Requests.

    /// A child begins at once, even if its parent is waiting, so that its own requests find it.
    pub fn begin(
        &mut self,
        with: &mut Collaborators,
        caller: Caller,
        request: BeginRequest,
    ) -> Result<(), Undecided> {
        let parent =
            request.parent.map(|parent| self.find_open(caller.client, parent)).transpose()?;
        if let Some(parent) = &parent
            && self.queues.get_mut(parent)?.needs_rollback
        {
            return Err(NeedsRollback
                .because("the parent must roll back to a savepoint, or abort")
                .into());
        }
        self.lifecycle.begin(with, &mut self.queues, caller, request, parent)
    }

    /// The transaction that a request belongs to. An `unlock` belongs to the transaction of its lock,
    /// or of the queued request that is to take that lock.
    pub fn transaction_of(
        &self,
        replica: &Replica,
        client: &Name,
        request: &Request,
    ) -> Option<u64> {
        let Request::Unlock(named) = request else { return request.txn() };
        if let Some(lock) = replica.lock_cache().named(client, named.lock) {
            return lock.data.txn;
        }
        self.queues.transaction_with(client, named.lock)
    }

    /// Queues a request, to be answered in its turn. One that could not be read counts as a refused
    /// edit, so that a pipelined commit cannot commit the rest without it. An `abort` does not queue.
    pub fn submit(
        &mut self,
        with: &mut Collaborators,
        caller: Caller,
        txn: u64,
        request: Result<Request, Error>,
    ) -> Result<(), Undecided> {
        let name = match self.find_open(caller.client, txn) {
            Ok(name) => name,
            Err(not_open) => return Err(request.err().unwrap_or(not_open).into()),
        };
        if let Ok(Request::Abort(_)) = request {
            return Ok(self.abort(with, &name, AbortCause::Requested(caller.id))?);
        }
        let memory = &self.lifecycle.hierarchy().get(&name)?.memory;
        let queue = self.queues.get_mut(&name)?;
        if let Err(too_large) = queue.push(caller.id, request, memory, with.limits) {
            self.abort(with, &name, AbortCause::MayWait(AbortReason::TooLarge))?;
            return Err(too_large.into());
        }
        if queue.blocked.is_none() {
            self.queues.mark_ready(&name);
        }
        self.queues.index(&name, caller.client, txn, caller.id)?;
        Ok(self.lifecycle.note_caller(&name, caller)?)
    }

    pub fn has_begun_for(&self, lease: &str) -> bool {
        self.lifecycle.hierarchy().find(&transaction_name(lease, LEASE_TXN)).is_some()
    }

    /// Queues a request in an atomic lease's transaction, which begins if need be. The lease's last
    /// request must have been answered.
    pub fn submit_for_lease(
        &mut self,
        with: &mut Collaborators,
        (client, user): (&Name, &User),
        request: Request,
        terms: CallTerms,
    ) -> Result<(), Undecided> {
        if !self.has_begun_for(client) {
            let live = BeginRequest { live: Some(true), ..BeginRequest::default() };
            self.begin(with, Caller { client, id: LEASE_TXN, user }, live)?;
        }
        self.lifecycle.note_lease_call(&transaction_name(client, LEASE_TXN), terms)?;
        self.lease_requests += 1;
        let caller = Caller { client, id: LEASE_TXN + self.lease_requests, user };
        self.submit(with, caller, LEASE_TXN, Ok(request))
    }

    /// Lets one ready transaction go as far as it can. Returns whether there was one.
    pub fn run_next(&mut self, with: &mut Collaborators) -> Result<bool, Fault> {
        let Some(name) = self.queues.pop_ready() else { return Ok(false) };
        runner::run(with, &mut self.lifecycle, &mut self.queues, &name, Verdicts::default())
            .map(|()| true)
    }

    /// The transaction may have ended or moved on since it asked.
    pub fn hear_verdict(
        &mut self,
        with: &mut Collaborators,
        name: &Name,
        consultation: u64,
        verdicts: Verdicts,
    ) -> Result<(), Fault> {
        if !self.queues.unblock(name, Blocked::Verdict(consultation)) {
            return Ok(());
        }
        runner::run(with, &mut self.lifecycle, &mut self.queues, name, verdicts)
    }

    pub fn next_deadline(&self) -> Option<u64> {
        self.queues.next_deadline()
    }

    /// A transaction that is waiting, for its children too, is not silent. Its time starts again when
    /// the wait ends.
    pub fn fire_earliest_timer(&mut self, with: &mut Collaborators) -> Result<(), Fault> {
        let name = self.queues.pop_earliest_timeout().or_fault("a transaction's timer is set")?;
        let has_children = !self.lifecycle.hierarchy().get(&name)?.children.is_empty();
        if has_children || self.queues.get_mut(&name)?.blocked.is_some() {
            return Ok(());
        }
        self.abort(with, &name, AbortCause::MayWait(AbortReason::Timeout))
    }

    // News from the lock manager.

    pub fn hear_notice(&mut self, with: &mut Collaborators, notice: Notice) -> Result<(), Fault> {
        let (owner, id) = match notice {
            Notice::Revoked(revocation) => return self.lose_lock(with, revocation),
            Notice::Granted { owner, id } => {
                self.lifecycle.note_granted(owner.name(), id)?;
                (owner, id)
            }
            Notice::TimedOut { owner, id } => {
                self.queues.get_mut(owner.name())?.wait_expired = true;
                (owner, id)
            }
            Notice::Deadlock { cycle, through } => {
                return deadlocks::break_cycle(
                    with,
                    &mut self.lifecycle,
                    &mut self.queues,
                    &cycle,
                    &through,
                );
            }
        };
        if !self.queues.unblock(owner.name(), Blocked::Lock(id)) {
            return Err(Fault::new("a transaction is blocked on its waiting lock"));
        }
        self.queues.mark_ready(owner.name());
        Ok(())
    }

    pub fn lose_lock(
        &mut self,
        with: &mut Collaborators,
        revocation: Box<Revocation>,
    ) -> Result<(), Fault> {
        self.lifecycle.lose_lock(with, &mut self.queues, revocation)
    }

    /// A plain lock request would close a `cycle` on which a transaction waits. The request is either
    /// refused, or queued while a transaction is made the victim.
    pub fn arbitrate(
        &mut self,
        with: &mut Collaborators,
        attempt: LockAttempt,
        cycle: &[Ticket],
    ) -> Result<(), Undecided> {
        deadlocks::arbitrate(with, &mut self.lifecycle, &mut self.queues, attempt, cycle)
    }

    // Plain edits.

    /// The bounds that open transactions' adds put on a plain edit.
    pub fn counter_bounds<'a>(&'a self, replica: &'a Replica) -> impl CounterBounds {
        Escrow::new(self.lifecycle.hierarchy(), replica, None)
    }

    /// To the controls, a plain edit is a transaction that commits at once. Call this just before
    /// publishing one.
    pub fn note_plain_edit(&mut self, edit: &PreparedEdit) {
        self.lifecycle.note_plain_edit(edit);
    }

    /// Call this just after publishing a plain edit.
    pub fn note_published(&mut self, replica: &Replica) {
        self.lifecycle.note_published(replica);
    }

    // Clients.

    /// Every request of a client must be noted, to tell where its present connection begins.
    pub fn note_request(&mut self, client: &str, id: u64) {
        self.lifecycle.clients.note_request(client, id);
    }

    /// The client's transactions abort, but a custom compensation may still wait.
    pub fn client_disconnected(
        &mut self,
        with: &mut Collaborators,
        client: &Name,
    ) -> Result<(), Fault> {
        let mut open = self.open_of(client).into_iter();
        open.try_for_each(|name| {
            self.abort(with, &name, AbortCause::MayWait(AbortReason::Disconnected))
        })
    }

    /// The client has taken enough of its replies for its transactions to go on.
    pub fn client_caught_up(&mut self, client: &Name) {
        self.open_of(client).iter().for_each(|name| self.queues.wake(name, Blocked::Unsent));
    }

    /// A resumed client hears nothing more of what it asked on an earlier connection.
    pub fn client_resumed(&mut self, client: &Name) -> Result<(), Fault> {
        self.lifecycle.clients.note_resumed(client);
        self.open_of(client).iter().try_for_each(|name| self.lifecycle.silence_abort(name))
    }

    /// Nothing of the client's is left when this returns.
    pub fn client_left(&mut self, with: &mut Collaborators, client: &Name) -> Result<(), Fault> {
        for name in self.open_of(client) {
            self.abort(with, &name, AbortCause::Forced(AbortReason::Disconnected))?;
        }
        self.lifecycle.clients.note_left(client);
        Ok(())
    }

    fn abort(
        &mut self,
        with: &mut Collaborators,
        name: &Name,
        cause: AbortCause,
    ) -> Result<(), Fault> {
        self.lifecycle.abort(with, &mut self.queues, name, cause)
    }

    fn open_of(&self, client: &Name) -> Vec<Name> {
        self.lifecycle.clients.open(client).map(|txn| transaction_name(client, txn)).collect()
    }

    /// The name of a transaction that can still take requests.
    fn find_open(&self, client: &Name, txn: u64) -> Result<Name, Error> {
        match self.lifecycle.hierarchy().find(&transaction_name(client, txn)) {
            Some(open) if open.is_aborting() => Err(has_aborted()),
            Some(open) => Ok(open.name().clone()),
            None => Err(self.lifecycle.clients.not_open(client, txn)),
        }
    }
}
