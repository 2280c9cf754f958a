//! A lock's life once it is asked for: the grant, idleness and its end.

use tenure_types::ErrorCode::{Cancelled, Missing, Timeout};
use tenure_types::{Change, Done, Error, LockRecord, LockState, Name, OnIdle, UnlockReason};

use super::timers::Timer;
use super::{Master, Output};
use crate::locks::{Standing, Step, Ticket};
use crate::session::claims::is_path;

impl Master {
    /// Runs the grant pass, and the transactions that can go on, to their end.
    pub(super) fn settle(&mut self) {
        while self.fault.is_none() {
            if self.carry_out_sentence() || self.run_a_transaction() {
                continue;
            }
            match self.replica.locks.table.next_step() {
                Some(Step::Grant { waiter, idle }) => {
                    let Some(record) = self.copy_record(waiter) else { break };
                    self.end_idle_locks(idle, &record.user);
                    if let Some(name) = self.owning_transaction(&record) {
                        self.grant_to_transaction(&name, record);
                        continue;
                    }
                    let (client, id) = (record.client.clone(), record.id);
                    let done = self.grant(record);
                    self.reply(&client, id, Ok(done));
                }
                Some(Step::Deadlock { cycle, through }) => self.break_deadlock(&cycle, &through),
                None => break,
            }
        }
    }

    pub(super) fn grant(&mut self, request: LockRecord) -> Done {
        self.outputs.push(Output::LockDuration {
            waiting: true,
            ms: self.now.saturating_sub(request.since),
        });
        let fence = Some(self.next_seq());
        let lock = LockRecord { state: LockState::Held, since: self.now, fence, ..request };
        self.restart_idle_timer(&lock);
        self.emit(Change::Lock { lock });
        Done { fence, ..Done::default() }
    }

    /// Ends a lock. If it was waiting, its request gets the matching error. A transaction that
    /// loses a granted lock aborts.
    pub(super) fn end_lock(&mut self, ticket: Ticket, reason: UnlockReason, by: Option<&Name>) {
        let waiter =
            self.replica.locks.table.get(ticket).filter(|lock| lock.standing == Standing::Waiting);
        let refusal = waiter.map(|lock| match reason {
            UnlockReason::Timeout => self.blocked(Timeout, &lock.owner, &lock.claims, ticket),
            _ => self.wait_ended(&lock.data, reason),
        });
        match self.replica.locks.record(ticket).and_then(|record| self.owning_transaction(record)) {
            Some(name) => self.transaction_loses(&name, ticket, reason, by, refusal),
            None => self.end_lock_with(ticket, reason, by, refusal),
        }
    }

    /// Ends a transaction's lock, if it is still there, without that counting as a loss.
    pub(super) fn give_up_lock(&mut self, client: &Name, id: u64, reason: UnlockReason) {
        if let Some(ticket) = self.replica.locks.find(client, id) {
            self.end_lock_with(ticket, reason, None, None);
        }
    }

    pub(super) fn end_lock_with(
        &mut self,
        ticket: Ticket,
        reason: UnlockReason,
        by: Option<&Name>,
        refusal: Option<Error>,
    ) {
        let Some(record) = self.replica.locks.record(ticket) else { return };
        let (client, id) = (record.client.clone(), record.id);
        let (waiting, ms) =
            (record.state == LockState::Waiting, self.now.saturating_sub(record.since));
        self.timers.cancel(Timer::Lock(client.clone(), id));
        self.emit(Change::Unlocked { client: client.clone(), id, reason, by: by.cloned() });
        self.outputs.push(Output::LockDuration { waiting, ms });
        if let Some(refusal) = refusal {
            self.reply(&client, id, Err(refusal));
        }
    }

    fn wait_ended(&self, waiter: &LockRecord, reason: UnlockReason) -> Error {
        match (reason, waiter.targets.iter().find(|target| !self.exists(target))) {
            (UnlockReason::Removed, Some(gone)) => {
                Missing.because(format!("node {gone:?} was removed"))
            }
            (UnlockReason::Replaced, _) => {
                Cancelled.because("a newer request of the same kind replaced this one")
            }
            (UnlockReason::Broken, _) => Cancelled.because("an admin ended this wait"),
            _ => Cancelled.because("the wait was cancelled"),
        }
    }

    pub(super) fn end_idle_locks(&mut self, idle: Vec<Ticket>, by: &Name) {
        for ticket in idle {
            self.end_lock(ticket, UnlockReason::Idle, Some(by));
        }
    }

    /// Takes removed nodes out of a lock. A waiter, or a lock with no target left, ends.
    pub(super) fn drop_removed_targets(&mut self, ticket: Ticket) {
        // A transaction locks ids, whether or not they exist.
        let Some(old) = self.replica.locks.record(ticket).filter(|lock| lock.txn.is_none()) else {
            return;
        };
        let targets: Vec<Name> =
            old.targets.iter().filter(|target| self.exists(target)).cloned().collect();
        if targets.len() == old.targets.len() {
            return;
        }
        if targets.is_empty() || old.state == LockState::Waiting {
            return self.end_lock(ticket, UnlockReason::Removed, None);
        }
        self.emit(Change::Lock { lock: LockRecord { targets, ..LockRecord::clone(old) } });
    }

    pub(super) fn note_activity(&mut self, ticket: Ticket) {
        let Some(record) = self.replica.locks.record(ticket).cloned() else { return };
        if record.state == LockState::Idle {
            let lock = LockRecord { state: LockState::Held, ..LockRecord::clone(&record) };
            self.restart_idle_timer(&lock);
            self.emit(Change::Lock { lock });
        } else if record.idle_ms.is_some() {
            self.restart_idle_timer(&record);
        }
    }

    pub(super) fn restart_idle_timer(&mut self, lock: &LockRecord) {
        let timer = Timer::Lock(lock.client.clone(), lock.id);
        match lock.idle_ms.filter(|_| lock.state == LockState::Held) {
            Some(ms) => self.timers.set(timer, self.now.saturating_add(ms)),
            None => self.timers.cancel(timer),
        }
    }

    pub(super) fn lock_timer_fired(&mut self, client: &Name, id: u64) {
        let Some(ticket) = self.replica.locks.find(client, id) else { return };
        let Some(record) = self.copy_record(ticket) else { return };
        if let Some(name) = self.owning_transaction(&record) {
            return self.transaction_wait_expired(&name, ticket, id);
        }
        match (record.state, record.on_idle) {
            (LockState::Waiting, _) => self.time_out(client, id),
            (_, Some(OnIdle::Yield)) => {
                self.emit(Change::Lock { lock: LockRecord { state: LockState::Idle, ..record } })
            }
            _ => self.end_lock(ticket, UnlockReason::Idle, None),
        }
    }

    pub(super) fn copy_record(&self, ticket: Ticket) -> Option<LockRecord> {
        self.replica.locks.record(ticket).map(|record| LockRecord::clone(record))
    }

    fn exists(&self, target: &str) -> bool {
        is_path(target) || self.replica.document.get(target).is_some()
    }
}
