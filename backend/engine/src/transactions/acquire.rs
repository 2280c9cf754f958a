//! Taking the locks that a transaction's request needs.
//!
//! A request first [checks](Acquirer::check) that its lock can be granted, and only
//! [takes](Acquirer::take) the lock once the request is sure to succeed. If the request must wait, it
//! is decided again from its start after the grant, because its needs may have changed meanwhile. Its
//! one record is then replaced.

use std::collections::BTreeSet;

use tenure_types::ErrorCode::{BadRequest, Timeout};
use tenure_types::{Error, Limits, LockRecord, LockRequest, Name, UnlockReason, Via, Wait};

use super::current::{Collaborators, CurrentRequest, Stop};
use super::hierarchy::Hierarchy;
use super::lock_parts::{parts_for, summarized, with_parts};
use super::transaction::{TimedId, Transaction};
use crate::checks::check_size;
use crate::claims::{claims_of_record, facet, is_path};
use crate::document::{Document, missing};
use crate::edit::{Duration, Need};
use crate::fault::{Fault, OrFault};
use crate::locking::{LockAttempt, LockCheck, LockManager, record_for, vet_lock, vet_preemption};
use crate::locks::{Facet, LockStatus, Mode, Ticket};
use crate::log::Log;
use crate::vetoes::Vetting;

/// Takes locks for the current request.
pub struct Acquirer<'a> {
    log: &'a mut Log,
    locks: &'a mut LockManager,
    vetting: Vetting<'a>,
    limits: &'a Limits,
    hierarchy: &'a mut Hierarchy,
    current: &'a CurrentRequest,
}

/// The lock that a request wants. It has no targets if the transaction holds all that is needed.
#[derive(Clone)]
pub struct WantedLock {
    pub attempt: LockAttempt,
    /// Whether the request has waited for this very lock and got it. Then the request keeps the lock,
    /// although it may have gone ahead of other waiters.
    is_granted: bool,
    /// A target that is not there. The request fails once it is sure that no other transaction is
    /// about to bring the target back, and wants this lock only for that.
    missing_target: Option<Name>,
}

/// A lock that can be granted now, once the `preempted` locks have been revoked.
pub struct GrantableLock {
    attempt: LockAttempt,
    /// The idle locks that must end first. They are not known while the lock has yet to preempt.
    idle: Option<Vec<Ticket>>,
    pub preempted: BTreeSet<Ticket>,
}

impl GrantableLock {
    /// See [`LockAttempt::check_after_preemption`].
    pub fn check_after_preemption(mut self, log: &Log, locks: &LockManager) -> Result<Self, Stop> {
        if self.idle.is_none() {
            self.idle = self.attempt.check_after_preemption(log.replica())?;
        }
        match self.idle {
            Some(_) => Ok(self),
            None => Err(Stop::AwaitLock(Box::new(locks.first_after_holds(log, self.attempt)))),
        }
    }
}

impl WantedLock {
    pub fn is_empty(&self) -> bool {
        self.attempt.record.targets.is_empty()
    }

    /// The check that decides this lock.
    pub fn check(&self) -> LockCheck<'_> {
        let place = (!self.is_granted).then_some(self.attempt.place);
        LockCheck { place, ..self.attempt.check() }
    }

    /// The same lock, for a request that passes the locks of writers that are done.
    pub fn passing(&self) -> Self {
        let mut passing = self.clone();
        passing.attempt.owner = self.attempt.owner.passing_open_claims();
        passing.attempt.record.speculative = Some(true);
        passing
    }
}

impl<'a> Acquirer<'a> {
    pub fn new(
        with: &'a mut Collaborators,
        hierarchy: &'a mut Hierarchy,
        current: &'a CurrentRequest,
    ) -> Self {
        let vetting = with.vetoes.vetting(&current.verdicts);
        Self { log: with.log, locks: with.locks, vetting, limits: with.limits, hierarchy, current }
    }

    /// The lock that a read or a write takes by itself: whichever needs are not covered yet.
    pub fn want(&self, needs: &[Need], wait: Option<Wait>) -> Result<WantedLock, Stop> {
        let (replica, txn) = (self.log.replica(), self.hierarchy.get(&self.current.txn)?);
        let own = self.own_ticket();
        let parts =
            parts_for(replica, needs.iter().filter(|need| !self.is_covered(txn, need, own)));
        let record = summarized(self.current.caller().new_lock_record(self.log.now()), &parts);
        self.want_record(with_parts(record, txn, parts), wait)
    }

    /// The lock of a `lock` request, on the tree in `view`. The control's `rule` may object to its
    /// targets. The request gets a record, and so a fence, even if earlier locks cover it.
    pub fn want_explicit(
        &self,
        request: &LockRequest,
        view: &Document,
        rule: impl FnOnce(&[Name]) -> Result<(), Error>,
    ) -> Result<WantedLock, Stop> {
        let is_implied = request.via.is_some_and(|via| via != Via::Explicit);
        if request.idle_ms.is_some() || request.owner.is_some() || is_implied {
            return Err(BadRequest
                .because("a transaction's lock takes no `idle_ms`, `via` or `owner`")
                .into());
        }
        let (replica, CurrentRequest { txn, user, wait_expired, .. }) =
            (self.log.replica(), self.current);
        let (record, mode) =
            record_for(self.log, self.limits, self.current.caller(), request.clone())?;
        let need = |target, facet, mode| Need::new(view, replica.modes(), target, facet, mode);
        if let Some(absent) =
            record.targets.iter().find(|it| !is_path(it) && view.get(it).is_none())
        {
            let wanted = self.want(&[need(absent, Facet::Subtree, Mode::S)], request.wait)?;
            return Ok(WantedLock { missing_target: Some(absent.clone()), ..wanted });
        }
        rule(&record.targets)?;
        let needs: Vec<Need> =
            record.targets.iter().map(|target| need(target, facet(record.scope), mode)).collect();
        self.hierarchy.check_declared(txn, &needs)?;
        let has_waited = *wait_expired || self.own_ticket().is_some();
        if !has_waited {
            vet_lock(replica, self.vetting, user, request)?;
        }
        let parts = parts_for(replica, needs.iter());
        self.want_record(with_parts(record, self.hierarchy.get(txn)?, parts), request.wait)
    }

    /// Stops the request if the lock is blocked: with a refusal, or to wait.
    pub fn check(&mut self, wanted: WantedLock) -> Result<GrantableLock, Stop> {
        let (replica, user) = (self.log.replica(), &self.current.user);
        let free = wanted.check().free(replica);
        let WantedLock { attempt, missing_target, .. } = wanted;
        if let Some(idle) = free {
            if let Some(target) = missing_target {
                self.release_unneeded()?;
                return Err(missing(&target).into());
            }
            return Ok(GrantableLock { attempt, idle: Some(idle), preempted: BTreeSet::new() });
        }
        let has_expired =
            self.current.wait_expired && matches!(attempt.record.wait, Wait::ForMs(_));
        let Some(code) = attempt.refusal_code().or(has_expired.then_some(Timeout)) else {
            return Err(Stop::AwaitLock(Box::new(attempt)));
        };
        let preempted =
            attempt.preemptable(replica, user).ok_or_else(|| attempt.refusal(replica, code))?;
        vet_preemption(replica, self.vetting, user, attempt.record.request(), &preempted)?;
        Ok(GrantableLock { attempt, idle: None, preempted })
    }

    pub fn check_needs(
        &mut self,
        needs: &[Need],
        wait: Option<Wait>,
    ) -> Result<GrantableLock, Stop> {
        self.check(self.want(needs, wait)?)
    }

    /// Returns the lock's fence, unless the request needs no lock of its own.
    pub fn take(
        &mut self,
        GrantableLock { attempt, idle, .. }: GrantableLock,
    ) -> Result<Option<u64>, Fault> {
        let record = attempt.record;
        let CurrentRequest { txn, client, id, user, .. } = self.current;
        match self.log.replica().lock_cache().named(client, *id) {
            Some(held) if held.data.parts == record.parts => return Ok(held.data.fence),
            _ if record.targets.is_empty() => return self.release_unneeded().map(|()| None),
            _ => {}
        }
        let idle = idle.or_fault("a lock is checked again after it preempts")?;
        self.locks.end_idle(self.log, idle, &user.id)?;
        note_granted(self.hierarchy, txn, *id)?;
        Ok(self.locks.grant(self.log, record, self.hierarchy.get(txn)?.owner.clone())?.fence)
    }

    /// Ends the lock that the request waited for, if it did, and no longer needs.
    pub fn release_unneeded(&mut self) -> Result<(), Fault> {
        self.locks.remove_named(
            self.log,
            &self.current.client,
            self.current.id,
            UnlockReason::Released,
        )
    }

    fn want_record(&self, record: LockRecord, wait: Option<Wait>) -> Result<WantedLock, Stop> {
        let (replica, own) = (self.log.replica(), self.own_ticket());
        if !record.targets.is_empty() {
            let count =
                replica.lock_cache().count(&self.current.client) + usize::from(own.is_none());
            check_size("locks for one client", count, self.limits.locks_per_client)?;
        }
        let claims = claims_of_record(replica.document(), replica.modes(), &record)
            .or_fault("a need's mode is known")?;
        let granted = own.and_then(|ticket| replica.lock_cache().table().get(ticket));
        let is_granted = granted.is_some_and(|lock| lock.claims == claims);
        let attempt = LockAttempt {
            record: LockRecord { wait: wait.unwrap_or(Wait::Queue(true)), ..record },
            owner: self.hierarchy.get(&self.current.txn)?.owner.clone(),
            claims,
            place: own.unwrap_or(Ticket::LAST),
        };
        if !attempt.record.targets.is_empty() {
            attempt.check_memory(replica, self.limits, own)?;
        }
        Ok(WantedLock { attempt, is_granted, missing_target: None })
    }

    /// The lock that the request was granted after an earlier wait.
    fn own_ticket(&self) -> Option<Ticket> {
        self.log.replica().lock_cache().find(&self.current.client, self.current.id)
    }

    /// Whether the transaction or its lease holds enough already, and has not lent it to a descendant
    /// that still has it.
    fn is_covered(&self, txn: &Transaction, need: &Need, except: Option<Ticket>) -> bool {
        let (table, owner) = (self.log.replica().lock_cache().table(), &txn.owner);
        if txn.lease().is_some_and(|lease| need.is_covered(table, lease, Duration::Long, None)) {
            return true;
        }
        need.is_covered(table, owner, Duration::Long, except)
            && !table
                .holders(owner, &need.claims)
                .any(|(_, lock)| lock.status != LockStatus::Idle && lock.owner.is_within(owner))
    }
}

/// Adds a granted lock to a transaction's work. A request that has waited may be granted twice.
pub fn note_granted(hierarchy: &mut Hierarchy, txn: &str, id: u64) -> Result<(), Fault> {
    let owned_at = hierarchy.tick();
    let locks = &mut hierarchy.get_mut(txn)?.work.locks;
    if locks.last().is_none_or(|last| last.id != id) {
        locks.push(TimedId { owned_at, id });
    }
    Ok(())
}
