//! Decides requests into events.
//!
//! Input goes in through methods that take the time; output is drained with [`Master::outputs`];
//! and [`Master::next_deadline`] says when to call [`Master::advance`]. Each method leaves the
//! session settled: every timer that was due has fired, and the grant pass has run.

mod clients;
mod edit;
mod grant;
mod lock;
mod policy;
mod refusal;
mod timers;
mod trial;

use std::collections::HashMap;

use serde::{Deserialize, Serialize};
use tenure_types::ErrorCode::{Duplicate, Forbidden};
use tenure_types::{
    Change, Done, Error, Event, Ledger, Limits, Member, Name, Policy, Request, Role, User,
};

use super::Replica;
use timers::{Timer, Timers};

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
    outputs: Vec<Output>,
    fault: Option<Error>,
    now: u64,
}

impl Master {
    /// Takes over a session. Every member counts as lost just now, and idle timers start afresh.
    pub fn new(replica: Replica, settings: Settings, now: u64) -> Self {
        let mut master = Self {
            replica,
            settings,
            connected: HashMap::new(),
            last_ids: HashMap::new(),
            timers: Timers::default(),
            outputs: Vec::new(),
            fault: None,
            now,
        };
        for record in master.replica.locks.records() {
            master.restart_idle_timer(&record);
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
                Timer::Lock(client, id) => self.lock_timer_fired(&client, id),
            }
            self.settle();
        }
    }

    /// Decides one request of a connected client. Pass one that could not be read, or was refused
    /// on the way, as its error: it still uses up its id, and is answered in its turn.
    pub fn decide(&mut self, client: &Name, id: u64, request: Result<Request, Error>, now: u64) {
        self.advance(now);
        let Some(user) = self.connected.get(client).cloned() else { return };
        if let Some(last) = self.last_id(client).filter(|last| id <= *last) {
            let error =
                Duplicate.because(format!("request id {id} is not higher than the last, {last}"));
            return self.reply(client, id, Err(error));
        }
        self.last_ids.insert(client.clone(), id);
        let caller = Caller { client, id, user: &user };
        let outcome = request.and_then(|request| match request {
            Request::Edit(edit) => self.edit(&user, Some(caller), edit).map(Some),
            Request::Lock(lock) => self.lock(caller, lock),
            Request::Unlock(named) => Ok(Some(self.unlock(client, named.lock))),
            Request::Touch(named) => self.touch(client, named.lock).map(Some),
        });
        self.settle();
        if let Some(outcome) = outcome.transpose() {
            self.reply(client, id, outcome);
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
