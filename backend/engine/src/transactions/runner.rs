//! Runs one transaction's queue until it is empty, or its first request must wait.

use std::mem;

use tenure_types::ErrorCode::NeedsRollback;
use tenure_types::{Done, Error, Name, Request};

use super::abort::has_aborted;
use super::client_index::has_committed;
use super::controls::Capabilities;
use super::current::{Collaborators, CurrentRequest, Stop};
use super::deadlocks::{self, WaitOutcome};
use super::lifecycle::Lifecycle;
use super::request_queue::{Blocked, QueuedRequest, RequestQueues};
use crate::effort;
use crate::fault::Fault;
use crate::replica::is_lease;
use crate::vetoes::{Subject, Verdicts};

/// `verdicts` are for the first request. Does nothing for a transaction that has ended or is blocked.
pub fn run(
    with: &mut Collaborators,
    lifecycle: &mut Lifecycle,
    queues: &mut RequestQueues,
    name: &Name,
    mut verdicts: Verdicts,
) -> Result<(), Fault> {
    let mut other_victim = None;
    while let Some(queue) = queues.find_mut(name).filter(|queue| queue.blocked.is_none()) {
        let txn = lifecycle.hierarchy().get(name)?;
        if txn.is_aborting() {
            return lifecycle.continue_abort(with, queues, name, verdicts);
        }
        let is_behind = with.log.unsent.is_behind(&txn.client) && verdicts.is_empty();
        if is_behind && !queue.requests.is_empty() {
            queue.blocked = Some(Blocked::Unsent);
            break;
        }
        if with.log.is_full() && verdicts.is_empty() && !queue.requests.is_empty() {
            queues.block(name, Some(Blocked::NextInput))?;
            break;
        }
        let Some(mut queued) = queue.requests.pop_front() else { break };
        let is_commit = matches!(queued.request, Ok(Request::Commit(_)));
        let behind_commit: Vec<u64> =
            if is_commit { queue.requests.iter().map(|it| it.id).collect() } else { Vec::new() };
        let (txn_id, needs_rollback) = (txn.id, queue.needs_rollback);
        let current = CurrentRequest {
            id: queued.id,
            wait_expired: queue.wait_expired,
            verdicts: mem::take(&mut verdicts),
            most_work: queued.is_fresh.then_some(with.log.allowance.work),
            ..CurrentRequest::of(txn)
        };
        let decided = admit(&queued, &current, txn_id, needs_rollback).map_err(Stop::from);
        let decided = decided.and_then(|request| lifecycle.decide(with, queues, &current, request));
        let of_waiting = |_| effort::of_locking(with.log.replica(), lifecycle.bytes());
        let blocked = match decided {
            Ok(done) => {
                answer(with, queues, &current, &queued, Ok(done));
                behind_commit
                    .into_iter()
                    .for_each(|id| with.log.reply(&current.client, id, Err(has_committed(txn_id))));
                continue;
            }
            Err(Stop::Refused(error)) => {
                answer(with, queues, &current, &queued, Err(error));
                continue;
            }
            Err(Stop::Fault(fault)) => return Err(fault),
            Err(Stop::Retry) => None,
            Err(Stop::Postpone) => Some(Blocked::NextInput),
            Err(Stop::AwaitOutcome) => Some(Blocked::Outcome),
            Err(Stop::Consult(question)) => Some(Blocked::Verdict(with.vetoes.consult(
                with.log,
                Subject::Transaction(name.clone()),
                question,
            ))),
            // A wait can close a cycle or wound, and so undo any transaction.
            Err(Stop::AwaitLock(_)) if current.check_work(of_waiting).is_err() => {
                Some(Blocked::NextInput)
            }
            Err(Stop::AwaitLock(attempt)) => {
                match deadlocks::wait_for_lock(with, lifecycle, queues, *attempt)? {
                    WaitOutcome::Queued { victim } => {
                        other_victim = victim;
                        Some(Blocked::Lock(current.id))
                    }
                    WaitOutcome::Wounded => None,
                    WaitOutcome::Refused(error) => {
                        answer(with, queues, &current, &queued, Err(error));
                        continue;
                    }
                }
            }
        };
        // The requester aborts with a wounded transaction whose write it has seen.
        let Some(queue) = queues.find_mut(name) else {
            with.log.reply(&current.client, current.id, Err(has_aborted()));
            break;
        };
        queued.is_fresh &= blocked.is_none();
        queue.requests.push_front(queued);
        verdicts = current.verdicts;
        queues.block(name, blocked)?;
    }
    queues.restart_timeout(name, with.log.now());
    other_victim.map_or(Ok(()), |victim| deadlocks::end_wait(with, lifecycle, queues, victim))
}

/// The checks that every request of a transaction passes first.
fn admit<'a>(
    queued: &'a QueuedRequest,
    current: &CurrentRequest,
    txn: u64,
    needs_rollback: bool,
) -> Result<&'a Request, Error> {
    let request = queued.request.as_ref().map_err(Error::clone)?;
    if needs_rollback && !matches!(request, Request::Rollback(_)) {
        let message = format!(
            "part of transaction {txn} was refused or undone: roll back to a savepoint, or abort"
        );
        return Err(NeedsRollback.because(message));
    }
    // A commit checks the role itself, since its refusal must abort the transaction.
    if !matches!(request, Request::Commit(_)) {
        Capabilities::of(current.options.control).check_role(&current.user)?;
    }
    Ok(request)
}

/// The request may have ended its transaction.
fn answer(
    with: &mut Collaborators,
    queues: &mut RequestQueues,
    current: &CurrentRequest,
    queued: &QueuedRequest,
    outcome: Result<Done, Error>,
) {
    if let Some(queue) = queues.find_mut(&current.txn) {
        queue.needs_rollback |=
            queued.may_write() && outcome.is_err() && !is_lease(&current.client);
        queue.wait_expired = false;
    }
    with.log.reply(&current.client, current.id, outcome);
}
