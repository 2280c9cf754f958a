//! Undoing part of a transaction.

use std::collections::BTreeSet;
use std::sync::Arc;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{AbortReason, Control, Done, Error, Name, Op, UnlockReason};

use super::lane::Turn;
use super::{Cause, Tick, Write};
use crate::session::master::Master;
use crate::session::replica::{Amends, UndoLog};

impl Master {
    pub(super) fn savepoint(&mut self, turn: &Turn) -> Result<Done, Error> {
        self.check_room(turn, 1, 0)?;
        let tick = self.transactions.tick();
        let txn = self.transactions.get_mut(&turn.txn)?;
        if txn.control == Control::Tree {
            return Err(
                BadRequest.because("a `tree` transaction has no savepoints: a walk cannot go back")
            );
        }
        txn.savepoints.push((tick, turn.id));
        let root = txn.root.clone();
        self.transactions.get_mut(&root)?.size.0 += 1;
        Ok(Done::default())
    }

    pub(super) fn rollback(&mut self, turn: &Turn, to: u64) -> Result<Done, Error> {
        let txn = self.transactions.get(&turn.txn)?;
        let Some(&(tick, _)) = txn.savepoints.iter().find(|(_, id)| *id == to) else {
            return Err(BadRequest.because(format!(
                "the transaction has no savepoint {to}, or has been rolled back past it"
            )));
        };
        if txn.speculation.done_at > tick {
            return Err(BadRequest.because("a transaction cannot roll back past a `done`"));
        }
        self.roll_back(&turn.txn, tick);
        self.transactions.get_mut(&turn.txn)?.needs_rollback = false;
        Ok(Done::default())
    }

    /// Undoes all that became the transaction's after `point`. An open child goes too, if it began
    /// later or has borrowed from the transaction, since it may have seen what is undone.
    pub(super) fn roll_back(&mut self, name: &Name, point: Tick) {
        let Ok(txn) = self.transactions.get(name) else { return };
        let undoes = txn.writes.last().is_some_and(|write| write.owned > point);
        let doomed = |child: &&Name| {
            self.transactions.get(child).is_ok_and(|child| {
                child.begun > point
                    || (undoes
                        && (child.control != Control::Locking
                            || self.has_borrowed(child.name(), name)))
            })
        };
        for child in txn.children.iter().filter(doomed).cloned().collect::<Vec<_>>() {
            self.abort(&child, Cause::forced(AbortReason::Parent));
        }
        self.compensate_at_once(name, point);
        self.discard_after(name, point);
    }

    fn has_borrowed(&self, child: &Name, lender: &Name) -> bool {
        let table = &self.replica.locks.table;
        let mut locks = self
            .transactions
            .family(child)
            .into_iter()
            .flat_map(|member| table.granted_to(&member.owner));
        locks.any(|(_, lock)| {
            table.overlapping(&lock.claims).any(|(_, other, _)| other.owner.name() == lender)
        })
    }

    /// Drops its writes, reads, savepoints and locks after `point`. Published writes must have been
    /// compensated.
    pub(super) fn discard_after(&mut self, name: &Name, point: Tick) {
        fn after<T>(items: &mut Vec<T>, is_kept: impl Fn(&T) -> bool) -> Vec<T> {
            items.split_off(items.partition_point(is_kept))
        }

        let Ok(txn) = self.transactions.get_mut(name) else { return };
        let writes = after(&mut txn.writes, |write| write.owned <= point);
        let steps = after(&mut txn.reads, |(tick, _)| *tick <= point).len()
            + after(&mut txn.savepoints, |(tick, _)| *tick <= point).len();
        let locks = after(&mut txn.locks, |(tick, _)| *tick <= point);
        let (client, root) = (txn.client.clone(), txn.root.clone());
        if let Ok(root) = self.transactions.get_mut(&root) {
            let (ops, bytes) = writes
                .iter()
                .fold((0, 0), |(ops, bytes), it| (ops + it.step.ops.len(), bytes + it.bytes));
            root.size =
                (root.size.0.saturating_sub(steps + ops), root.size.1.saturating_sub(bytes));
        }
        self.undo_in_view(name, writes);
        for (_, id) in locks {
            self.give_up_lock(&client, id, UnlockReason::Ended);
        }
    }

    /// Applies the inverses, newest first. Where they might not give just what building the view
    /// afresh would, it is dropped instead: siblings and counters are shared with other writers.
    fn undo_in_view(&mut self, name: &Name, mut writes: Vec<Write>) {
        let (false, Some(txn)) = (writes.is_empty(), self.transactions.open.get_mut(name)) else {
            return;
        };
        let tick = self.transactions.clock + 1;
        txn.workspace.invalidate(tick);
        self.transactions.clock = tick;
        let exact = |write: &Write| {
            write.assume.is_empty()
                && write.step.ops.iter().all(|op| matches!(op, Op::Text { .. } | Op::Set { .. }))
        };
        let view = self
            .transactions
            .views
            .current(txn)
            .filter(|_| txn.parent.is_some() || !txn.savepoints.is_empty());
        let Some(mut view) = view.filter(|_| writes.iter().all(exact)) else {
            return self.transactions.views.forget(txn);
        };

        writes.sort_by_key(|write| write.made);
        let all: BTreeSet<u64> = writes.iter().map(|write| write.step.seq).collect();
        let mut log = UndoLog {
            steps: writes.into_iter().map(|write| Arc::new(write.step)).collect(),
            ..UndoLog::default()
        };
        let undone = log.undo(&all, false).iter().all(|amends| matches!(amends, Amends::Inverse(ops) if ops.iter().all(|op| view.apply(op).is_ok())));
        if undone {
            self.transactions.views.set(txn, view)
        } else {
            self.transactions.views.forget(txn)
        }
    }
}
