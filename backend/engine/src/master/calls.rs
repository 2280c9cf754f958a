//! The calls that come from no client: edits, comments and suggestions, and all that is done with leases.
//!
//! Most are answered as they are decided. This keeps those that are not: a lease's wait, and the calls
//! that an atomic lease's transaction has yet to decide. That transaction is given one call at a time,
//! so each is worked out on the document that the last has left.

use std::collections::{HashMap, VecDeque};

use tenure_types::ErrorCode::{BadRequest, Cancelled, Conflict};
use tenure_types::{Done, Error, LeaseEnd, LeaseTerms, LockRequest, Name, UnlockReason, User};

use super::decider::{Decider, EditDecision};
use crate::checks::{check_size, require_editor};
use crate::fault::{Fault, OrFault};
use crate::input::{Caller, ExternalCall, ExternalEdit, LeaseAction, LeaseCall};
use crate::locking::leases::{self, Found};
use crate::log::LeaseReply;
use crate::output::Output;
use crate::refusals::RefusalSource;
use crate::replica::LEASE_LOCK;
use crate::vetoes::{Subject, Undecided, Verdicts};

/// How many calls may wait their turn in one atomic lease.
const MOST_QUEUED: usize = 16;

pub type Outcome = Result<Done, Error>;

/// No method here settles the session.
#[derive(Default)]
pub struct Calls {
    /// By call, the unanswered calls that take a lease.
    taking: HashMap<u64, Taking>,
    /// By lease.
    waiters: HashMap<Name, Waiter>,
    /// By atomic lease.
    in_transaction: HashMap<Name, InTransaction>,
}

enum Taking {
    /// It awaits the verdict of this consultation.
    Verdict(u64),
    /// This lease is in the queue.
    Grant(Name),
}

struct Waiter {
    call: u64,
    user: User,
    /// What to answer in place of the lock manager's reply.
    refusal: Option<Error>,
}

struct InTransaction {
    call: u64,
    user: User,
    work: Work,
    later: VecDeque<ExternalCall>,
}

enum Work {
    /// With the nodes that a rewrite changes.
    Edit(Option<Vec<Name>>),
    Commit,
}

impl Calls {
    pub fn user_of_waiter(&self, lease: &str) -> Option<&User> {
        self.waiters.get(lease).map(|waiter| &waiter.user)
    }

    /// Decides a call. Its outcome is an output, now or later.
    pub fn start(
        &mut self,
        decider: &mut Decider,
        call: ExternalCall,
        verdicts: &Verdicts,
    ) -> Result<(), Fault> {
        let number = call.number();
        let outcome = self.decide(decider, call, verdicts)?;
        outcome.into_iter().for_each(|outcome| answer(decider, number, outcome));
        Ok(())
    }

    /// Returns nothing if the outcome is to be an output. An edit renews its lease as it arrives, since
    /// only that shows that its caller is still there.
    pub fn receive_edit(
        &mut self,
        decider: &mut Decider,
        edit: ExternalEdit,
    ) -> Result<Option<Outcome>, Fault> {
        if let Some(Ok(lease)) = edit.lease.as_ref().map(|it| decider.require_lease(&edit.user, it))
        {
            decider.locks.note_activity(&mut decider.log, lease)?;
        }
        self.decide(decider, ExternalCall::Edit(Box::new(edit)), &Verdicts::default())
    }

    fn decide(
        &mut self,
        decider: &mut Decider,
        mut call: ExternalCall,
        verdicts: &Verdicts,
    ) -> Result<Option<Outcome>, Fault> {
        self.taking.remove(&call.number());
        let busy = call.needs_transaction_of().and_then(|it| self.in_transaction.get_mut(it));
        if let Some(busy) = busy.filter(|busy| busy.user.id == call.user().id) {
            let room = check_size("calls waiting in one lease", busy.later.len() + 1, MOST_QUEUED);
            busy.later.extend(room.is_ok().then_some(call));
            return Ok(room.err().map(Err));
        }
        let decided = match &mut call {
            ExternalCall::Edit(edit) => self.edit(decider, edit, verdicts),
            ExternalCall::Lease(lease) => self.lease_call(decider, lease, verdicts),
            ExternalCall::Annotation(call) => decider.annotate(call, verdicts).map(Some),
        };
        match decided {
            Ok(done) => Ok(done.map(Ok)),
            Err(Undecided::Refused(error)) => Ok(Some(refuse(decider, call.user(), error))),
            Err(Undecided::Fault(fault)) => Err(fault),
            Err(Undecided::Consult(question)) => {
                let taking = matches!(call, ExternalCall::Lease(_)).then(|| call.number());
                let subject = Subject::External(call);
                let consultation = decider.vetoes.consult(&mut decider.log, subject, question);
                self.taking.extend(taking.map(|call| (call, Taking::Verdict(consultation))));
                Ok(None)
            }
        }
    }

    /// A call that has not got its lease yet is cancelled. Any other goes on.
    pub fn hang_up(&mut self, decider: &mut Decider, call: u64) -> Result<(), Fault> {
        match self.taking.remove(&call) {
            Some(Taking::Verdict(consultation)) => {
                decider.vetoes.cancel(consultation);
                answer(decider, call, Err(Cancelled.because("the caller hung up")));
            }
            Some(Taking::Grant(lease)) => {
                decider.locks.unlock(&mut decider.log, &lease, LEASE_LOCK)?
            }
            None => {}
        }
        Ok(())
    }

    /// Refuses these users' calls that await a verdict, and those that await a lease once that wait is ended.
    pub fn refuse_users(
        &mut self,
        decider: &mut Decider,
        is_refused: impl Fn(&Name) -> bool,
        refusal: &Error,
    ) {
        for call in decider.vetoes.cancel_calls(|call| is_refused(&call.user().id)) {
            self.taking.remove(&call);
            answer(decider, call, Err(refusal.clone()));
        }
        for waiter in self.waiters.values_mut().filter(|waiter| is_refused(&waiter.user.id)) {
            waiter.refusal = Some(refusal.clone());
        }
    }

    /// Nothing else may be decided between a commit and this, which releases the lease.
    pub fn hear_reply(&mut self, decider: &mut Decider, reply: LeaseReply) -> Result<(), Fault> {
        let LeaseReply { lease, id, outcome } = reply;
        if id == LEASE_LOCK {
            let Waiter { call, user, refusal } =
                self.waiters.remove(&lease).or_fault("a call awaits a lease")?;
            self.taking.remove(&call);
            let outcome = refusal.map_or(outcome, Err);
            let outcome = match outcome.and_then(|_| decider.require_lease(&user, &lease)) {
                Ok(ticket) => Ok(leases::status(decider.log.replica(), &decider.locks, ticket)?),
                Err(error) => {
                    let source = RefusalSource::Lease { client: lease, id };
                    decider.log.report_refusal(&user.id, &user.name, source, &error);
                    Err(error)
                }
            };
            answer(decider, call, outcome);
            return Ok(());
        }
        let InTransaction { call, user, work, later } =
            self.in_transaction.remove(&lease).or_fault("a call awaits a lease's transaction")?;
        let outcome = match (work, outcome, decider.require_lease(&user, &lease)) {
            (Work::Edit(changed), Ok(done), _) => Ok(Done { changed, ..done }),
            (_, _, Err(ended)) => Err(ended),
            (Work::Edit(_), Err(error), _) => refuse(decider, &user, error),
            (Work::Commit, Ok(_), Ok(ticket)) => {
                Ok(decider.end_lease(ticket, UnlockReason::Released)?)
            }
            (Work::Commit, Err(error), Ok(ticket)) => {
                decider.end_lease(ticket, UnlockReason::Cancelled)?;
                let message =
                    format!("{}; the lease has ended, and its edits are undone", error.message);
                Err(Error { message, ..error })
            }
        };
        answer(decider, call, outcome);
        later.into_iter().try_for_each(|call| self.start(decider, call, &Verdicts::default()))
    }

    fn edit(
        &mut self,
        decider: &mut Decider,
        edit: &mut ExternalEdit,
        verdicts: &Verdicts,
    ) -> Result<Option<Done>, Undecided> {
        Ok(match decider.external_edit(edit, verdicts)? {
            EditDecision::Done(done) => Some(done),
            EditDecision::Submitted { lease, changed } => {
                self.await_transaction(lease, edit.call, &edit.user, Work::Edit(changed))
            }
        })
    }

    fn lease_call(
        &mut self,
        decider: &mut Decider,
        LeaseCall { call, user, action }: &LeaseCall,
        verdicts: &Verdicts,
    ) -> Result<Option<Done>, Undecided> {
        require_editor(user)?;
        match action {
            LeaseAction::Take { lease, request, terms } => {
                let caller = Caller { client: lease, id: LEASE_LOCK, user };
                self.take(decider, *call, caller, (request, terms), verdicts)
            }
            LeaseAction::Renew { lease } => {
                let ticket = decider.require_lease(user, lease)?;
                decider.locks.note_activity(&mut decider.log, ticket)?;
                Ok(Some(leases::status(decider.log.replica(), &decider.locks, ticket)?))
            }
            LeaseAction::Release { lease, rollback } => {
                self.release(decider, *call, user, lease, *rollback)
            }
            LeaseAction::Verify(verification) => decider.verify(verification).map(Some),
        }
    }

    /// A repeat gets the lease that the first call got, or waits in that call's place.
    fn take(
        &mut self,
        decider: &mut Decider,
        call: u64,
        caller: Caller,
        (request, terms): (&LockRequest, &LeaseTerms),
        verdicts: &Verdicts,
    ) -> Result<Option<Done>, Undecided> {
        let (replica, lease) = (decider.log.replica(), caller.client);
        match leases::find(replica, caller.user, lease)? {
            Found::Ended(ended) => return Err(leases::has_ended(ended).into()),
            Found::Held(ticket) | Found::Waiting(ticket) => {
                let first = replica.lock_cache().record(ticket).and_then(|it| it.lease.as_deref());
                if first != Some(terms) {
                    let message = "this Idempotency-Key was used for another request";
                    return Err(Conflict.because(message).into());
                }
            }
            Found::Unknown => {
                decider.take_lease(caller, request.clone(), terms.clone(), verdicts)?
            }
        }
        if let Found::Held(ticket) = leases::find(decider.log.replica(), caller.user, lease)? {
            return Ok(Some(leases::status(decider.log.replica(), &decider.locks, ticket)?));
        }
        let waiter = Waiter { call, user: caller.user.clone(), refusal: None };
        if let Some(first) = self.waiters.insert(lease.clone(), waiter) {
            self.taking.remove(&first.call);
            answer(
                decider,
                first.call,
                Err(Cancelled.because("a repeat of this request replaced it")),
            );
        }
        self.taking.insert(call, Taking::Grant(lease.clone()));
        Ok(None)
    }

    fn release(
        &mut self,
        decider: &mut Decider,
        call: u64,
        user: &User,
        lease: &Name,
        rollback: bool,
    ) -> Result<Option<Done>, Undecided> {
        let reason = if rollback { UnlockReason::Cancelled } else { UnlockReason::Released };
        let ticket = match decider.require_lease(user, lease) {
            Err(ended) if ended.reason == Some(LeaseEnd::of(reason)) => {
                return Ok(Some(decider.head()));
            }
            other => other?,
        };
        let record = decider.log.replica().lock_cache().record(ticket);
        if rollback && !record.is_some_and(|record| record.is_atomic_lease()) {
            return Err(BadRequest.because("only an atomic lease can be rolled back").into());
        }
        if !rollback && decider.commit_lease(user, lease)? {
            return Ok(self.await_transaction(lease.clone(), call, user, Work::Commit));
        }
        Ok(Some(decider.end_lease(ticket, reason)?))
    }

    fn await_transaction(
        &mut self,
        lease: Name,
        call: u64,
        user: &User,
        work: Work,
    ) -> Option<Done> {
        let waiting = InTransaction { call, user: user.clone(), work, later: VecDeque::new() };
        self.in_transaction.insert(lease, waiting);
        None
    }
}

fn answer(decider: &mut Decider, call: u64, outcome: Outcome) {
    decider.log.send(Output::ExternalReply { call, outcome });
}

fn refuse(decider: &mut Decider, user: &User, error: Error) -> Outcome {
    decider.log.report_refusal(&user.id, &user.name, RefusalSource::External, &error);
    Err(error)
}
