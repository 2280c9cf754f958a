//! The work that a request does within its own transaction, as far as that can be told beforehand.
//!
//! What depends on the transaction's view is left out: the request is postponed if that proves heavy.

use tenure_types::{Op, Request};

use super::hierarchy::Hierarchy;
use super::transaction::Transaction;
use super::undo::savepoint_tick;
use super::writes::{Tick, Write};
use crate::effort::{ITEM, UNKNOWN, of_carried_locks, sum_up_to};
use crate::log::Log;
use crate::replica::Replica;

/// Returns nothing if the request can make work for other transactions even while no lock has a waiter.
/// For a `begin`, `txn` is the parent.
pub fn of_request(
    log: &Log,
    hierarchy: &Hierarchy,
    txn: &Transaction,
    request: &Request,
) -> Option<usize> {
    match request {
        Request::Begin(_)
        | Request::Read(_)
        | Request::Edit(_)
        | Request::Enqueue(_)
        | Request::Dequeue(_)
        | Request::Savepoint(_) => Some(0),
        Request::Lock(lock) if lock.preempt != Some(true) => Some(0),
        Request::Unlock(named) => Some(of_lock(log.replica(), txn, named.lock)),
        Request::Rollback(rollback) => after(log, txn, savepoint_tick(txn, rollback.to).ok()?),
        // The end of a child can open any of the locks that its family is done with.
        Request::Commit(_) | Request::Abort(_)
            if txn.parent.is_some() && !hierarchy.find(&txn.root)?.has_done_nodes =>
        {
            after(log, txn, 0)
        }
        _ => None,
    }
}

/// For undoing what became the transaction's after `point`, or for passing it to the parent.
fn after(log: &Log, txn: &Transaction, point: Tick) -> Option<usize> {
    if !txn.children.is_empty() || !txn.dependents.is_empty() || !txn.dependencies.is_empty() {
        return None;
    }
    let work = &txn.work;
    let reads = work.reads.iter().rev().take_while(|read| read.owned_at > point);
    let locks = work.locks.iter().rev().take_while(|lock| lock.owned_at > point);
    let costs = (work.writes.after(point).map(|write| of_write(log.replica(), write)))
        .chain(reads.map(|_| ITEM))
        .chain(locks.map(|lock| of_lock(log.replica(), txn, lock.id)));
    Some(sum_up_to(log.allowance.work, costs))
}

fn of_write(replica: &Replica, write: &Write) -> usize {
    // It registers a custom compensation, whose operations may do anything.
    if write.ops.is_empty() {
        return UNKNOWN;
    }
    let live_moves =
        write.ops.iter().filter(|op| write.seq.is_some() && matches!(op, Op::Move { .. }));
    live_moves
        .map(|op| of_carried_locks(replica, op.node()))
        .fold(write.work(), usize::saturating_add)
}

fn of_lock(replica: &Replica, txn: &Transaction, id: u64) -> usize {
    ITEM * replica.lock_cache().named(&txn.client, id).map_or(1, |lock| lock.claims.len())
}
