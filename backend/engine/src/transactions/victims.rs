//! Choosing a deadlock's victim, and how little of its work has to be undone.

use std::collections::HashSet;

use tenure_types::steps::counted;
use tenure_types::{LockRecord, Name};

use super::hierarchy::Hierarchy;
use super::transaction::{TimedId, Transaction};
use super::writes::Tick;
use crate::fault::{Fault, OrFault};
use crate::locking::LockAttempt;
use crate::locks::{Claim, Owner, Ticket};
use crate::output::DeadlockReport;
use crate::replica::Replica;

pub struct Victim {
    /// The victim's waiting lock, or `None` if the victim is the request that has just arrived.
    pub waiter: Option<Ticket>,
    /// `None` if the victim loses only its request: it is a plain owner, or a custom compensation.
    pub scope: Option<RollbackScope>,
    pub report: DeadlockReport,
}

/// A transaction to undo: back to a savepoint, or altogether.
pub struct RollbackScope {
    pub txn: Name,
    pub savepoint: Option<TimedId>,
}

/// A waiter on a cycle, or the request that would close one.
#[derive(Clone, Copy)]
struct Party<'a> {
    record: &'a LockRecord,
    owner: &'a Owner,
    claims: &'a [Claim],
}

/// Lower is the better victim: one that has lost fewer deadlocks, so that none starves, and then one
/// with less to undo.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Cost {
    defeats: u32,
    ops_to_undo: usize,
}

/// Chooses among the `waiters` of a cycle, each of which waits for the next. `arrival` is the request
/// that would close the cycle. Without one, the latest waiter has closed it.
pub fn choose(
    replica: &Replica,
    hierarchy: &Hierarchy,
    waiters: &[Ticket],
    arrival: Option<&LockAttempt>,
) -> Result<Victim, Fault> {
    let mut cycle = Vec::new();
    for ticket in waiters {
        let lock = replica
            .lock_cache()
            .table()
            .get(*ticket)
            .or_fault("a cycle's waiters are in the table")?;
        cycle.push(Party { record: &lock.data, owner: &lock.owner, claims: &lock.claims });
    }
    cycle.extend(arrival.map(|it| Party {
        record: &it.record,
        owner: &it.owner,
        claims: &it.claims,
    }));
    let latest = (0..waiters.len()).max_by_key(|index| waiters[*index]);
    let closer = arrival.map(|_| waiters.len()).or(latest).or_fault("a cycle has a waiter")?;

    let (victim, scope) = cheapest(replica, hierarchy, &cycle, closer);
    let report = DeadlockReport::new(cycle.iter().map(|party| party.record), victim);
    Ok(Victim { waiter: waiters.get(victim).copied(), scope, report })
}

/// Returns the victim's index. A tie goes against the `closer`, and so does a cycle of plain owners.
fn cheapest(
    replica: &Replica,
    hierarchy: &Hierarchy,
    cycle: &[Party],
    closer: usize,
) -> (usize, Option<RollbackScope>) {
    let transactions: Vec<_> =
        cycle.iter().map(|party| hierarchy.find(party.owner.name())).collect();
    // A custom compensation has its inverses to fall back on.
    if let Some(index) =
        transactions.iter().rposition(|txn| txn.is_some_and(Transaction::is_aborting))
    {
        return (index, None);
    }
    let candidate = |index: usize| {
        let (waiter, rival) =
            (transactions[index]?, cycle[(index + cycle.len() - 1) % cycle.len()]);
        let (txn, savepoint) = rollback_scope(replica, hierarchy, waiter, rival);
        let ops_to_undo =
            ops_after(hierarchy, txn, savepoint.map_or(0, |savepoint| savepoint.owned_at));
        let scope = RollbackScope { txn: txn.name().clone(), savepoint };
        Some((Cost { defeats: waiter.defeats, ops_to_undo }, index, scope))
    };
    let mut candidates: Vec<_> = (0..cycle.len()).filter_map(candidate).collect();
    let lowest = candidates.iter().map(|(cost, ..)| *cost).min();
    candidates.retain(|(cost, ..)| Some(*cost) == lowest);
    if candidates.len() != 1 && transactions[closer].is_none() {
        return (closer, None);
    }
    let chosen = candidates.into_iter().max_by_key(|(_, index, _)| *index == closer);
    chosen.map_or((closer, None), |(_, index, scope)| (index, Some(scope)))
}

/// The smallest transaction that contains both the waiter and the locks that `rival` waits for, and
/// its latest savepoint from before it had any of those locks.
fn rollback_scope<'a>(
    replica: &Replica,
    hierarchy: &'a Hierarchy,
    waiter: &'a Transaction,
    rival: Party,
) -> (&'a Transaction, Option<TimedId>) {
    if waiter.parent.is_none() && waiter.work.savepoints.is_empty() {
        return (waiter, None);
    }
    let without_rival = |txn: &&Transaction| !rival.owner.is_within(&txn.owner);
    let candidates: Vec<&Transaction> =
        hierarchy.lineage(waiter.name()).take_while(without_rival).collect();
    let holders =
        replica.lock_cache().table().holders(rival.owner, rival.claims).map(|(_, lock)| lock);
    let contested: Vec<_> = holders
        .filter(|lock| {
            candidates.last().is_some_and(|highest| lock.owner.is_within(&highest.owner))
        })
        .collect();
    let scope =
        candidates.iter().find(|txn| contested.iter().all(|lock| lock.owner.is_within(&txn.owner)));
    let Some(scope) = scope.filter(|_| !contested.is_empty()) else { return (waiter, None) };

    let (mut taken_at, mut own) = (Vec::new(), HashSet::new());
    for lock in &contested {
        match hierarchy.branch_below(scope.name(), lock.owner.name()) {
            Some(branch) => taken_at.push(branch.begun),
            None => _ = own.insert(lock.data.id),
        }
    }
    let mut latest_first = counted(&scope.work.locks).rev();
    while !own.is_empty() {
        let Some(lock) = latest_first.find(|lock| own.remove(&lock.id)) else { break };
        taken_at.push(lock.owned_at);
    }
    let first_taken = taken_at.into_iter().min().filter(|_| own.is_empty()).unwrap_or(0);
    let savepoints = &scope.work.savepoints;
    let savepoint = savepoints[..savepoints.partition_point(|it| it.owned_at < first_taken)].last();
    (scope, savepoint.copied().filter(|savepoint| savepoint.owned_at > scope.work.rollback_floor))
}

fn ops_after(hierarchy: &Hierarchy, txn: &Transaction, point: Tick) -> usize {
    let within = hierarchy.children(txn).map(|child| ops_after(hierarchy, child, point));
    txn.work.writes.op_count_after(point) + within.sum::<usize>()
}
