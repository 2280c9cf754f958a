//! Deciding a plain owner's lock request.

use std::collections::HashSet;

use tenure_types::ErrorCode::Deadlock;
use tenure_types::{
    Action, Done, Error, LeaseTerms, Limits, LockRecord, LockRequest, Name, Policy, UnlockReason,
    User,
};

use super::{LockAttempt, LockManager, Preemption, WaitRisk, record_for, vet_lock, vet_preemption};
use crate::checks::require_editor;
use crate::claims::{claims_of, is_path};
use crate::fault::{Fault, OrFault};
use crate::input::Caller;
use crate::locks::{LockStatus, Mode, Ticket};
use crate::log::Log;
use crate::output::{DeadlockReport, Output};
use crate::replica::{Replica, plain_owner};
use crate::vetoes::{Undecided, Vetting};

pub enum Decision {
    Granted(Done),
    /// The request waits, and is answered when its wait ends.
    Queued,
    Preempts(Preemption),
    /// Waiting would close this cycle, on which a delegate waits. If the victim is not the request
    /// itself, the request is to be queued.
    ClosesCycle {
        attempt: LockAttempt,
        cycle: Vec<Ticket>,
    },
}

/// `lease` is given if the caller is one.
pub fn decide(
    log: &mut Log,
    locks: &mut LockManager,
    limits: &Limits,
    vetting: Vetting,
    caller: Caller,
    request: LockRequest,
    lease: Option<LeaseTerms>,
) -> Result<Decision, Undecided> {
    require_editor(caller.user)?;
    let is_watched = vetting.watches(Action::Lock) || vetting.watches(Action::Preempt);
    let shown = is_watched.then(|| request.clone());
    let (mut record, mode) = record_for(log, limits, caller, request)?;
    record.lease = lease.map(Box::new);
    let (replica, owner) = (log.replica(), plain_owner(caller.client, record.owner.as_ref()));
    let claims =
        claims_of(replica.document(), replica.modes(), &record.targets, record.scope, mode);
    let mut attempt = LockAttempt { record, owner, claims, place: Ticket::LAST };
    let replaced = replica.lock_cache().implied(caller.client, attempt.record.via);
    attempt.check_memory(replica, limits, replaced)?;

    // The old implied lock ends even if the new one is refused, but not while a verdict is awaited.
    let allowed = check_allowed(replica, vetting, caller.user, &attempt, shown);
    if matches!(allowed, Ok(()) | Err(Undecided::Refused(_))) {
        attempt.place = replace_implied_lock(log, locks, &attempt.record, mode)?;
    }
    allowed?;

    if let Some(idle) = attempt.check().free(log.replica()) {
        locks.end_idle(log, idle, &caller.user.id)?;
        return Ok(Decision::Granted(locks.grant(log, attempt.record, attempt.owner)?));
    }
    let Some(code) = attempt.refusal_code() else { return wait(log, locks, attempt) };
    match attempt.preemptable(log.replica(), caller.user) {
        Some(holders) => Ok(Decision::Preempts(Preemption { attempt, holders })),
        None => Err(attempt.refusal(log.replica(), code).into()),
    }
}

/// Decides a waiter whose time has run out: it preempts if it may, and otherwise its wait ends. While
/// slow vetoers consider the preemption, the waiter stays in the queue, where it may be granted or
/// cancelled before their verdict. `user` is that of the waiter's lease or connected client.
/// After a refusal, the caller must remove the waiter.
pub fn decide_expired_wait(
    log: &mut Log,
    locks: &mut LockManager,
    vetting: Vetting,
    user: Option<&User>,
    client: &str,
    id: u64,
) -> Result<Option<Preemption>, Undecided> {
    let (replica, cache) = (log.replica(), log.replica().lock_cache());
    let lock = cache.named(client, id).filter(|lock| lock.status == LockStatus::Waiting);
    let Some((lock, waiter)) = lock.zip(cache.find(client, id)) else { return Ok(None) };
    let user = user.or_fault("only a lease or a connected client waits")?;
    let (record, owner) = (LockRecord::clone(&lock.data), lock.owner.clone());
    let attempt = LockAttempt { record, owner, claims: lock.claims.clone(), place: waiter };
    let Some(holders) = attempt.preemptable(replica, user) else {
        locks.end(log, waiter, UnlockReason::Timeout, None)?;
        return Ok(None);
    };
    vet_preemption(replica, vetting, user, attempt.record.request(), &holders)?;
    Ok(Some(Preemption { attempt, holders }))
}

/// Grants a request whose holders have been revoked, unless what those undid now stands in its way.
/// Returns nothing if the request has been queued behind a hold.
pub fn finish_preemption(
    log: &mut Log,
    locks: &mut LockManager,
    mut attempt: LockAttempt,
) -> Result<Option<Done>, Undecided> {
    require_nodes(log.replica(), &attempt.record)?;
    let Some(idle) = attempt.check_after_preemption(log.replica())? else {
        locks.enqueue(log, locks.first_after_holds(log, attempt))?;
        return Ok(None);
    };
    locks.end_idle(log, idle, &attempt.record.user)?;
    Ok(Some(locks.grant(log, attempt.record, attempt.owner)?))
}

/// The locks in modes whose declarations a new policy changes, in queue order. These must end, because
/// two granted locks could conflict under the new declarations.
pub fn in_changed_modes(replica: &Replica, new: &Policy) -> Vec<Ticket> {
    let changed: Vec<_> =
        replica.policy().modes.iter().filter(|old| !new.modes.contains(old)).collect();
    let records = replica.lock_cache().records().into_iter();
    let affected = records.filter(|record| changed.iter().any(|mode| mode.name == record.mode));
    affected.filter_map(|record| replica.lock_cache().find(&record.client, record.id)).collect()
}

/// The nodes exist, and the vetoers, who are `shown` the request, allow the lock and any preemption.
fn check_allowed(
    replica: &Replica,
    vetting: Vetting,
    user: &User,
    attempt: &LockAttempt,
    shown: Option<LockRequest>,
) -> Result<(), Undecided> {
    require_nodes(replica, &attempt.record)?;
    let Some(request) = shown else { return Ok(()) };
    vet_lock(replica, vetting, user, &request)?;
    match attempt.preemptable(replica, user) {
        Some(holders)
            if attempt.refusal_code().is_some() && attempt.check().free(replica).is_none() =>
        {
            vet_preemption(replica, vetting, user, request, &holders)
        }
        _ => Ok(()),
    }
}

fn require_nodes(replica: &Replica, record: &LockRecord) -> Result<(), Error> {
    let mut nodes = record.targets.iter().filter(|target| !is_path(target));
    nodes.try_for_each(|node| replica.document().require(node).map(drop))
}

/// Ends the client's lock of the same implied kind, and returns the new request's place: just ahead
/// of the first waiter that would get in between on a target that both locks have.
fn replace_implied_lock(
    log: &mut Log,
    locks: &mut LockManager,
    new: &LockRecord,
    mode: Mode,
) -> Result<Ticket, Fault> {
    let (replica, cache) = (log.replica(), log.replica().lock_cache());
    let Some(ticket) = cache.implied(&new.client, new.via) else { return Ok(Ticket::LAST) };
    let old = cache.table().get(ticket).or_fault("an implied lock is in the table")?;
    let old_targets: HashSet<&Name> = old.data.targets.iter().collect();
    let shared: Vec<Name> =
        new.targets.iter().filter(|target| old_targets.contains(target)).cloned().collect();
    let claims = claims_of(replica.document(), replica.modes(), &shared, new.scope, mode);
    let old_place = (old.status == LockStatus::Waiting).then_some(ticket);
    let place = cache.table().first_waiter_after(&claims, old_place).unwrap_or(Ticket::LAST);
    locks.end(log, ticket, UnlockReason::Replaced, None)?;
    Ok(place)
}

/// Among plain owners, a deadlock's victim is the request that closes the cycle.
fn wait(
    log: &mut Log,
    locks: &mut LockManager,
    attempt: LockAttempt,
) -> Result<Decision, Undecided> {
    match attempt.wait_risk(log.replica()) {
        WaitRisk::None => {
            locks.enqueue(log, attempt)?;
            return Ok(Decision::Queued);
        }
        WaitRisk::TooYoung => {}
        WaitRisk::Cycle(cycle) => {
            let Some(waiters) = log.replica().lock_cache().plain_records(&cycle) else {
                return Ok(Decision::ClosesCycle { attempt, cycle });
            };
            let report =
                DeadlockReport::new(waiters.into_iter().chain([&attempt.record]), cycle.len());
            log.send(Output::Deadlock(report));
        }
    }
    Err(attempt.refusal(log.replica(), Deadlock).into())
}
