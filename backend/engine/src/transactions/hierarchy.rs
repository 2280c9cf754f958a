//! The open transactions, and how they nest.

use std::collections::HashMap;
use std::iter::successors;

use tenure_types::ErrorCode::BadRequest;
use tenure_types::{Error, Limits, Name, ROOT};

use super::transaction::{Size, Tick, Transaction, Write};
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

    pub fn is_empty(&self) -> bool {
        self.open.is_empty()
    }

    /// For a name that may be a plain owner's, or a transaction's that has ended.
    pub fn find(&self, name: &str) -> Option<&Transaction> {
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
        check_size("bytes in a transaction", size.bytes, limits.transaction_bytes)
    }

    /// The size of the work of the transaction's whole family.
    pub fn size_mut(&mut self, name: &str) -> Result<&mut Size, Fault> {
        let root = self.get(name)?.root.clone();
        Ok(&mut self.get_mut(&root)?.size)
    }

    /// Adds a write that is made now.
    pub fn add_write(&mut self, name: &str, write: Write) -> Result<(), Fault> {
        let now = self.tick();
        *self.size_mut(name)? += Size { items: write.ops.len(), bytes: write.bytes };
        self.get_mut(name)?.work.writes.push(Write { made_at: now, owned_at: now, ..write });
        Ok(())
    }

    /// A transaction that declared its targets touches nothing else, and nor do its descendants.
    pub fn check_declared(&self, name: &str, needs: &[Need]) -> Result<(), Error> {
        for targets in self.lineage(name).filter_map(|txn| txn.targets.as_ref()) {
            let is_declared = |need: &Need| {
                let mut at_or_above = need.claims.iter().map(|claim| claim.resource.name());
                at_or_above.any(|name| targets.iter().any(|target| **target == *name))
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
