//! Multiversion timestamp ordering: a transaction takes its place in the serial order when it begins.
//! It reads the version of that time, never waits, and may not replace what a later one has read.

use std::collections::HashMap;

use tenure_types::ErrorCode::Conflict;
use tenure_types::{Control, EditRequest, Error, Name, Op, ReadRequest};

use super::Behaviour;
use crate::session::claims::Need;
use crate::session::master::Master;
use crate::session::master::transactions::lane::{Step, Turn};
use crate::session::master::transactions::marks::{relied_on, written};
use crate::session::master::transactions::views::Replay;
use crate::session::master::transactions::{Tick, Transaction};

pub struct Timestamp;

impl Behaviour for Timestamp {
    fn begin(&self, master: &mut Master, txn: &Name) -> Result<(), Error> {
        master.transactions.marks.in_use = true;
        master.open_workspace(txn)
    }

    fn read(&self, master: &mut Master, turn: &Turn, request: &ReadRequest) -> Step {
        let (done, needs) = master.read_privately(turn, request)?;
        master.mark_read_at_beginning(turn, &needs)?;
        master.note_reads(turn, needs)?;
        Ok(done)
    }

    fn edit(&self, master: &mut Master, turn: &Turn, request: &EditRequest) -> Step {
        let view = master.private_view(&turn.txn)?;
        let mut attempt = master.attempt_edit(turn, view, request)?;
        attempt.check()?;
        master.check_declared(turn, &attempt.trial.needs)?;
        let root = master.transactions.get(&master.transactions.get(&turn.txn)?.root)?;
        check_unread(master, root, &attempt.trial.needs, &attempt.trial.ops)?;
        master.vet_attempt(turn, &attempt, request)?;
        master.mark_read_at_beginning(turn, &attempt.trial.needs)?;
        Ok(master.keep_privately(turn, attempt)?)
    }

    fn validate(&self, master: &Master, name: &Name) -> Result<(), Error> {
        let txn = master.transactions.get(name)?;
        match txn.parent {
            Some(_) => master.validate_child(name),
            None => txn
                .writes
                .iter()
                .try_for_each(|write| check_unread(master, txn, &write.needs, &write.step.ops)),
        }
    }

    fn final_ops(&self, txn: &Transaction) -> Vec<Op> {
        unless_overwritten(txn, Tick::MAX)
    }

    /// Its writes are part of the version that each later one, still open, is reading.
    fn committed(
        &self,
        master: &mut Master,
        name: &Name,
        _: &[Need],
        _: &[Op],
    ) -> Result<(), Error> {
        let (transactions, txn) = (&master.transactions, master.transactions.get(name)?);
        let later = transactions.under(Control::Timestamp).filter(|other| other.begun > txn.begun);
        let versions = later.filter_map(|other| {
            let base = Replay::new(other.workspace.base.clone()?.0, &master.replica.gaps);
            Some((other.name().clone(), base.apply_all(&unless_overwritten(txn, other.begun))))
        });
        let versions: Vec<_> = versions.collect();
        let needs: Vec<Need> =
            txn.writes.iter().flat_map(|write| write.needs.iter().cloned()).collect();
        let (ops, begun): (Vec<Op>, _) = (txn.ops().cloned().collect(), txn.begun);
        if let Some((_, Err(error))) = versions.iter().find(|(_, version)| version.is_err()) {
            return Err(Conflict.because(format!(
                "its writes do not fit the version of a later transaction: {}",
                error.message
            )));
        }
        for (other, version) in versions {
            let now = master.transactions.tick();
            let other = master.transactions.get_mut(&other)?;
            other.workspace.base = Some((version?, other.begun));
            other.workspace.invalidate(now);
        }
        master.note_commit(&needs, &ops, &[], Some(begun));
        Ok(())
    }
}

fn check_unread(
    master: &Master,
    root: &Transaction,
    needs: &[Need],
    ops: &[Op],
) -> Result<(), Error> {
    let (transactions, modes) = (&master.transactions, master.replica.locks.table.modes());
    let refuse = |node: &Name, why: &str| {
        Err(Error {
            target: Some(node.clone()),
            ..Conflict.because(format!("node {node:?} {why}"))
        })
    };
    for need in needs {
        if transactions.marks.reads.conflict(modes, written(need), root.begun).is_some() {
            return refuse(&need.target, "has been read by a later transaction");
        }
        // A snapshot that has seen a later write cannot be put first, and may yet read anything.
        if transactions
            .under(Control::Snapshot)
            .any(|snapshot| snapshot.workspace.last_write > root.begun)
        {
            return refuse(&need.target, "is in a later snapshot that is still open");
        }
    }
    for op in ops {
        if let Op::Add { node, key, .. } = op
            && root.workspace.overwritten.contains_key(&(node.clone(), Some(key.clone())))
        {
            return refuse(node, "has a counter that a later transaction has set");
        }
    }
    Ok(())
}

/// Thomas's rule: its operations, less the keys that a later transaction, before `until`, has set.
fn unless_overwritten(txn: &Transaction, until: Tick) -> Vec<Op> {
    let overwritten: &HashMap<_, _> = &txn.workspace.overwritten;
    let ops = txn.ops().cloned().filter_map(|mut op| {
        let Op::Set { node, props, unset, kind } = &mut op else { return Some(op) };
        let stands = |key: Option<&String>| {
            overwritten.get(&(node.clone(), key.cloned())).is_none_or(|at| *at > until)
        };
        props.retain(|key, _| stands(Some(key)));
        unset.retain(|key| stands(Some(key)));
        kind.take_if(|_| !stands(None));
        (!props.is_empty() || !unset.is_empty() || kind.is_some()).then_some(op)
    });
    ops.collect()
}

impl Master {
    /// For the controls whose place in the serial order is their beginning.
    pub(super) fn mark_read_at_beginning(
        &mut self,
        turn: &Turn,
        needs: &[Need],
    ) -> Result<(), Error> {
        let begun = self.transactions.get(&self.transactions.get(&turn.txn)?.root)?.begun;
        let marks = &mut self.transactions.marks;
        for need in needs.iter().filter(|_| marks.in_use) {
            marks.reads.mark(relied_on(need), begun, &need.target);
        }
        Ok(())
    }

    pub(in crate::session::master::transactions) fn note_overwritten(
        &mut self,
        ops: &[Op],
        at: Tick,
    ) {
        let earlier = self.transactions.under(Control::Timestamp).filter(|txn| txn.begun < at);
        for name in earlier.map(|txn| txn.name().clone()).collect::<Vec<_>>() {
            let Ok(txn) = self.transactions.get_mut(&name) else { continue };
            for op in ops {
                let Op::Set { node, props, unset, kind } = op else { continue };
                for key in
                    props.keys().chain(unset).cloned().map(Some).chain(kind.as_ref().map(|_| None))
                {
                    let earliest =
                        txn.workspace.overwritten.entry((node.clone(), key)).or_insert(at);
                    *earliest = at.min(*earliest);
                }
            }
        }
    }
}
