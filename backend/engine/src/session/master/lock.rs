//! Requests to take, release and touch locks.

use std::collections::HashSet;

use tenure_types::ErrorCode::{BadRequest, Deadlock, Locked, Missing, NotHeld, Timeout};
use tenure_types::{
    Action, Done, Error, LockRecord, LockRequest, LockState, MAX_SAFE_INTEGER, Name, OnIdle,
    UnlockReason, User, Via, Wait,
};

use super::timers::Timer;
use super::vetting::Halt;
use super::{Caller, Master, require_editor};
use crate::locks::{Assessment, Claim, Mode, Owner, Standing, Ticket};
use crate::session::claims::{check_name, check_size, check_target, claims_of, is_path};
use crate::session::replica::plain_owner;

const IMPLIED_IDLE_MS: u64 = 10_000;

impl Master {
    /// Returns nothing if the request waits.
    pub(super) fn lock(
        &mut self,
        caller: Caller,
        request: LockRequest,
    ) -> Result<Option<Done>, Halt> {
        require_editor(caller.user)?;
        let watched =
            (self.watches(Action::Lock) || self.watches(Action::Preempt)).then(|| request.clone());
        let (record, mode) = self.draft_record(caller, request)?;
        let owner = plain_owner(caller.client, record.owner.as_ref());
        let (document, modes) = (&self.replica.document, self.replica.locks.table.modes());
        let claims = claims_of(document, modes, &record.targets, record.scope, mode);

        let mut nodes = record.targets.iter().filter(|target| !is_path(target));
        let mut allowed =
            nodes.try_for_each(|node| document.require(node).map(drop)).map_err(Halt::from);
        if let (Ok(()), Some(request)) = (&allowed, watched) {
            allowed = self.vet_lock(caller.user, &request, &record, &owner, &claims);
        }
        if let Err(Halt::Consult(proposal)) = allowed {
            return Err(Halt::Consult(proposal));
        }
        let ahead_of = self.end_implied_lock(&record, mode);
        allowed?;
        let (table, place) = (&self.replica.locks.table, ahead_of.unwrap_or(Ticket::LAST));

        if let Assessment::Free { idle } = table.assess(&owner, &claims, place) {
            self.end_idle_locks(idle, &record.user);
            return Ok(Some(self.grant(record)));
        }
        let refusal = match record.wait {
            Wait::Queue(false) => Locked,
            Wait::ForMs(0) => Timeout,
            _ if self.defeat_on_arrival(&record, &owner, &claims, place).is_some() => {
                return Err(self.blocked(Deadlock, &owner, &claims, place).into());
            }
            _ => {
                self.enqueue(record, ahead_of);
                return Ok(None);
            }
        };
        match self.preemptable(&record, caller.user, &owner, &claims) {
            Some(holders) => Ok(Some(self.preempt(record, holders))),
            None => Err(self.blocked(refusal, &owner, &claims, place).into()),
        }
    }

    fn vet_lock(
        &self,
        user: &User,
        request: &LockRequest,
        record: &LockRecord,
        owner: &Owner,
        claims: &[Claim],
    ) -> Result<(), Halt> {
        if self.watches(Action::Lock) {
            self.vet(self.lock_proposal(Action::Lock, user, request.clone()))?;
        }
        let blocked = || {
            matches!(
                self.replica.locks.table.assess(owner, claims, Ticket::LAST),
                Assessment::Blocked { .. }
            )
        };
        match self.preemptable(record, user, owner, claims) {
            Some(holders)
                if matches!(record.wait, Wait::Queue(false) | Wait::ForMs(0)) && blocked() =>
            {
                self.vet_preemption(user, request.clone(), &holders)
            }
            _ => Ok(()),
        }
    }

    pub(super) fn unlock(&mut self, client: &Name, id: u64) -> Done {
        if let Some(ticket) = self.replica.locks.find(client, id) {
            let reason = if self.is_granted(ticket) {
                UnlockReason::Released
            } else {
                UnlockReason::Cancelled
            };
            self.end_lock(ticket, reason, None);
        }
        Done::default()
    }

    pub(super) fn touch(&mut self, client: &Name, id: u64) -> Result<Done, Error> {
        let ticket = self.require_held(client, id)?;
        self.note_activity(ticket);
        Ok(Done::default())
    }

    /// Ends a lock or a wait on an admin's word.
    pub fn break_lock(&mut self, client: &str, id: u64, by: &Name, now: u64) -> Result<(), Error> {
        self.advance(now);
        let ticket = self.replica.locks.find(client, id);
        let ticket =
            ticket.ok_or_else(|| Missing.because(format!("client {client:?} has no lock {id}")))?;
        self.end_lock(ticket, UnlockReason::Broken, Some(by));
        self.settle();
        Ok(())
    }

    pub(super) fn require_held(&self, client: &str, id: u64) -> Result<Ticket, Error> {
        let ticket = self.replica.locks.find(client, id).filter(|ticket| self.is_granted(*ticket));
        ticket.ok_or_else(|| NotHeld.because(format!("lock {id} is not held")))
    }

    fn is_granted(&self, ticket: Ticket) -> bool {
        self.replica.locks.table.get(ticket).is_some_and(|lock| lock.standing != Standing::Waiting)
    }

    /// Checks the request's shape and fills in its defaults.
    pub(super) fn draft_record(
        &self,
        caller: Caller,
        request: LockRequest,
    ) -> Result<(LockRecord, Mode), Error> {
        let LockRequest { mut targets, owner, note, .. } = request;
        let (limits, locks) = (&self.settings.limits, &self.replica.locks);
        if targets.is_empty() {
            return Err(BadRequest.because("`targets` cannot be empty"));
        }
        check_size("targets in a lock", targets.len(), limits.targets_per_lock)?;
        targets.iter().try_for_each(|target| check_target(target, limits))?;
        if targets.len() > 1 {
            let mut seen = HashSet::new();
            targets.retain(|target| seen.insert(target.clone()));
        }
        owner.iter().try_for_each(|label| check_name("an owner label", label, limits))?;
        check_size("bytes in a note", note.as_deref().map_or(0, str::len), limits.note_bytes)?;
        let mode_name = request.mode.unwrap_or_else(|| "X".into());
        let Some(mode) = locks.table.modes().named(&mode_name) else {
            check_name("a mode", &mode_name, limits)?;
            return Err(BadRequest.because(format!(
                "`mode`: {mode_name:?} is neither IS, IX, S, SIX, X nor in the policy"
            )));
        };
        let via = request.via.unwrap_or_default();
        let kept =
            locks.count(caller.client) - usize::from(locks.implied(caller.client, via).is_some());
        check_size("locks for one client", kept + 1, limits.locks_per_client)?;

        let wait = request.wait.unwrap_or(Wait::Queue(false));
        let idle_ms = request.idle_ms.or((via != Via::Explicit).then_some(IMPLIED_IDLE_MS));
        let safe = MAX_SAFE_INTEGER.unsigned_abs();
        if matches!(wait, Wait::ForMs(ms) if ms > safe)
            || idle_ms.is_some_and(|ms| ms == 0 || ms > safe)
        {
            return Err(BadRequest
                .because("`wait` and `idle_ms` must be below 2^53, and `idle_ms` above 0"));
        }
        let usual = if via == Via::Selection { OnIdle::Yield } else { OnIdle::Release };
        let record = LockRecord {
            client: caller.client.clone(),
            id: caller.id,
            user: caller.user.id.clone(),
            name: caller.user.name.clone(),
            priority: caller.user.priority,
            state: LockState::Waiting,
            since: self.now,
            fence: None,
            targets,
            mode: mode_name,
            scope: request.scope.unwrap_or_default(),
            wait,
            preempt: request.preempt.unwrap_or(false),
            via,
            idle_ms,
            on_idle: idle_ms.map(|_| request.on_idle.unwrap_or(usual)),
            owner,
            note,
            txn: None,
            root: None,
            control: None,
            speculative: None,
            parts: None,
        };
        Ok((record, mode))
    }

    /// Ends the client's lock of the same implied kind. Returns the first waiter that would have
    /// got in between on a target of both: the new request goes just ahead of it.
    fn end_implied_lock(&mut self, new: &LockRecord, mode: Mode) -> Option<Ticket> {
        let (document, locks) = (&self.replica.document, &self.replica.locks);
        let ticket = locks.implied(&new.client, new.via)?;
        let old: HashSet<&Name> = locks.record(ticket)?.targets.iter().collect();
        let shared: Vec<Name> = new.targets.iter().filter(|it| old.contains(it)).cloned().collect();
        let claims = claims_of(document, locks.table.modes(), &shared, new.scope, mode);
        let ahead_of =
            locks.table.first_waiter_after(&claims, (!self.is_granted(ticket)).then_some(ticket));
        self.end_lock(ticket, UnlockReason::Replaced, None);
        ahead_of
    }

    fn enqueue(&mut self, record: LockRecord, ahead_of: Option<Ticket>) {
        if let Wait::ForMs(ms) = record.wait {
            self.timers
                .set(Timer::Lock(record.client.clone(), record.id), self.now.saturating_add(ms));
        }
        // Only the master needs a waiter's true place: no wait outlives it.
        if ahead_of.is_some() {
            let placed = self.replica.locks.put(&record, &self.replica.document, ahead_of);
            self.insist(placed);
        }
        self.emit(tenure_types::Change::Lock { lock: record });
    }
}
