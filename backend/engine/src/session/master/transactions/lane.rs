//! Each transaction decides its requests in order, and one that waits holds up no other.

use tenure_types::ErrorCode::{Aborted, BadRequest, NeedsRollback, TooLarge};
use tenure_types::{
    AbortReason, Done, Error, LockRecord, LockState, Name, Request, UnlockReason, User,
};

use super::{Blocked, Cause, controls, gone};
use crate::locks::Ticket;
use crate::session::Proposal;
use crate::session::master::timers::Timer;
use crate::session::master::vetting::{Halt, Subject};
use crate::session::master::{Caller, Master};
use crate::session::replica::transaction_name;

const LANE_REQUESTS: usize = 10_000;

/// The request being decided, and its transaction.
pub(super) struct Turn {
    pub txn: Name,
    pub client: Name,
    pub id: u64,
    pub user: User,
}

/// Why a request has no result yet, or has a refusal.
pub(super) enum Stop {
    Refused(Error),
    Consult(Box<Proposal>),
    Wait(Blocked),
    /// What it had worked out no longer holds. It starts over at once.
    Again,
}

pub(super) type Step<T = Done> = Result<T, Stop>;

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl From<Halt> for Stop {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::Refused(error) => Self::Refused(error),
            Halt::Consult(proposal) => Self::Consult(proposal),
        }
    }
}

impl Master {
    /// The transaction that a request belongs to. An `unlock` belongs to its lock's.
    pub(in crate::session::master) fn transaction_of(
        &self,
        client: &Name,
        request: &Request,
    ) -> Option<u64> {
        let Request::Unlock(named) = request else { return request.txn() };
        let open = &self.transactions.clients.get(client)?.open;
        if let Some(ticket) = self.replica.locks.find(client, named.lock) {
            return self.replica.locks.record(ticket)?.txn;
        }
        open.iter().copied().find(|txn| {
            let txn = self.transactions.get(&transaction_name(client, *txn));
            txn.is_ok_and(|txn| txn.lane.iter().any(|(id, _)| *id == named.lock))
        })
    }

    /// Takes a request, which will be answered in its turn. One that could not be read counts as a
    /// refused edit, so that a pipelined commit cannot commit the rest without it.
    pub(in crate::session::master) fn submit(
        &mut self,
        caller: Caller,
        txn: u64,
        request: Result<Request, Error>,
    ) -> Result<(), Error> {
        let name = match self.find_open(caller, txn) {
            Ok(name) => name,
            Err(unknown) => return Err(request.err().unwrap_or(unknown)),
        };
        if let Ok(Request::Abort(_)) = request {
            self.abort(&name, Cause::requested(caller.id));
            return Ok(());
        }
        let txn = self.transactions.get_mut(&name)?;
        if txn.lane.len() >= LANE_REQUESTS {
            self.abort(&name, Cause::patient(AbortReason::TooLarge));
            return Err(TooLarge.because(format!(
                "more than {LANE_REQUESTS} requests were waiting in one transaction"
            )));
        }
        txn.user = caller.user.clone();
        txn.lane.push_back((caller.id, request));
        if txn.blocked.is_none() {
            self.transactions.ready.push_back(name);
        }
        Ok(())
    }

    pub(super) fn find_open(&self, caller: Caller, txn: u64) -> Result<Name, Error> {
        if let Some(open) = self.transactions.open.get(&transaction_name(caller.client, txn)) {
            return if open.ending.is_none() { Ok(open.name().clone()) } else { Err(gone()) };
        }
        let known = self.transactions.clients.get(caller.client);
        let ended = known.and_then(|known| known.ended.iter().rev().find(|ended| ended.id == txn));
        let interrupted = known.and_then(|known| known.first_id).is_some_and(|first| txn < first);
        Err(match ended {
            Some(ended) if ended.committed => has_committed(txn),
            Some(_) => Aborted.because(format!("transaction {txn} has aborted")),
            None if interrupted => Aborted
                .because(format!("transaction {txn} did not outlive the connection that began it")),
            None => BadRequest.because(format!("this client has no transaction {txn}")),
        })
    }

    /// Lets one ready transaction go as far as it can. Returns whether there was one.
    pub(in crate::session::master) fn run_a_transaction(&mut self) -> bool {
        let Some(name) = self.transactions.ready.pop_front() else { return false };
        self.run_lane(&name);
        true
    }

    pub(super) fn wake(&mut self, name: &Name, from: Blocked) {
        if let Ok(txn) = self.transactions.get_mut(name)
            && txn.blocked.take_if(|blocked| *blocked == from).is_some()
        {
            self.transactions.ready.push_back(name.clone());
        }
    }

    pub(in crate::session::master) fn transaction_heard_verdict(
        &mut self,
        name: &Name,
        consultation: u64,
    ) {
        if self.transactions.get_mut(name).is_ok_and(|txn| {
            txn.blocked.take_if(|it| *it == Blocked::Verdict(consultation)).is_some()
        }) {
            self.run_lane(name);
        }
    }

    fn run_lane(&mut self, name: &Name) {
        while let Ok(txn) = self.transactions.get_mut(name)
            && txn.blocked.is_none()
        {
            if txn.ending.is_some() {
                return self.continue_abort(name);
            }
            let Some((id, request)) = txn.lane.pop_front() else { break };
            let behind_commit: Vec<u64> = match request {
                Ok(Request::Commit(_)) => txn.lane.iter().map(|(id, _)| *id).collect(),
                _ => Vec::new(),
            };
            let number = txn.id;
            let turn =
                Turn { txn: name.clone(), client: txn.client.clone(), id, user: txn.user.clone() };
            let outcome = match request
                .as_ref()
                .map_err(|error| error.clone().into())
                .and_then(|it| self.step(&turn, it))
            {
                Ok(done) => Ok(done),
                Err(Stop::Refused(error)) => Err(error),
                Err(stop) => {
                    self.block(name, stop);
                    match self.transactions.get_mut(name) {
                        Ok(txn) if txn.ending.is_none() => txn.lane.push_front((id, request)),
                        _ => self.reply(&turn.client, id, Err(gone())),
                    }
                    continue;
                }
            };
            self.forget_verdicts();
            if let Ok(txn) = self.transactions.get_mut(name) {
                let writes = matches!(
                    request,
                    Err(_) | Ok(Request::Edit(_) | Request::Enqueue(_) | Request::Dequeue(_))
                );
                txn.needs_rollback |= writes && outcome.is_err();
                txn.expired = false;
            }
            let too_late = if outcome.is_ok() { behind_commit } else { Vec::new() };
            self.reply(&turn.client, id, outcome);
            for id in too_late {
                self.reply(&turn.client, id, Err(has_committed(number)));
            }
        }
        self.restart_transaction_timer(name);
    }

    pub(super) fn block(&mut self, name: &Name, stop: Stop) {
        let blocked = match stop {
            Stop::Consult(proposal) => {
                Blocked::Verdict(self.consult(Subject::Transaction(name.clone()), proposal))
            }
            Stop::Wait(blocked) => blocked,
            Stop::Again | Stop::Refused(_) => return,
        };
        self.forget_verdicts();
        if let Ok(txn) = self.transactions.get_mut(name) {
            txn.blocked = Some(blocked);
        }
    }

    fn step(&mut self, turn: &Turn, request: &Request) -> Step {
        let txn = self.transactions.get(&turn.txn)?;
        if txn.needs_rollback && !matches!(request, Request::Rollback(_)) {
            let message = format!(
                "part of transaction {} was refused or undone: roll back to a savepoint, or abort",
                txn.id
            );
            return Err(NeedsRollback.because(message).into());
        }
        // A commit checks for itself, since its refusal must abort.
        if !matches!(request, Request::Commit(_)) {
            txn.check_role(&turn.user)?;
        }
        let control = controls::of(txn);
        match request {
            Request::Read(read) => self.read_in(turn, control, read),
            Request::Edit(edit) => {
                self.check_edit(turn, edit)?;
                control.edit(self, turn, edit)
            }
            Request::Lock(lock) => control.lock(self, turn, lock),
            Request::Unlock(named) => control.unlock(self, turn, named.lock),
            Request::Enqueue(enqueue) => self.enqueue_element(turn, enqueue),
            Request::Dequeue(dequeue) => self.dequeue_element(turn, dequeue),
            Request::Downgrade(downgrade) => Ok(self.downgrade(turn, downgrade)?),
            Request::Done(done) => Ok(self.declare_done(turn, &done.targets)?),
            Request::Outcome(_) => self.await_outcome(turn),
            Request::Savepoint(_) => Ok(self.savepoint(turn)?),
            Request::Rollback(rollback) => Ok(self.rollback(turn, rollback.to)?),
            Request::Commit(commit) => self.commit(turn, commit),
            Request::Begin(_) | Request::Abort(_) | Request::Touch(_) => {
                Err(BadRequest.because("this request does not queue").into())
            }
        }
    }

    pub(super) fn restart_transaction_timer(&mut self, name: &Name) {
        if let Ok(txn) = self.transactions.get(name) {
            self.timers
                .set(Timer::Transaction(name.clone()), self.now.saturating_add(txn.timeout_ms));
        }
    }

    /// One that is waiting, for its children too, starts its time again when that ends.
    pub(in crate::session::master) fn transaction_timer_fired(&mut self, name: &Name) {
        if self
            .transactions
            .get(name)
            .is_ok_and(|txn| txn.blocked.is_none() && txn.children.is_empty())
        {
            self.abort(name, Cause::patient(AbortReason::Timeout));
        }
    }

    /// The open transaction that owns or awaits a lock.
    pub(in crate::session::master) fn owning_transaction(
        &self,
        record: &LockRecord,
    ) -> Option<Name> {
        Some(
            self.transactions
                .open
                .get(&transaction_name(&record.client, record.txn?))?
                .name()
                .clone(),
        )
    }

    /// The grant pass has reached a transaction's waiter, whose request can now be tried again.
    pub(in crate::session::master) fn grant_to_transaction(
        &mut self,
        name: &Name,
        record: LockRecord,
    ) {
        let id = record.id;
        self.hold(name, record);
        self.wake(name, Blocked::Lock(id));
    }

    pub(in crate::session::master) fn transaction_wait_expired(
        &mut self,
        name: &Name,
        ticket: Ticket,
        id: u64,
    ) {
        self.end_lock_with(ticket, UnlockReason::Timeout, None, None);
        if let Ok(txn) = self.transactions.get_mut(name) {
            txn.expired = true;
        }
        self.wake(name, Blocked::Lock(id));
    }

    /// Someone else ends a transaction's lock. It cannot go on without one that it was granted.
    pub(in crate::session::master) fn transaction_loses(
        &mut self,
        name: &Name,
        ticket: Ticket,
        reason: UnlockReason,
        by: Option<&Name>,
        refusal: Option<Error>,
    ) {
        let waiting =
            self.replica.locks.record(ticket).is_some_and(|lock| lock.state == LockState::Waiting);
        let Ok(txn) = self.transactions.get_mut(name) else { return };
        if !waiting || txn.ending.is_some() {
            let why = if reason == UnlockReason::Preempted {
                AbortReason::Preempted
            } else {
                AbortReason::Broken
            };
            return self.abort(
                name,
                Cause { lost: Some((ticket, reason, by.cloned())), ..Cause::forced(why) },
            );
        }
        txn.blocked = None;
        if let Some((_, request)) = txn.lane.pop_front() {
            txn.needs_rollback |= !matches!(request, Ok(Request::Read(_) | Request::Lock(_)));
        }
        self.transactions.ready.push_back(name.clone());
        self.end_lock_with(ticket, reason, by, refusal);
    }

    /// Notes where a resumed client's present connection begins.
    pub(in crate::session::master) fn note_request_of(&mut self, client: &str, id: u64) {
        if let Some(known) = self.transactions.clients.get_mut(client) {
            known.first_id.get_or_insert(id);
        }
    }
}

fn has_committed(txn: u64) -> Error {
    BadRequest.because(format!("transaction {txn} has committed"))
}
