//! Gives one request to the part that decides it, and carries news between the locks and the
//! transactions. Who is connected, and whose turn it is, are for its caller to know.

use std::sync::Arc;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{
    AcceptRequest, Acceptance, Action, Change, CommitRequest, Done, EditRequest, Error, KeptOut,
    LeaseTerms, Limits, LockRequest, Name, Policy, PolicyPatch, Request, RequestOrigin,
    UnlockReason, User, Wait,
};

use crate::annotations;
use crate::edit::external::{self, Interpretation};
use crate::edit::{PlainEdit, Source, acceptance};
use crate::fault::Fault;
use crate::input::{AnnotationCall, Caller, ExternalEdit, Verification};
use crate::locking::{self, Decision, LockAttempt, LockManager, Preemption, leases};
use crate::locks::Ticket;
use crate::log::Log;
use crate::read::read_plain;
use crate::replica::{LEASE_TXN, Replica};
use crate::transactions::{CallTerms, Collaborators, Transactions};
use crate::vetoes::{Reviewer, Subject, Undecided, Verdicts, Vetoes};

/// No method here settles the session: each may leave waiters to grant and transactions to run.
pub struct Decider {
    pub log: Log,
    pub locks: LockManager,
    pub vetoes: Vetoes,
    pub transactions: Transactions,
    limits: Limits,
}

pub enum EditDecision {
    Done(Done),
    /// The edit is queued in the transaction of this atomic lease. `changed` is for its result.
    Submitted {
        lease: Name,
        changed: Option<Vec<Name>>,
    },
}

impl Decider {
    pub fn new(log: Log, limits: Limits, reviewer: Option<Arc<dyn Reviewer>>) -> Self {
        let (locks, vetoes) = (LockManager::default(), Vetoes::new(reviewer));
        Self { log, locks, vetoes, transactions: Transactions::default(), limits }
    }

    pub fn reconfigure(&mut self, limits: Limits, reviewer: Option<Arc<dyn Reviewer>>) {
        self.limits = limits;
        self.vetoes.set_reviewer(reviewer);
    }

    /// Lends the transactions the other parts, which they work through.
    pub fn in_transactions<T>(
        &mut self,
        action: impl FnOnce(&mut Transactions, &mut Collaborators) -> T,
    ) -> T {
        let Self { log, locks, vetoes, transactions, limits } = self;
        action(transactions, &mut Collaborators { log, locks, vetoes, limits })
    }

    /// Returns nothing if the request has been queued, and is answered from its queue.
    pub fn dispatch(
        &mut self,
        caller: Caller,
        request: Request,
        verdicts: &Verdicts,
    ) -> Result<Option<Done>, Undecided> {
        let replica = self.log.replica();
        if let Some(txn) = self.transactions.transaction_of(replica, caller.client, &request) {
            return self.submit(caller, txn, Ok(request));
        }
        match request {
            Request::Edit(edit) => {
                return self.edit(Source::Client(caller), edit, verdicts).map(Some);
            }
            Request::Accept(AcceptRequest { suggestion, revision, locks }) => {
                let edit =
                    acceptance::request(replica, caller.user, Acceptance { suggestion, revision })?;
                return self
                    .edit(Source::Client(caller), EditRequest { locks, ..edit }, verdicts)
                    .map(Some);
            }
            Request::Comment(_)
            | Request::ChangeComment(_)
            | Request::DeleteComment(_)
            | Request::Suggest(_)
            | Request::Amend(_)
            | Request::Withdraw(_)
            | Request::Reject(_) => {
                let (client, id) = (Some(caller.client.clone()), Some(caller.id));
                let from = (caller.user, RequestOrigin { client, id, idempotency: None });
                let vetting = self.vetoes.vetting(verdicts);
                return annotations::decide(&mut self.log, &self.limits, vetting, from, &request)
                    .map(Some);
            }
            Request::Lock(lock) => return self.lock(caller, lock, None, verdicts),
            Request::Read(read) => {
                return Ok(Some(read_plain(replica.document(), &self.limits, &read)?));
            }
            Request::Unlock(named) => {
                self.locks.unlock(&mut self.log, caller.client, named.lock)?
            }
            Request::Touch(named) => {
                let ticket = locking::require_held(replica, caller.client, named.lock)?;
                self.locks.note_activity(&mut self.log, ticket)?;
            }
            Request::Begin(begin) => {
                self.in_transactions(|it, with| it.begin(with, caller, begin))?
            }
            _ => return Err(BadRequest.because("this request needs a `txn`").into()),
        }
        Ok(Some(Done::default()))
    }

    /// Queues a request, or its refusal, in the caller's transaction `txn`.
    pub fn submit(
        &mut self,
        caller: Caller,
        txn: u64,
        request: Result<Request, Error>,
    ) -> Result<Option<Done>, Undecided> {
        self.in_transactions(|it, with| it.submit(with, caller, txn, request)).map(|()| None)
    }

    pub fn external_edit(
        &mut self,
        edit: &mut ExternalEdit,
        verdicts: &Verdicts,
    ) -> Result<EditDecision, Undecided> {
        let held = edit.lease.as_ref().and_then(|lease| self.require_lease(&edit.user, lease).ok());
        let record = held.and_then(|ticket| self.replica().lock_cache().record(ticket));
        let is_atomic = record.is_some_and(|record| record.is_atomic_lease());
        let may_be_retried = !is_atomic && self.vetoes.watches(Action::Edit);
        let (source, request, changed) =
            match external::interpret(self.replica(), &self.limits, edit, may_be_retried)? {
                Interpretation::Answered(done) => return Ok(EditDecision::Done(done)),
                Interpretation::New { source, request, changed } => (source, request, changed),
            };
        if let Source::External { user, idempotency, is_bulk, lease: Some(lease) } = source
            && is_atomic
        {
            let request =
                EditRequest { txn: Some(LEASE_TXN), wait: Some(Wait::Queue(false)), ..request };
            let terms = CallTerms { idempotency: idempotency.cloned(), is_bulk };
            self.in_transactions(|it, with| {
                it.submit_for_lease(with, (lease, user), Request::Edit(request), terms)
            })?;
            return Ok(EditDecision::Submitted { lease: lease.clone(), changed });
        }
        Ok(EditDecision::Done(Done { changed, ..self.edit(source, request, verdicts)? }))
    }

    pub fn annotate(
        &mut self,
        call: &AnnotationCall,
        verdicts: &Verdicts,
    ) -> Result<Done, Undecided> {
        annotations::decide_call(&mut self.log, &self.limits, self.vetoes.vetting(verdicts), call)
    }

    /// Leaves the new lease granted or waiting.
    pub fn take_lease(
        &mut self,
        caller: Caller,
        request: LockRequest,
        terms: LeaseTerms,
        verdicts: &Verdicts,
    ) -> Result<(), Undecided> {
        let request =
            leases::lock_request(self.replica(), &self.limits, caller.user, request, &terms)?;
        self.lock(caller, request, Some(terms), verdicts).map(drop)
    }

    pub fn require_lease(&self, user: &User, lease: &str) -> Result<Ticket, Error> {
        leases::require(self.replica(), &self.limits, user, lease)
    }

    /// Queues the commit of the lease's transaction. Returns whether the lease has one.
    pub fn commit_lease(&mut self, user: &User, lease: &Name) -> Result<bool, Undecided> {
        if !self.transactions.has_begun_for(lease) {
            return Ok(false);
        }
        let commit =
            Request::Commit(CommitRequest { txn: LEASE_TXN, compensate: None, ops: Vec::new() });
        self.in_transactions(|it, with| {
            it.submit_for_lease(with, (lease, user), commit, CallTerms::default())
        })?;
        Ok(true)
    }

    /// Undoes the edits that the lease has not committed.
    pub fn end_lease(&mut self, lease: Ticket, reason: UnlockReason) -> Result<Done, Fault> {
        self.revoke([lease], reason, None).map(|()| self.head())
    }

    pub fn verify(&mut self, request: &Verification) -> Result<Done, Undecided> {
        locking::verify(&mut self.log, &mut self.locks, &self.limits, request)
    }

    /// A result that has only the session's `seq`.
    pub fn head(&self) -> Done {
        Done { seq: Some(self.replica().seq()), ..Done::default() }
    }

    pub fn note_kept_out(&mut self, client: &Name, user: &User, claim: &KeptOut) {
        locking::confirm_kept_out(&mut self.log, &self.limits, client, user, claim);
    }

    /// A plain waiter's time has run out. `user` is that of its lease or connected client.
    pub fn expired_wait(
        &mut self,
        client: Name,
        id: u64,
        user: Option<&User>,
        verdicts: &Verdicts,
    ) -> Result<(), Fault> {
        match self.preempt_for_waiter(&client, id, user, verdicts) {
            Ok(None) => {}
            Ok(Some(done)) => self.log.reply(&client, id, Ok(done)),
            Err(Undecided::Refused(error)) => {
                self.locks.remove_named(&mut self.log, &client, id, UnlockReason::Timeout)?;
                self.log.reply(&client, id, Err(error));
            }
            Err(Undecided::Consult(question)) => {
                _ = self.vetoes.consult(&mut self.log, Subject::Waiter { client, id }, question)
            }
            Err(Undecided::Fault(fault)) => return Err(fault),
        }
        Ok(())
    }

    /// Ends locks against their owners' will. A transaction compensates before its lock ends.
    pub fn revoke(
        &mut self,
        tickets: impl IntoIterator<Item = Ticket>,
        reason: UnlockReason,
        by: Option<&Name>,
    ) -> Result<(), Fault> {
        for ticket in tickets {
            if let Some(revocation) = self.locks.revoke(&mut self.log, ticket, reason, by)? {
                self.in_transactions(|it, with| it.lose_lock(with, revocation))?;
            }
        }
        Ok(())
    }

    pub fn break_locks_of(&mut self, client: &Name, by: Option<&Name>) -> Result<(), Fault> {
        self.revoke(self.replica().lock_cache().of_client(client), UnlockReason::Broken, by)
    }

    /// The client's connection has ended, and with it the client's transactions and waits.
    pub fn client_disconnected(&mut self, client: &Name) -> Result<(), Fault> {
        self.in_transactions(|it, with| it.client_disconnected(with, client))?;
        self.locks.cancel_waits(&mut self.log, client)
    }

    /// Nothing of the client's is left when this returns.
    pub fn client_left(&mut self, client: &Name) -> Result<(), Fault> {
        self.in_transactions(|it, with| it.client_left(with, client))?;
        for ticket in self.replica().lock_cache().of_client(client) {
            self.locks.end(&mut self.log, ticket, UnlockReason::Left, None)?;
        }
        self.log.unsent.forget(client);
        Ok(())
    }

    /// For a new master: ends all that belonged to the last one and its connections, and brings the
    /// session's policy into line with the `configured` one.
    pub fn take_over(&mut self, configured: &Policy) -> Result<(), Fault> {
        self.locks.cancel_lease_waits(&mut self.log)?;
        self.in_transactions(|it, with| it.take_over(with))?;
        self.locks.take_over(&mut self.log)?;
        for client in Vec::from_iter(self.replica().members().map(|it| it.client.clone())) {
            self.client_disconnected(&client)?;
        }
        let overrides = self.replica().overrides().clone();
        let policy = configured.patched(&overrides);
        if policy == *self.replica().policy() {
            return Ok(());
        }
        self.change_policy(policy, overrides, None)
    }

    pub fn change_policy(
        &mut self,
        policy: Policy,
        overrides: PolicyPatch,
        by: Option<&Name>,
    ) -> Result<(), Fault> {
        self.revoke(locking::in_changed_modes(self.replica(), &policy), UnlockReason::Broken, by)?;
        self.log.append(Change::Policy { policy, overrides, by: by.cloned() })
    }

    fn replica(&self) -> &Replica {
        self.log.replica()
    }

    fn edit(
        &mut self,
        source: Source,
        request: EditRequest,
        verdicts: &Verdicts,
    ) -> Result<Done, Undecided> {
        let (replica, vetting) = (self.log.replica(), self.vetoes.vetting(verdicts));
        let counters = self.transactions.counter_bounds(replica);
        let edit = PlainEdit::prepare(replica, &self.limits, vetting, &counters, source, request)?;
        drop(counters);
        self.transactions.note_plain_edit(&edit.prepared);
        let seq = edit.into_publication().publish(&mut self.log, &mut self.locks)?;
        self.transactions.note_published(self.log.replica());
        Ok(Done { seq: Some(seq), ..Done::default() })
    }

    fn lock(
        &mut self,
        caller: Caller,
        request: LockRequest,
        lease: Option<LeaseTerms>,
        verdicts: &Verdicts,
    ) -> Result<Option<Done>, Undecided> {
        let (log, locks, vetting) = (&mut self.log, &mut self.locks, self.vetoes.vetting(verdicts));
        match locking::decide(log, locks, &self.limits, vetting, caller, request, lease)? {
            Decision::Granted(done) => Ok(Some(done)),
            Decision::Queued => Ok(None),
            Decision::Preempts(preemption) => {
                let attempt = self.revoke_holders(preemption)?;
                locking::finish_preemption(&mut self.log, &mut self.locks, attempt)
            }
            Decision::ClosesCycle { attempt, cycle } => {
                self.in_transactions(|it, with| it.arbitrate(with, attempt, &cycle)).map(|()| None)
            }
        }
    }

    /// Returns nothing if the wait has ended instead, and so has been answered, or if it goes on behind a hold.
    fn preempt_for_waiter(
        &mut self,
        client: &Name,
        id: u64,
        user: Option<&User>,
        verdicts: &Verdicts,
    ) -> Result<Option<Done>, Undecided> {
        let (log, locks, vetting) = (&mut self.log, &mut self.locks, self.vetoes.vetting(verdicts));
        let Some(preemption) = locking::decide_expired_wait(log, locks, vetting, user, client, id)?
        else {
            return Ok(None);
        };
        let attempt = self.revoke_holders(preemption)?;
        // A compensation that removes one of the waiter's nodes ends the wait.
        if self.replica().lock_cache().find(client, id).is_none() {
            return Ok(None);
        }
        locking::finish_preemption(&mut self.log, &mut self.locks, attempt)
    }

    fn revoke_holders(&mut self, preemption: Preemption) -> Result<LockAttempt, Fault> {
        let Preemption { attempt, holders } = preemption;
        self.revoke(holders, UnlockReason::Preempted, Some(&attempt.record.user)).map(|()| attempt)
    }
}
