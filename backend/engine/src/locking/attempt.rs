//! A lock that is being asked for, and what the session's policy lets it do about the locks in its
//! way: wait for them, or take them. Nothing here changes any state.

use std::collections::BTreeSet;

use tenure_types::{
    Action, DeadlockPolicy, Error, ErrorCode, Limits, LockRecord, LockRequest, Preempt, Role, User,
    Wait,
};

use super::LockCheck;
use crate::checks::check_size;
use crate::claims::claims_of_record;
use crate::fault::OrFault;
use crate::locks::{Age, Claim, LockStatus, Owner, Ticket};
use crate::proposal::Proposal;
use crate::replica::{RecordedLock, Replica, is_hold, is_lease, lock_bytes};
use crate::vetoes::{Undecided, Vetting};

#[derive(Clone)]
pub struct LockAttempt {
    pub record: LockRecord,
    pub owner: Owner,
    pub claims: Vec<Claim>,
    /// Its place in the queue: [`Ticket::LAST`] for a request that has just arrived.
    pub place: Ticket,
}

/// What would come of letting a blocked request wait.
pub enum WaitRisk {
    None,
    /// Under `wait_die`, the requester is younger than an owner that it would wait for.
    TooYoung,
    /// The other waiters on the cycle that the request would close: from the one that the requester
    /// would wait for, to the one that waits for the requester.
    Cycle(Vec<Ticket>),
}

impl LockAttempt {
    pub fn check(&self) -> LockCheck<'_> {
        LockCheck { owner: &self.owner, claims: &self.claims, place: Some(self.place) }
    }

    /// Whether the client's locks stay within their memory, with this one in place of `replaced`.
    pub fn check_memory(
        &self,
        replica: &Replica,
        limits: &Limits,
        replaced: Option<Ticket>,
    ) -> Result<(), Error> {
        let others = match is_lease(&self.record.client) {
            true => replica.lock_cache().leases_of(&self.record.user).bytes,
            false => replica.lock_cache().bytes_of(&self.record.client, replaced),
        };
        let bytes = others + lock_bytes(&self.record, &self.claims);
        check_size("bytes of memory for one client's locks", bytes, limits.client_bytes)
    }

    pub fn refusal(&self, replica: &Replica, code: ErrorCode) -> Error {
        self.check().refusal(replica, code)
    }

    /// How the request is refused if it is blocked, or `None` if it is willing to wait.
    pub fn refusal_code(&self) -> Option<ErrorCode> {
        match self.record.wait {
            Wait::Queue(false) => Some(ErrorCode::Locked),
            Wait::ForMs(0) => Some(ErrorCode::Timeout),
            Wait::Queue(true) | Wait::ForMs(_) => None,
        }
    }

    pub fn wait_risk(&self, replica: &Replica) -> WaitRisk {
        if replica.policy().deadlock == DeadlockPolicy::WaitDie && can_deadlock(&self.record) {
            let own_age = age(replica, &self.owner, &self.record);
            if self.awaited(replica).any(|lock| age(replica, &lock.owner, &lock.data) < own_age) {
                return WaitRisk::TooYoung;
            }
        }
        let cycle = replica.lock_cache().table().deadlock_if_waiting(&self.owner, &self.claims);
        cycle.map_or(WaitRisk::None, WaitRisk::Cycle)
    }

    /// Under `wound_wait`, the younger owners that the request would wait for. An owner may be listed
    /// more than once.
    pub fn owners_to_wound<'a>(&'a self, replica: &'a Replica) -> Vec<&'a Owner> {
        if replica.policy().deadlock != DeadlockPolicy::WoundWait {
            return Vec::new();
        }
        let own_age = age(replica, &self.owner, &self.record);
        let younger =
            self.awaited(replica).filter(|lock| age(replica, &lock.owner, &lock.data) > own_age);
        younger.map(|lock| &lock.owner).collect()
    }

    /// The locks that the request would take, if it asks to preempt and the policy protects none of them.
    /// A hold is never taken, and a waiter that would be a holder but for a hold is protected like one.
    pub fn preemptable(&self, replica: &Replica, user: &User) -> Option<BTreeSet<Ticket>> {
        let policy = replica.policy().preempt;
        if !self.record.preempt || policy == Preempt::Never {
            return None;
        }
        let outranks = |holder: &LockRecord| {
            user.role == Role::Admin
                || user.priority > holder.priority
                || (user.priority == holder.priority && policy == Preempt::Equal)
        };
        let outermost = self.owner.nesting().last();
        let may_take = |lock: &RecordedLock| {
            // Taking a lock from an owner in the same nesting could end the requester itself.
            lock.owner.nesting().last() != outermost
                && (lock.status == LockStatus::Idle || outranks(&lock.data))
        };
        let table = replica.lock_cache().table();
        let mut ahead = table.waiters_ahead(&self.owner, &self.claims, self.place);
        if replica.holds().len() > 0
            && ahead.any(|(at, it)| !outranks(&it.data) && waits_only_for_holds(replica, at, it))
        {
            return None;
        }
        let holders = table.holders(&self.owner, &self.claims).filter(|(_, it)| !is_hold(&it.data));
        holders.map(|(ticket, lock)| may_take(lock).then_some(ticket)).collect()
    }

    /// Checks the request again once its holders have been revoked, and returns the idle locks that
    /// must end too. A holder that undoes its work first may move nodes, and their locks with them,
    /// into the request's way. Those locks are not taken, because no vetoer has been shown them.
    ///
    /// Returns nothing if only holds are left in the way, for which the request is to wait.
    pub fn check_after_preemption(
        &mut self,
        replica: &Replica,
    ) -> Result<Option<Vec<Ticket>>, Undecided> {
        self.claims = claims_of_record(replica.document(), replica.modes(), &self.record)
            .or_fault("a checked request's mode is known")?;
        let check = LockCheck { place: None, ..self.check() };
        let free = check.free(replica);
        let mut holders = replica.lock_cache().table().awaited_holders(&self.owner, &self.claims);
        if free.is_some() || holders.all(|lock| is_hold(&lock.data)) {
            return Ok(free);
        }
        Err(check.refusal(replica, self.refusal_code().unwrap_or(ErrorCode::Timeout)).into())
    }

    /// A lock of each holder that is not idle, then the waiters that would be granted first. Those that
    /// cannot deadlock are left out.
    fn awaited<'a>(&'a self, replica: &'a Replica) -> impl Iterator<Item = &'a RecordedLock> {
        let (table, Self { owner, claims, place, .. }) = (replica.lock_cache().table(), self);
        let waiters = table.waiters_ahead(owner, claims, *place).map(|(_, lock)| lock);
        table.awaited_holders(owner, claims).chain(waiters).filter(|lock| can_deadlock(&lock.data))
    }
}

/// Asks the vetoers of the `lock` action.
pub fn vet_lock(
    replica: &Replica,
    vetting: Vetting,
    user: &User,
    request: &LockRequest,
) -> Result<(), Undecided> {
    if !vetting.watches(Action::Lock) {
        return Ok(());
    }
    vetting.vet(Proposal::for_lock(Action::Lock, user, request.clone(), replica.document()))
}

/// Asks the vetoers of the `preempt` action.
pub fn vet_preemption(
    replica: &Replica,
    vetting: Vetting,
    user: &User,
    request: LockRequest,
    holders: &BTreeSet<Ticket>,
) -> Result<(), Undecided> {
    if !vetting.watches(Action::Preempt) {
        return Ok(());
    }
    let records = holders.iter().filter_map(|ticket| replica.lock_cache().record(*ticket));
    let proposal = Proposal::for_lock(Action::Preempt, user, request, replica.document());
    vetting.vet(Proposal { holders: records.cloned().collect(), ..proposal })
}

fn waits_only_for_holds(replica: &Replica, place: Ticket, waiter: &RecordedLock) -> bool {
    let (table, RecordedLock { owner, claims, .. }) = (replica.lock_cache().table(), waiter);
    table.waiters_ahead(owner, claims, place).next().is_none()
        && table.awaited_holders(owner, claims).all(|lock| is_hold(&lock.data))
}

/// A lease or a hold never holds and waits at once, so the policies that prevent deadlocks pass it over.
fn can_deadlock(record: &LockRecord) -> bool {
    !is_lease(&record.client) && !is_hold(record)
}

/// A plain owner is as old as its client.
fn age(replica: &Replica, owner: &Owner, record: &LockRecord) -> Age {
    let joined = || replica.member_state(&record.client).map_or(0, |member| member.joined);
    owner.age().unwrap_or_else(|| Age { seq: joined(), order: 0 })
}
