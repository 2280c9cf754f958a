//! Applying the deadlock policy to a request that must wait, and making a victim give way.

use tenure_types::ErrorCode::Deadlock;
use tenure_types::{AbortReason, Error, Name};

use super::abort::AbortCause;
use super::current::Collaborators;
use super::lifecycle::Lifecycle;
use super::request_queue::RequestQueues;
use super::victims::{self, RollbackScope, Victim};
use crate::fault::{Fault, OrFault};
use crate::locking::{LockAttempt, WaitRisk};
use crate::locks::{Owner, Ticket};
use crate::output::Output;
use crate::vetoes::Undecided;

pub enum WaitOutcome {
    /// The lock is in the queue. If that has closed a cycle, the caller must [`end_wait`] for the
    /// `victim`, once it has noted that its own transaction is blocked.
    Queued {
        victim: Option<Victim>,
    },
    /// Younger transactions in the way have been aborted. The request starts again.
    Wounded,
    Refused(Error),
}

/// For a request of a transaction that is not aborting.
pub fn wait_for_lock(
    with: &mut Collaborators,
    lifecycle: &mut Lifecycle,
    queues: &mut RequestQueues,
    attempt: LockAttempt,
) -> Result<WaitOutcome, Fault> {
    // Neither a plain owner nor a compensation is ever wounded.
    let younger = attempt.owners_to_wound(with.log.replica()).into_iter();
    let working = younger
        .filter_map(|owner| lifecycle.hierarchy().find(owner.name()))
        .filter(|txn| !txn.is_aborting());
    let wounded: Vec<Name> = working.map(|txn| txn.name().clone()).collect();
    if !wounded.is_empty() {
        wounded.iter().try_for_each(|name| lifecycle.abort_defeated(with, queues, name))?;
        return Ok(WaitOutcome::Wounded);
    }
    let name = attempt.owner.name().clone();
    let scope = match attempt.wait_risk(with.log.replica()) {
        WaitRisk::None => {
            return with
                .locks
                .enqueue(with.log, attempt)
                .map(|()| WaitOutcome::Queued { victim: None });
        }
        WaitRisk::TooYoung => RollbackScope { txn: name.clone(), savepoint: None },
        WaitRisk::Cycle(cycle) => {
            let victim =
                victims::choose(with.log.replica(), lifecycle.hierarchy(), &cycle, Some(&attempt))?;
            if victim.waiter.is_some() {
                return with
                    .locks
                    .enqueue(with.log, attempt)
                    .map(|()| WaitOutcome::Queued { victim: Some(victim) });
            }
            with.log.send(Output::Deadlock(victim.report));
            victim.scope.or_fault("a working transaction has work to lose")?
        }
    };
    let refusal = attempt.refusal(with.log.replica(), Deadlock);
    roll_back(with, lifecycle, queues, &name, &scope, refusal).map(WaitOutcome::Refused)
}

/// For a plain request that would close a `cycle` on which a transaction waits.
pub fn arbitrate(
    with: &mut Collaborators,
    lifecycle: &mut Lifecycle,
    queues: &mut RequestQueues,
    attempt: LockAttempt,
    cycle: &[Ticket],
) -> Result<(), Undecided> {
    let victim = victims::choose(with.log.replica(), lifecycle.hierarchy(), cycle, Some(&attempt))?;
    if victim.waiter.is_none() {
        with.log.send(Output::Deadlock(victim.report));
        return Err(attempt.refusal(with.log.replica(), Deadlock).into());
    }
    with.locks.enqueue(with.log, attempt)?;
    Ok(end_wait(with, lifecycle, queues, victim)?)
}

/// For a cycle that the grant pass has found. If it consists of dependencies alone, nobody on it waits
/// for a lock, and the transaction that it was found `through` aborts.
pub fn break_cycle(
    with: &mut Collaborators,
    lifecycle: &mut Lifecycle,
    queues: &mut RequestQueues,
    cycle: &[Ticket],
    through: &Owner,
) -> Result<(), Fault> {
    if cycle.is_empty() {
        let name = lifecycle.hierarchy().get(through.name())?.name().clone();
        return lifecycle.abort_defeated(with, queues, &name);
    }
    let victim = victims::choose(with.log.replica(), lifecycle.hierarchy(), cycle, None)?;
    end_wait(with, lifecycle, queues, victim)
}

/// Ends the wait of a victim that is in the lock queue, undoes what it has lost, and answers it.
pub fn end_wait(
    with: &mut Collaborators,
    lifecycle: &mut Lifecycle,
    queues: &mut RequestQueues,
    victim: Victim,
) -> Result<(), Fault> {
    let waiter = victim.waiter.or_fault("the victim is in the queue")?;
    let lock =
        with.log.replica().lock_cache().table().get(waiter).or_fault("the victim still waits")?;
    let (client, id, owner) = (lock.data.client.clone(), lock.data.id, lock.owner.clone());
    let mut refusal = with.locks.remove_victim(with.log, waiter, victim.report)?;
    match victim.scope {
        Some(scope) => {
            queues.get_mut(owner.name())?.take_waiting()?;
            refusal = roll_back(with, lifecycle, queues, owner.name(), &scope, refusal)?;
            queues.mark_ready(owner.name());
        }
        // A custom compensation has no request to answer. Forcing its abort falls back on the inverses.
        None if owner.is_delegate() => {
            return lifecycle.abort(
                with,
                queues,
                owner.name(),
                AbortCause::Forced(AbortReason::Deadlock),
            );
        }
        None => {}
    }
    with.log.reply(&client, id, Err(refusal));
    Ok(())
}

/// Undoes what the victim has lost, and says in its refusal what that was.
fn roll_back(
    with: &mut Collaborators,
    lifecycle: &mut Lifecycle,
    queues: &mut RequestQueues,
    victim: &Name,
    scope: &RollbackScope,
    refusal: Error,
) -> Result<Error, Fault> {
    let txn = Some(lifecycle.hierarchy().get(&scope.txn)?.id);
    lifecycle.roll_back_victim(with, queues, victim, scope)?;
    Ok(Error { txn, rolled_back_to: scope.savepoint.map(|savepoint| savepoint.id), ..refusal })
}
