//! A lock's life once it is asked for: its wait, its grant, idleness and its end.

use tenure_types::ErrorCode::{Cancelled, Deadlock, Missing, NotHeld, Timeout};
use tenure_types::{
    Change, Done, Error, LockRecord, LockState, Name, OnIdle, SaveHold, UnlockReason, Wait,
};

use super::{LockAttempt, LockCheck, Notice, Revocation};
use crate::claims::is_path;
use crate::fault::{Fault, OrFault};
use crate::locks::{GrantStep, LockStatus, Owner, Ticket};
use crate::log::Log;
use crate::output::{DeadlockReport, Output};
use crate::replica::{HOLDS_CLIENT, LEASE_LOCK, RecordedLock, Replica, is_hold};
use crate::timers::Timers;

/// The locks themselves are in the replica. A method that takes a ticket faults if that lock has
/// ended, unless its comment says otherwise.
#[derive(Default)]
pub struct LockManager {
    /// A waiter's timeout, the end of a holder's idle time, or the end of a hold. A lease's time is its
    /// idle time.
    timers: Timers<LockId>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct LockId {
    client: Name,
    id: u64,
}

impl LockId {
    fn of(record: &LockRecord) -> Self {
        Self { client: record.client.clone(), id: record.id }
    }

    fn of_hold(hold: &SaveHold) -> Self {
        Self { client: HOLDS_CLIENT.into(), id: hold.id }
    }
}

/// What came of one step of the grant pass, or of a timer.
pub enum Progress {
    /// The manager has dealt with it.
    Handled,
    Notice(Notice),
    /// A plain waiter's time has run out. See [`super::decide_expired_wait`].
    WaitExpired {
        client: Name,
        id: u64,
    },
}

impl LockManager {
    /// For a new master, before anything else. No call outlives a master, so nothing may end one of these
    /// waits with an answer, as the undoing of an insert would.
    pub fn cancel_lease_waits(&mut self, log: &mut Log) -> Result<(), Fault> {
        for record in log.replica().lock_cache().records() {
            if record.lease.is_some() && record.state == LockState::Waiting {
                self.remove_named(log, &record.client, record.id, UnlockReason::Cancelled)?;
            }
        }
        Ok(())
    }

    /// For a new master, once live edits have been undone. No delegate or atomic lease outlives a
    /// master, so their locks end. Idle times and holds start afresh, because the last master's
    /// clock may have been another.
    pub fn take_over(&mut self, log: &mut Log) -> Result<(), Fault> {
        for record in log.replica().lock_cache().records() {
            let LockRecord { client, id, .. } = &*record;
            if record.root.is_some() || record.is_atomic_lease() {
                self.remove_named(log, client, *id, UnlockReason::Ended)?;
            } else {
                self.restart_idle_timer(log, &record);
            }
        }
        for hold in log.replica().holds() {
            self.timers.set(LockId::of_hold(hold), log.now().saturating_add(hold.hold_ms));
        }
        Ok(())
    }

    /// When the lock's wait or idle time ends.
    pub fn deadline_of(&self, lock: &LockRecord) -> Option<u64> {
        self.timers.deadline_of(&LockId::of(lock))
    }

    /// Adds a hold, or replaces the one with its id. It never shortens one.
    pub fn hold(&mut self, log: &mut Log, hold: SaveHold) -> Result<(), Fault> {
        let (key, now) = (LockId::of_hold(&hold), log.now());
        let left = self.timers.deadline_of(&key).map_or(0, |end| end.saturating_sub(now));
        let hold = SaveHold { hold_ms: hold.hold_ms.max(left), ..hold };
        self.timers.set(key, now.saturating_add(hold.hold_ms));
        log.append(Change::Hold { hold })
    }

    /// Makes a request that has preempted wait at the front of the queue, until just after the holds in
    /// its way have ended. If it has not been granted by then, another has preempted it, and it times out.
    pub fn first_after_holds(&self, log: &Log, mut attempt: LockAttempt) -> LockAttempt {
        let table = log.replica().lock_cache().table();
        let holds = table.holders(&attempt.owner, &attempt.claims).filter(|it| is_hold(&it.1.data));
        let end = holds.filter_map(|(_, hold)| self.deadline_of(&hold.data)).max().unwrap_or(0);
        attempt.record.wait = Wait::ForMs(end.saturating_sub(log.now()).saturating_add(1));
        attempt.record.preempt = false;
        attempt.place = table.first_waiter_after(&attempt.claims, None).unwrap_or(attempt.place);
        attempt
    }

    /// Grants a lock, which may have been waiting. The caller has made sure that nothing blocks it.
    pub fn grant(
        &mut self,
        log: &mut Log,
        request: LockRecord,
        owner: Owner,
    ) -> Result<Done, Fault> {
        let (now, fence) = (log.now(), Some(log.next_seq()));
        log.send(Output::LockDuration { waiting: true, ms: now.saturating_sub(request.since) });
        let lock = LockRecord { state: LockState::Held, since: now, fence, ..request };
        self.restart_idle_timer(log, &lock);
        log.append_lock(lock, owner, None)?;
        Ok(Done { fence, ..Done::default() })
    }

    pub fn enqueue(&mut self, log: &mut Log, attempt: LockAttempt) -> Result<(), Fault> {
        let LockAttempt { record, owner, place, .. } = attempt;
        if let Wait::ForMs(ms) = record.wait {
            self.timers.set(LockId::of(&record), log.now().saturating_add(ms));
        }
        log.append_lock(record, owner, (place != Ticket::LAST).then_some(place))
    }

    /// Takes one step of the grant pass. Returns nothing once no waiter can be granted and no
    /// deadlock stands.
    pub fn run_grant_step(&mut self, log: &mut Log) -> Result<Option<Progress>, Fault> {
        let progress = match log.next_grant_step() {
            Some(GrantStep::Grant { waiter, idle }) => self.grant_waiter(log, waiter, idle)?,
            Some(GrantStep::Deadlock { cycle, through }) => {
                self.break_plain_deadlock(log, cycle, through)?
            }
            None => return Ok(None),
        };
        Ok(Some(progress))
    }

    pub fn next_deadline(&self) -> Option<u64> {
        self.timers.next_deadline()
    }

    pub fn fire_earliest_timer(&mut self, log: &mut Log) -> Result<Progress, Fault> {
        let LockId { client, id } = self.timers.pop_earliest().or_fault("a lock timer is set")?;
        let ticket =
            log.replica().lock_cache().find(&client, id).or_fault("a timer's lock exists")?;
        let lock = lock_at(log, ticket)?;
        let owner = lock.owner.clone();
        match (lock.status, lock.data.on_idle) {
            _ if is_hold(&lock.data) => log.append(Change::HoldEnded { id })?,
            (LockStatus::Waiting, _) if owner.is_delegate() => {
                self.remove(log, ticket, UnlockReason::Timeout, None)?;
                return Ok(Progress::Notice(Notice::TimedOut { owner, id }));
            }
            (LockStatus::Waiting, _) => return Ok(Progress::WaitExpired { client, id }),
            (_, Some(OnIdle::Yield)) => {
                let record = LockRecord { state: LockState::Idle, ..LockRecord::clone(&lock.data) };
                log.append_lock(record, owner, None)?;
            }
            _ => {
                if let Some(revocation) = self.revoke(log, ticket, UnlockReason::Idle, None)? {
                    return Ok(Progress::Notice(Notice::Revoked(revocation)));
                }
            }
        }
        Ok(Progress::Handled)
    }

    /// A plain owner releases a lock or cancels a wait. It is no error if the lock has already ended.
    pub fn unlock(&mut self, log: &mut Log, client: &str, id: u64) -> Result<(), Fault> {
        let Some(ticket) = log.replica().lock_cache().find(client, id) else { return Ok(()) };
        let is_waiting = lock_at(log, ticket)?.status == LockStatus::Waiting;
        self.end(
            log,
            ticket,
            if is_waiting { UnlockReason::Cancelled } else { UnlockReason::Released },
            None,
        )
    }

    /// Cancels the waits of a client's plain owners.
    pub fn cancel_waits(&mut self, log: &mut Log, client: &str) -> Result<(), Fault> {
        for ticket in log.replica().lock_cache().of_client(client) {
            let lock = lock_at(log, ticket)?;
            if lock.status == LockStatus::Waiting && !lock.owner.is_delegate() {
                self.end(log, ticket, UnlockReason::Cancelled, None)?;
            }
        }
        Ok(())
    }

    /// Ends the idle locks that a [`LockCheck`] named, because the user `by` needs their targets.
    pub fn end_idle(&mut self, log: &mut Log, idle: Vec<Ticket>, by: &Name) -> Result<(), Fault> {
        idle.into_iter().try_for_each(|ticket| self.end(log, ticket, UnlockReason::Idle, Some(by)))
    }

    /// Ends a plain owner's lock. If the lock was waiting, its request is refused.
    pub fn end(
        &mut self,
        log: &mut Log,
        ticket: Ticket,
        reason: UnlockReason,
        by: Option<&Name>,
    ) -> Result<(), Fault> {
        let revocation = revocation_of(log, ticket, reason, by)?;
        if revocation.owner.is_delegate() {
            return Err(Fault::new("only a plain owner's lock ends without a notice"));
        }
        self.complete(log, revocation)
    }

    /// Ends a plain owner's lock against that owner's will, or returns the revocation of a delegate's
    /// lock or of an atomic lease. A lease ends with any lock that its edits have taken.
    ///
    /// Does nothing if the lock has ended, as it may have when several are revoked in a row: a delegate
    /// that loses one lock gives up the others.
    pub fn revoke(
        &mut self,
        log: &mut Log,
        ticket: Ticket,
        reason: UnlockReason,
        by: Option<&Name>,
    ) -> Result<Option<Box<Revocation>>, Fault> {
        let locks = log.replica().lock_cache();
        let Some(record) = locks.record(ticket) else { return Ok(None) };
        let is_atomic = |lock: &Ticket| locks.record(*lock).is_some_and(|it| it.is_atomic_lease());
        let atomic_lease = locks.find(&record.client, LEASE_LOCK).filter(is_atomic);
        let revocation = revocation_of(log, atomic_lease.unwrap_or(ticket), reason, by)?;
        if revocation.owner.is_delegate() || atomic_lease.is_some() {
            return Ok(Some(Box::new(revocation)));
        }
        self.complete(log, revocation).map(|()| None)
    }

    /// Ends a revoked lock, and sends any refusal.
    pub fn complete(&mut self, log: &mut Log, revocation: Revocation) -> Result<(), Fault> {
        let LockId { client, id } = LockId::of(&lock_at(log, revocation.ticket)?.data);
        self.remove(log, revocation.ticket, revocation.reason, revocation.by.as_ref())?;
        if let Some(refusal) = revocation.refusal {
            log.reply(&client, id, Err(refusal));
        }
        Ok(())
    }

    /// Ends the wait of a deadlock's victim, and returns the refusal that its request is owed.
    pub fn remove_victim(
        &mut self,
        log: &mut Log,
        waiter: Ticket,
        report: DeadlockReport,
    ) -> Result<Error, Fault> {
        let refusal = check_of(lock_at(log, waiter)?, waiter).refusal(log.replica(), Deadlock);
        log.send(Output::Deadlock(report));
        self.remove(log, waiter, UnlockReason::Deadlock, None)?;
        Ok(refusal)
    }

    /// Ends the lock that a client's request made, if there is one, and answers no request.
    pub fn remove_named(
        &mut self,
        log: &mut Log,
        client: &str,
        id: u64,
        reason: UnlockReason,
    ) -> Result<(), Fault> {
        match log.replica().lock_cache().find(client, id) {
            Some(ticket) => self.remove(log, ticket, reason, None),
            None => Ok(()),
        }
    }

    /// Ends a lock, and answers no request. Every lock ends here.
    pub fn remove(
        &mut self,
        log: &mut Log,
        ticket: Ticket,
        reason: UnlockReason,
        by: Option<&Name>,
    ) -> Result<(), Fault> {
        let lock = lock_at(log, ticket)?;
        let (waiting, ms) =
            (lock.status == LockStatus::Waiting, log.now().saturating_sub(lock.data.since));
        let LockId { client, id } = LockId::of(&lock.data);
        self.timers.cancel(LockId::of(&lock.data));
        if !waiting && matches!(reason, UnlockReason::Broken | UnlockReason::Preempted) {
            log.send(Output::LockTaken { lock: lock.data.clone(), reason, by: by.cloned() });
        }
        log.append(Change::Unlocked { client, id, reason, by: by.cloned() })?;
        log.send(Output::LockDuration { waiting, ms });
        Ok(())
    }

    /// Takes removed nodes out of a plain owner's lock. A waiter, or a lock with no target left, ends.
    /// A delegate, an atomic lease and a hold lock ids, whether or not they exist, so those stay as they are.
    pub fn drop_removed_targets(&mut self, log: &mut Log, ticket: Ticket) -> Result<(), Fault> {
        let RecordedLock { owner, data: record, status, .. } = lock_at(log, ticket)?;
        let locks_ids = owner.is_delegate() || record.is_atomic_lease() || is_hold(record);
        if locks_ids || record.targets.iter().all(|target| exists(log.replica(), target)) {
            return Ok(());
        }
        let remaining = record.targets.iter().filter(|target| exists(log.replica(), target));
        let targets: Vec<Name> = remaining.cloned().collect();
        if targets.is_empty() || *status == LockStatus::Waiting {
            return self.end(log, ticket, UnlockReason::Removed, None);
        }
        log.append_lock(LockRecord { targets, ..LockRecord::clone(record) }, owner.clone(), None)
    }

    /// Restarts a granted lock's idle time, and makes an idle lock held again. Does nothing if the
    /// lock has ended: the edit that counts as activity may have removed the lock's last target.
    pub fn note_activity(&mut self, log: &mut Log, ticket: Ticket) -> Result<(), Fault> {
        let Some(lock) = log.replica().lock_cache().table().get(ticket) else { return Ok(()) };
        if lock.status == LockStatus::Idle {
            let record = LockRecord { state: LockState::Held, ..LockRecord::clone(&lock.data) };
            self.restart_idle_timer(log, &record);
            log.append_lock(record, lock.owner.clone(), None)?;
        } else if lock.data.idle_ms.is_some() {
            self.restart_idle_timer(log, &lock.data);
        }
        Ok(())
    }

    /// Restarts the idle time of each lock that the client holds. One that is idle already stays so.
    pub fn postpone_idleness(&mut self, log: &Log, client: &str) {
        let locks = log.replica().lock_cache();
        let records = locks.of_client(client).into_iter().filter_map(|ticket| locks.record(ticket));
        for record in records.filter(|record| record.state == LockState::Held) {
            self.restart_idle_timer(log, record);
        }
    }

    fn grant_waiter(
        &mut self,
        log: &mut Log,
        waiter: Ticket,
        idle: Vec<Ticket>,
    ) -> Result<Progress, Fault> {
        let lock = lock_at(log, waiter)?;
        let (record, owner) = (LockRecord::clone(&lock.data), lock.owner.clone());
        let LockId { client, id } = LockId::of(&record);
        self.end_idle(log, idle, &record.user)?;
        let done = self.grant(log, record, owner.clone())?;
        if owner.is_delegate() {
            return Ok(Progress::Notice(Notice::Granted { owner, id }));
        }
        log.reply(&client, id, Ok(done));
        Ok(Progress::Handled)
    }

    /// Among plain owners, the victim is the latest waiter.
    fn break_plain_deadlock(
        &mut self,
        log: &mut Log,
        cycle: Vec<Ticket>,
        through: Owner,
    ) -> Result<Progress, Fault> {
        let latest = (0..cycle.len()).max_by_key(|index| cycle[*index]);
        let Some((victim, waiters)) = latest.zip(log.replica().lock_cache().plain_records(&cycle))
        else {
            return Ok(Progress::Notice(Notice::Deadlock { cycle, through }));
        };
        let LockId { client, id } = LockId::of(waiters[victim]);
        let report = DeadlockReport::new(waiters.into_iter(), victim);
        let refusal = self.remove_victim(log, cycle[victim], report)?;
        log.reply(&client, id, Err(refusal));
        Ok(Progress::Handled)
    }

    fn restart_idle_timer(&mut self, log: &Log, lock: &LockRecord) {
        match lock.idle_ms.filter(|_| lock.state == LockState::Held) {
            Some(ms) => self.timers.set(LockId::of(lock), log.now().saturating_add(ms)),
            None => self.timers.cancel(LockId::of(lock)),
        }
    }
}

/// The lock that a client names by its request's id, if the lock is granted.
pub fn require_held(replica: &Replica, client: &str, id: u64) -> Result<Ticket, Error> {
    let locks = replica.lock_cache();
    let is_granted = |ticket: &Ticket| {
        locks.table().get(*ticket).is_some_and(|lock| lock.status != LockStatus::Waiting)
    };
    let ticket = locks.find(client, id).filter(is_granted);
    ticket.ok_or_else(|| NotHeld.because(format!("lock {id} is not held")))
}

#[track_caller]
fn lock_at(log: &Log, ticket: Ticket) -> Result<&RecordedLock, Fault> {
    log.replica().lock_cache().table().get(ticket).or_fault("the lock has not ended")
}

fn check_of(waiter: &RecordedLock, place: Ticket) -> LockCheck<'_> {
    LockCheck { owner: &waiter.owner, claims: &waiter.claims, place: Some(place) }
}

fn revocation_of(
    log: &Log,
    ticket: Ticket,
    reason: UnlockReason,
    by: Option<&Name>,
) -> Result<Revocation, Fault> {
    let (replica, lock) = (log.replica(), lock_at(log, ticket)?);
    let removed_target = || lock.data.targets.iter().find(|target| !exists(replica, target));
    let refusal = (lock.status == LockStatus::Waiting).then(|| match (reason, removed_target()) {
        (UnlockReason::Timeout, _) => check_of(lock, ticket).refusal(replica, Timeout),
        (UnlockReason::Removed, Some(node)) => {
            Missing.because(format!("node {node:?} was removed"))
        }
        (UnlockReason::Replaced, _) => {
            Cancelled.because("a newer request of the same kind replaced this one")
        }
        (UnlockReason::Broken, _) => Cancelled.because("an admin ended this wait"),
        _ => Cancelled.because("the wait was cancelled"),
    });
    Ok(Revocation { owner: lock.owner.clone(), ticket, reason, by: by.cloned(), refusal })
}

fn exists(replica: &Replica, target: &str) -> bool {
    is_path(target) || replica.document().get(target).is_some()
}
