//! Undoing the work that became a transaction's own after some point. An abort undoes all after 0.

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Name, UnlockReason};

use super::compensation::{self, UndoRange};
use super::controls::{Capabilities, Controls};
use super::current::{Collaborators, CurrentRequest};
use super::hierarchy::Hierarchy;
use super::transaction::Transaction;
use super::writes::Tick;
use crate::fault::Fault;
use crate::replica::Replica;

/// The point that a `rollback` to this savepoint goes back to.
pub fn savepoint_tick(txn: &Transaction, id: u64) -> Result<Tick, Error> {
    // A client's ids rise, and a transaction's requests are decided in order.
    let found = txn.work.savepoints.binary_search_by_key(&id, |savepoint| savepoint.id);
    let Ok(savepoint) = found.map(|place| txn.work.savepoints[place]) else {
        let message =
            format!("the transaction has no savepoint {id}, or has been rolled back past it");
        return Err(BadRequest.because(message));
    };
    if txn.work.rollback_floor > savepoint.owned_at {
        return Err(BadRequest.because("a transaction cannot roll back past a `done`"));
    }
    Ok(savepoint.owned_at)
}

/// The open children that a rollback to `point` must abort: those that began later, and those that may
/// have seen a write that is undone.
pub fn dependent_children(
    replica: &Replica,
    hierarchy: &Hierarchy,
    txn: &Transaction,
    point: Tick,
) -> Vec<Name> {
    let undoes_writes = txn.work.writes.after(point).next().is_some();
    let needs_locks_to_see = Capabilities::of(txn.options.control).takes_locks;
    let may_have_seen =
        |child: &Transaction| !needs_locks_to_see || has_borrowed(replica, hierarchy, child, txn);
    let children = hierarchy
        .children(txn)
        .filter(|child| child.begun > point || (undoes_writes && may_have_seen(child)));
    children.map(|child| child.name().clone()).collect()
}

/// Publishes the compensation of the live writes after `point`, if there are any, without waiting.
pub fn compensate(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    name: &Name,
    point: Tick,
) -> Result<(), Fault> {
    match UndoRange::after(hierarchy.get(name)?, point) {
        Some(range) => compensation::publish_at_once(with, hierarchy, controls, &range),
        None => Ok(()),
    }
}

/// Drops the writes, reads and savepoints after `point`, and ends the locks. Live writes must have
/// been compensated, while the locks still kept others out.
pub fn discard(
    with: &mut Collaborators,
    hierarchy: &mut Hierarchy,
    controls: &mut Controls,
    name: &Name,
    point: Tick,
) -> Result<(), Fault> {
    let current = CurrentRequest::of(hierarchy.get(name)?);
    let undone = hierarchy.take_work_after(name, point)?;
    let (control, mut context) = controls.enter(with, hierarchy, &current);
    control.undone(&mut context, &undone)?;
    let mut locks = undone.locks.iter();
    locks.try_for_each(|lock| {
        with.locks.remove_named(with.log, &current.client, lock.id, UnlockReason::Ended)
    })
}

/// Whether the child, or a descendant, has a lock that conflicts with one of the lender's.
fn has_borrowed(
    replica: &Replica,
    hierarchy: &Hierarchy,
    child: &Transaction,
    lender: &Transaction,
) -> bool {
    let table = replica.lock_cache().table();
    let mut locks =
        hierarchy.family(child.name()).into_iter().flat_map(|txn| table.granted_to(&txn.owner));
    locks.any(|(_, lock)| table.overlaps(&lender.owner, &lock.claims))
}
