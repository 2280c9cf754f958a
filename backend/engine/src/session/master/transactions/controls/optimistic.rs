//! Read, validate, write: no locks while it works, and a `conflict` at its commit if anything that it
//! read has been written since.

use tenure_types::{EditRequest, Error, Name, Op, ReadRequest};

use super::Behaviour;
use super::workspace::{changed, ops_in_order};
use crate::session::master::Master;
use crate::session::master::transactions::Transaction;
use crate::session::master::transactions::lane::{Step, Turn};

pub struct Optimistic;

impl Behaviour for Optimistic {
    fn begin(&self, master: &mut Master, txn: &Name) -> Result<(), Error> {
        master.transactions.marks.in_use = true;
        master.open_workspace(txn)
    }

    fn read(&self, master: &mut Master, turn: &Turn, request: &ReadRequest) -> Step {
        refresh(master, &turn.txn)?;
        let (done, needs) = master.read_privately(turn, request)?;
        master.note_reads(turn, needs)?;
        Ok(done)
    }

    fn edit(&self, master: &mut Master, turn: &Turn, request: &EditRequest) -> Step {
        refresh(master, &turn.txn)?;
        let view = master.private_view(&turn.txn)?;
        let mut attempt = master.attempt_edit(turn, view, request)?;
        attempt.check()?;
        master.check_declared(turn, &attempt.trial.needs)?;
        master.vet_attempt(turn, &attempt, request)?;
        Ok(master.keep_privately(turn, attempt)?)
    }

    fn validate(&self, master: &Master, txn: &Name) -> Result<(), Error> {
        match master.transactions.get(txn)?.parent {
            Some(_) => master.validate_child(txn),
            None => validate_reads(master, txn),
        }
    }

    fn final_ops(&self, txn: &Transaction) -> Vec<Op> {
        ops_in_order(txn)
    }
}

fn validate_reads(master: &Master, root: &Name) -> Result<(), Error> {
    let (transactions, modes) = (&master.transactions, master.replica.locks.table.modes());
    let since = transactions.get(root)?.workspace.base.as_ref().map_or(0, |(_, since)| *since);
    let mut reads = transactions.family(root).into_iter().flat_map(|member| &member.reads);
    match reads.find_map(|(_, need)| {
        transactions.marks.writes.conflict(modes, need.claims.iter().cloned(), since)
    }) {
        Some(node) => Err(changed(node, "another writer has changed")),
        None => Ok(()),
    }
}

/// Moves the workspace up to the present, as long as all that it has read still holds. Otherwise it
/// stays on its old version: it is bound to fail, but never sees a mix of the two.
fn refresh(master: &mut Master, name: &Name) -> Result<(), Error> {
    let root = master.transactions.get(name)?.root.clone();
    let since =
        master.transactions.get(&root)?.workspace.base.as_ref().map_or(0, |(_, since)| *since);
    if master.transactions.marks.last_write <= since || validate_reads(master, &root).is_err() {
        return Ok(());
    }
    let base = master.committed();
    if master.view_on(name, base.clone()).is_ok() {
        let now = master.transactions.tick();
        let workspace = &mut master.transactions.get_mut(&root)?.workspace;
        workspace.base = Some((base, now));
        workspace.invalidate(now);
    }
    Ok(())
}
