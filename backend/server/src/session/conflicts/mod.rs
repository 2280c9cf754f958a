//! Records who kept whom out of what, for the admins who watch and for those who come later.
//!
//! A record is no event, and no reply waits for it. It goes to the hub's writer once the events before
//! it are stored, so that it never speaks of a lock that the log lacks.

mod describe;
mod runs;

use std::collections::HashMap;
use std::sync::Arc;

use serde_json::json;
use tenure_engine::{DeadlockReport, Output, Replica, blockers_of_waiter, wanted_by_waiter};
use tenure_types::{Change, LockRecord, LockState, Name, UnlockReason};

use crate::fanout::{Batch, Delivery};
use crate::hub::Hub;
use crate::messages::{ConflictKind, line};
use crate::store::conflicts::StoredConflict;
use describe::{Described, Wait};
use runs::{Report, Runs};

pub struct Conflicts {
    hub: Arc<Hub>,
    runs: Runs,
    /// Of the last event among the outputs so far. The replica may be further on.
    seq: u64,
    /// By client and request id.
    waits: HashMap<(Name, u64), Wait>,
}

impl Conflicts {
    /// `term` is the id of this master's. `stored` is the state that it finds, before it takes over and
    /// so ends the waits that the last master left.
    pub fn new(hub: Arc<Hub>, session: Name, term: u64, stored: &Replica) -> Self {
        let runs = Runs::new(session, term as u32);
        let mut conflicts = Self { hub, runs, seq: stored.seq(), waits: HashMap::new() };
        for lock in stored.shared_locks().iter().filter(|lock| lock.state == LockState::Waiting) {
            conflicts.begin_wait(lock, stored);
        }
        conflicts
    }

    /// It must be given each of the engine's outputs, in order. `now` is the engine's, so that records
    /// and events sort alike by their times.
    pub fn note_output(&mut self, output: &Output, replica: &Replica, now: u64, batch: &mut Batch) {
        let described = match output {
            Output::Event(event) => self.follow_waits(&event.change, replica),
            Output::Refusal(report) => describe::refusal(report),
            Output::Deadlock(report) => describe::deadlock(report),
            Output::LockTaken { lock, reason, by } => {
                Some(describe::taken_lock(lock, *reason, by.as_ref(), replica))
            }
            _ => return,
        };
        if let Some(Described { occurrence, details }) = described
            && let Some(report) = self.runs.note(occurrence, self.seq, now, details)
        {
            let deadlock = if let Output::Deadlock(it) = output { Some(it) } else { None };
            self.send(report, deadlock, batch);
        }
        if let Output::Event(event) = output {
            self.seq = event.seq;
        }
    }

    /// When to call [`Self::report_repeats`].
    pub fn deadline(&self) -> Option<u64> {
        self.runs.deadline()
    }

    pub fn report_repeats(&mut self, batch: &mut Batch) {
        for report in self.runs.take_repeated(self.hub.clock.now()) {
            self.send(report, None, batch);
        }
    }

    /// Returns the wait that the change ends, if any.
    fn follow_waits<'a>(&mut self, change: &'a Change, replica: &Replica) -> Option<Described<'a>> {
        match change {
            Change::Lock { lock } if lock.state == LockState::Waiting => {
                self.begin_wait(lock, replica);
                None
            }
            Change::Lock { lock } => self.end_wait(&lock.client, lock.id, None),
            Change::Unlocked { client, id, reason, .. } => {
                self.end_wait(client, *id, Some(*reason))
            }
            _ => None,
        }
    }

    fn begin_wait(&mut self, lock: &LockRecord, replica: &Replica) {
        let blockers = blockers_of_waiter(replica, &lock.client, lock.id);
        if let Some(first) = blockers.first() {
            let wanted = first
                .target
                .as_ref()
                .and_then(|contested| wanted_by_waiter(replica, &lock.client, lock.id, contested));
            let (user, name) = (lock.user.clone(), lock.name.clone());
            let wait = Wait { user, name, since: lock.since, wanted, blockers };
            self.waits.entry((lock.client.clone(), lock.id)).or_insert(wait);
        }
    }

    fn end_wait<'a>(
        &mut self,
        client: &'a Name,
        id: u64,
        reason: Option<UnlockReason>,
    ) -> Option<Described<'a>> {
        let wait = self.waits.remove(&(client.clone(), id))?;
        Some(describe::ended_wait(client, id, wait, reason))
    }

    /// Watchers get the whole cycle of a new `deadlock`, even if its record is abridged.
    fn send(&self, report: Report, deadlock: Option<&DeadlockReport>, batch: &mut Batch) {
        let Report { mut conflict, last_seq, is_stored } = report;
        let (writer, session) = (self.hub.conflicts.clone(), conflict.session.clone());
        if is_stored {
            let stored = StoredConflict::new(&conflict, last_seq);
            batch.defer(move || writer.add(&session, stored));
        } else {
            let last = conflict.last;
            batch.defer(move || writer.note_dropped(&session, last));
        }
        let is_streamed = matches!(conflict.kind, ConflictKind::Refused | ConflictKind::Deadlock);
        if !is_streamed || self.hub.watchers.is_empty() {
            return;
        }
        if let Some(DeadlockReport { cycle, victim }) = deadlock
            && conflict.details.remove("abridged").is_some()
        {
            conflict
                .details
                .extend([("cycle".into(), json!(cycle)), ("victim".into(), json!(victim))]);
        }
        batch.deliver(Delivery::ToWatchers(line(&conflict)));
    }
}
