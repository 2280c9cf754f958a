//! The open transactions, and how they nest.

use std::collections::HashMap;
use std::iter::successors;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::steps::step;
use tenure_types::{Assume, Error, Limits, Name, ROOT};

use super::memory::{MEMORY_PER_JSON_BYTE, bytes_of_need};
use super::transaction::{Size, Transaction, Undone};
use super::writes::{Tick, Write};
use crate::checks::check_size;
use crate::edit::Need;
use crate::fault::{Fault, OrFault};
use crate::output::{Output, TransactionReport};

#[derive(Default)]
pub struct Hierarchy {
    open: HashMap<Name, Transaction>,
    clock: Tick,
}

impl Hierarchy {
    /// Returns a tick that is later than all before it.
    pub fn tick(&mut self) -> Tick {
        self.clock += 1;
        self.clock
    }

    /// The latest tick.
    pub fn now(&self) -> Tick {
        self.clock
    }

    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    /// For a name that may be a plain owner's, or a transaction's that has ended.
    pub fn find(&self, name: &str) -> Option<&Transaction> {
        step();
        self.open.get(name)
    }

    /// For a transaction that must be open.
    #[track_caller]
    pub fn get(&self, name: &str) -> Result<&Transaction, Fault> {
        self.open.get(name).or_fault("the transaction is open")
    }

    #[track_caller]
    pub fn get_mut(&mut self, name: &str) -> Result<&mut Transaction, Fault> {
        self.open.get_mut(name).or_fault("the transaction is open")
    }

    pub fn insert(&mut self, txn: Transaction) -> Result<(), Fault> {
        if let Some(parent) = &txn.parent {
            self.get_mut(parent)?.children.insert(txn.name().clone());
        }
        self.open.insert(txn.name().clone(), txn);
        Ok(())
    }

    pub fn remove(&mut self, name: &str) -> Result<Transaction, Fault> {
        let txn = self.open.remove(name).filter(|txn| txn.children.is_empty());
        let txn = txn.or_fault("an ending transaction is open, and has no children")?;
        if let Some(parent) = &txn.parent {
            self.get_mut(parent)?.children.remove(name);
        }
        Ok(txn)
    }

    /// The transaction, then each one that it is nested in.
    pub fn lineage<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a Transaction> + use<'a> {
        successors(self.find(name), |txn| self.find(txn.parent.as_ref()?))
    }

    pub fn children<'a>(&'a self, txn: &'a Transaction) -> impl Iterator<Item = &'a Transaction> {
        txn.children.iter().filter_map(|child| self.find(child))
    }

    /// The transaction and all that are open within it.
    pub fn family(&self, name: &str) -> Vec<&Transaction> {
        let mut family = Vec::from_iter(self.find(name));
        let mut next = 0;
        while let Some(member) = family.get(next) {
            family.extend(self.children(member));
            next += 1;
        }
        family
    }

    /// The child of `ancestor` that `name` is, or is within.
    pub fn branch_below(&self, ancestor: &Name, name: &str) -> Option<&Transaction> {
        self.lineage(name).find(|txn| txn.parent.as_ref() == Some(ancestor))
    }

    /// Whether the work of the transaction's whole family may grow by `more`.
    pub fn check_room(&self, txn: &Transaction, more: Size, limits: &Limits) -> Result<(), Error> {
        let mut size = self.find(&txn.root).unwrap_or(txn).size;
        size += more;
        let items = "operations, reads and savepoints in a transaction";
        check_size(items, size.items, limits.ops_per_transaction)?;
        check_size("bytes in a transaction", size.bytes, limits.transaction_bytes)?;
        // The request that adds it is in the account already.
        txn.memory.check_room(0, limits)
    }

    /// The size of the work of the transaction's whole family.
    pub fn size_mut(&mut self, name: &str) -> Result<&mut Size, Fault> {
        Ok(&mut self.root_mut(name)?.size)
    }

    /// Adds a write that is made now. `built_bytes` is what it takes beyond its operations and needs.
    pub fn add_write(
        &mut self,
        name: &str,
        mut write: Write,
        built_bytes: usize,
    ) -> Result<(), Fault> {
        let (now, needs) = (self.tick(), write.needs.iter().map(bytes_of_need).sum::<usize>());
        let bytes = size_of::<Write>() + MEMORY_PER_JSON_BYTE * write.bytes + needs + built_bytes;
        write.charge = self.get(name)?.memory.charge(bytes);
        *self.size_mut(name)? += Size { items: write.ops.len(), bytes: write.bytes };
        self.root_mut(name)?.family_writes.add(&write);
        self.get_mut(name)?.work.writes.push(Write { made_at: now, owned_at: now, ..write });
        Ok(())
    }

    /// Others may now rely on what the transaction has written, so no rollback may undo it.
    pub fn note_done(&mut self, name: &str) -> Result<(), Fault> {
        self.get_mut(name)?.work.rollback_floor = self.tick();
        self.root_mut(name).map(|root| root.has_done_nodes = true)
    }

    /// Takes out the work that became the transaction's after `point`.
    pub fn take_work_after(&mut self, name: &str, point: Tick) -> Result<Undone, Fault> {
        let (undone, root) = (self.get_mut(name)?.work.split_off(point), self.root_mut(name)?);
        root.size -= undone.size();
        undone.writes.iter().for_each(|write| root.family_writes.remove(write));
        Ok(undone)
    }

    /// Lets `restate` rewrite the assumption of each write that names `key`, or drop the write. Returns
    /// when the first of those was made.
    pub fn restate_assumptions(
        &mut self,
        name: &str,
        key: &Name,
        restate: impl Fn(&Assume) -> Option<Assume>,
    ) -> Result<Option<Tick>, Fault> {
        let (writes, mut latest) = (&mut self.get_mut(name)?.work.writes, Vec::new());
        while writes.assumed().contains(key) {
            latest.push(writes.pop_if(|_| true).or_fault("an assumption has a write")?);
        }
        let (first, mut dropped) = (latest.last().map(|write| write.made_at), Vec::new());
        for write in latest.into_iter().rev() {
            match restate(&write.assume) {
                Some(assume) => writes.push(Write { assume, ..write }),
                None => dropped.push(write),
            }
        }
        let root = self.root_mut(name)?;
        dropped.iter().for_each(|write| root.family_writes.remove(write));
        Ok(first)
    }

    /// A transaction that declared its targets touches nothing else, and nor do its descendants.
    pub fn check_declared(&self, name: &str, needs: &[Need]) -> Result<(), Error> {
        for targets in self.lineage(name).filter_map(|txn| txn.targets.as_ref()) {
            let is_declared = |need: &Need| {
                let mut at_or_above = need.claims.iter().map(|claim| claim.resource.name());
                at_or_above.any(|name| targets.contains(name))
            };
            // The id of a node that is not in the tree is under no target. Its parent is checked.
            let mut placed =
                needs.iter().filter(|need| need.claims.len() > 1 || *need.target == *ROOT);
            if let Some(Need { target, .. }) = placed.find(|need| !is_declared(need)) {
                let message =
                    format!("{target:?} is not among the `targets` that the transaction declared");
                return Err(BadRequest.because(message));
            }
        }
        Ok(())
    }

    /// The open transactions, oldest first.
    pub fn reports(&self) -> Vec<TransactionReport> {
        let mut open: Vec<&Transaction> = self.open.values().collect();
        open.sort_by_key(|txn| txn.begun);
        open.into_iter().map(|txn| self.describe(txn, "open")).collect()
    }

    /// Tells admins that a transaction is `open`, `committed` or `aborted`.
    pub fn report(&self, txn: &Transaction, state: &'static str) -> Output {
        Output::Transaction(Box::new(self.describe(txn, state)))
    }

    #[track_caller]
    fn root_mut(&mut self, name: &str) -> Result<&mut Transaction, Fault> {
        let root = self.get(name)?.root.clone();
        self.get_mut(&root)
    }

    fn describe(&self, txn: &Transaction, state: &'static str) -> TransactionReport {
        TransactionReport {
            client: txn.client.clone(),
            txn: txn.id,
            parent: txn.parent.as_ref().and_then(|parent| Some(self.find(parent)?.id)),
            user: txn.user.id.clone(),
            name: txn.user.name.clone(),
            control: txn.options.control,
            live: txn.options.live,
            speculative: txn.options.speculative,
            since: txn.since,
            state,
            depends_on: txn.dependencies.keys().cloned().collect(),
        }
    }
}
