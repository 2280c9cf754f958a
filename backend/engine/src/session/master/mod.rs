//! Decides requests into events.
//!
//! Input goes in through methods that take the time; output is drained with [`Master::outputs`];
//! and [`Master::next_deadline`] says when to call [`Master::advance`]. Each method leaves the
//! session settled: every timer that was due has fired, and the grant pass has run.

mod clients;
mod edit;
mod grant;
mod lock;
mod outside;
mod policy;
mod preempt;
mod refusal;
mod timers;
mod transactions;
mod trial;
mod vetting;

use std::collections::HashMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode::{Duplicate, Forbidden};
use tenure_types::{
    AbortReason, Change, Done, Error, Event, Ledger, Limits, Member, Name, Policy, Request, Role,
    User,
};

use super::{Proposal, Replica, Reviewer};
use edit::Author;
pub use outside::{ExternalChange, ExternalEdit};
use timers::{Timer, Timers};
use transactions::Transactions;
pub use transactions::{DeadlockReport, TransactionReport};
use vetting::{Halt, Subject, Vetting};

#[derive(Clone, Debug)]
pub struct Settings {
    /// The configured policy, which a session's overrides patch.
    pub policy: Policy,
    pub limits: Limits,
    /// How long a lost client keeps its locks.
    pub grace_ms: u64,
}

/// Something to store or send. Nothing may be sent before the events that precede it are stored.
#[derive(Debug)]
pub enum Output {
    Event(Event),
    /// For the client's connection at this moment, if it has one.
    Reply {
        client: Name,
        id: u64,
        outcome: Result<Done, Error>,
    },
    /// To be stored with the `left` event before it, and given back if the client resumes.
    Departed(Departure),
    /// The outcome of an [`ExternalEdit`] that had to wait for a verdict.
    ExternalReply {
        call: u64,
        outcome: Result<Done, Error>,
    },
    /// For the slow vetoers. Their answer goes to [`Master::verdict`].
    Consult {
        consultation: u64,
        proposal: Box<Proposal>,
    },
    /// For the client's connection: the server has aborted one of its transactions.
    Aborted {
        client: Name,
        txn: u64,
        reason: AbortReason,
    },
    /// For admins: a transaction began, ended, or changed what it depends on.
    Transaction(Box<TransactionReport>),
    /// For admins.
    Deadlock(DeadlockReport),
    /// A lock stopped waiting, or stopped being held, after this many milliseconds.
    LockDuration {
        waiting: bool,
        ms: u64,
    },
}

/// Something that a client sent with an id.
#[derive(Serialize, Deserialize)]
pub enum ClientRequest {
    Request(Request),
    /// It could not be read, or was refused on the way. It still uses up its id, and is answered in
    /// its turn.
    Refused(Error),
    /// Like `Refused`, for a request in that transaction, which must not commit without it.
    RefusedIn(u64, Error),
    /// A renewed token, with its role and priority.
    Renewal(User),
}

impl ClientRequest {
    pub fn refused(txn: Option<u64>, error: Error) -> Self {
        match txn {
            Some(txn) => Self::RefusedIn(txn, error),
            None => Self::Refused(error),
        }
    }
}

impl From<Result<Request, Error>> for ClientRequest {
    fn from(request: Result<Request, Error>) -> Self {
        request.map_or_else(Self::Refused, Self::Request)
    }
}

/// All that must be remembered of a client that has left.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Departure {
    pub member: Member,
    pub ledger: Ledger,
}

pub struct Master {
    replica: Replica,
    settings: Settings,
    /// The connected clients. Other members are in their grace.
    connected: HashMap<Name, User>,
    /// Each member's highest decided request, counting those that left no event.
    last_ids: HashMap<Name, u64>,
    timers: Timers,
    vetting: Vetting,
    transactions: Transactions,
    outputs: Vec<Output>,
    fault: Option<Error>,
    now: u64,
}

impl Master {
    /// Takes over a session that has no vetoers.
    pub fn new(replica: Replica, settings: Settings, now: u64) -> Self {
        Self::with_reviewer(replica, settings, None, now)
    }

    /// Takes over a session. Every member counts as lost just now, its transactions abort, and idle
    /// timers start afresh.
    pub fn with_reviewer(
        replica: Replica,
        settings: Settings,
        gate: Option<Arc<dyn Reviewer>>,
        now: u64,
    ) -> Self {
        let mut master = Self {
            replica,
            settings,
            connected: HashMap::new(),
            last_ids: HashMap::new(),
            timers: Timers::default(),
            vetting: Vetting::new(gate),
            transactions: Transactions::default(),
            outputs: Vec::new(),
            fault: None,
            now,
        };
        master.compensate_orphans();
        for record in master.replica.locks.records() {
            match master.replica.locks.find(&record.client, record.id) {
                Some(ticket) if record.txn.is_some() => {
                    master.end_lock_with(ticket, tenure_types::UnlockReason::Ended, None, None)
                }
                _ => master.restart_idle_timer(&record),
            }
        }
        for client in master.replica.members.keys().cloned().collect::<Vec<_>>() {
            master.begin_grace(&client);
        }
        master.adopt_configured_policy();
        master.settle();
        master
    }

    pub fn replica(&self) -> &Replica {
        &self.replica
    }

    /// Takes what has been decided since the last call. An error means that the master broke one of
    /// its own invariants: drop it, send nothing, and load the session again.
    pub fn outputs(&mut self) -> Result<std::vec::Drain<'_, Output>, Error> {
        self.fault.clone().map_or_else(|| Ok(self.outputs.drain(..)), Err)
    }

    pub fn next_deadline(&self) -> Option<u64> {
        self.timers.next_deadline()
    }

    /// Fires every timer that is due by `now`. Time never runs backwards.
    pub fn advance(&mut self, now: u64) {
        self.now = self.now.max(now);
        while let Some(timer) = self.timers.pop_due(self.now) {
            match timer {
                Timer::Grace(client) => self.depart(&client),
                Timer::Transaction(name) => self.transaction_timer_fired(&name),
                Timer::Lock(client, id) => self.lock_timer_fired(&client, id),
            }
            self.settle();
        }
    }

    /// Decides one request of a connected client, or queues it behind one that awaits a verdict.
    pub fn decide(&mut self, client: &Name, id: u64, ask: impl Into<ClientRequest>, now: u64) {
        self.advance(now);
        match self.vetting.held.get_mut(client) {
            Some((_, queue)) => queue.push_back((id, ask.into())),
            None => self.attempt(client, id, ask.into()),
        }
    }

    /// If the request must await a verdict, it is left as the client's one held request.
    fn attempt(&mut self, client: &Name, id: u64, ask: ClientRequest) {
        let Some(user) = self.connected.get(client).cloned() else { return };
        if let Some(last) = self.last_id(client).filter(|last| id <= *last) {
            let error =
                Duplicate.because(format!("request id {id} is not higher than the last, {last}"));
            return self.reply(client, id, Err(error));
        }
        let caller = Caller { client, id, user: &user };
        self.note_request_of(client, id);
        let outcome = match ask {
            ClientRequest::Request(request) => self.dispatch(caller, request),
            ClientRequest::Refused(error) => Err(error.into()),
            ClientRequest::RefusedIn(txn, error) => {
                self.submit(caller, txn, Err(error)).map(|()| None).map_err(Halt::from)
            }
            ClientRequest::Renewal(user) => Ok(Some(self.renew(client, user))),
        };
        let outcome = match outcome {
            Ok(done) => done.map(Ok),
            Err(Halt::Refused(error)) => Some(Err(error)),
            Err(Halt::Consult(proposal)) => {
                let again = (id, ClientRequest::Request(proposal.request.clone()));
                let consultation = self.consult(Subject::Client(client.clone()), proposal);
                self.vetting.held.insert(client.clone(), (consultation, [again].into()));
                return;
            }
        };
        self.forget_verdicts();
        self.last_ids.insert(client.clone(), id);
        self.settle();
        if let Some(outcome) = outcome {
            self.reply(client, id, outcome);
        }
    }

    /// Returns nothing if the request waits.
    fn dispatch(&mut self, caller: Caller, request: Request) -> Result<Option<Done>, Halt> {
        if let Some(txn) = self.transaction_of(caller.client, &request) {
            self.submit(caller, txn, Ok(request))?;
            return Ok(None);
        }
        match request {
            Request::Edit(edit) => self.edit(Author::Client(caller), edit).map(Some),
            Request::Lock(lock) => self.lock(caller, lock),
            Request::Unlock(named) => Ok(Some(self.unlock(caller.client, named.lock))),
            Request::Touch(named) => Ok(Some(self.touch(caller.client, named.lock)?)),
            Request::Begin(begin) => Ok(Some(self.begin(caller, begin)?)),
            Request::Read(read) => Ok(Some(self.read_plainly(&read)?)),
            _ => Err(tenure_types::ErrorCode::BadRequest
                .because("this request needs a `txn`")
                .into()),
        }
    }

    fn last_id(&self, client: &str) -> Option<u64> {
        self.last_ids.get(client).copied().or_else(|| self.replica.members.get(client)?.last_id())
    }

    /// The `seq` that the next event will have.
    fn next_seq(&self) -> u64 {
        self.replica.seq + 1
    }

    fn emit(&mut self, change: Change) {
        let event = Event { change, seq: self.next_seq(), time: self.now };
        let applied = self.replica.apply(&event);
        self.insist(applied);
        self.outputs.push(Output::Event(event));
    }

    /// Records an event whose change the replica has already been given, and counted.
    fn emit_applied(&mut self, change: Change) {
        self.outputs.push(Output::Event(Event { change, seq: self.replica.seq, time: self.now }));
    }

    fn reply(&mut self, client: &Name, id: u64, outcome: Result<Done, Error>) {
        self.outputs.push(Output::Reply { client: client.clone(), id, outcome });
    }

    /// For steps that earlier checks have made certain to succeed.
    fn insist<T>(&mut self, result: Result<T, Error>) {
        if let Err(error) = result {
            self.fault.get_or_insert(error);
        }
    }
}

/// The request being decided.
#[derive(Clone, Copy)]
struct Caller<'a> {
    client: &'a Name,
    id: u64,
    user: &'a User,
}

fn require_editor(user: &User) -> Result<(), Error> {
    if user.role < Role::Editor {
        return Err(Forbidden.because("a viewer may not edit or lock"));
    }
    Ok(())
}
