//! The document as transactions see it. A view shares all that they have not changed.
//!
//! A tree of locking transactions has one view with all its members' writes, and so have all the
//! tree walkers together: their locks keep them from seeing what they must not.

use std::collections::{HashMap, VecDeque};

use tenure_types::{Control, Error, Name, Op};

use super::{Transaction, Write};
use crate::document::{Applied, Document};
use crate::session::master::Master;
use crate::session::replica::{Amends, Gaps, Placer};

const JOURNAL_OPS: usize = 1024;

#[derive(Default)]
pub(super) struct Views {
    /// By top-level transaction, or `None` for the walkers', with how far it has read the journal.
    cached: HashMap<Option<Name>, (Document, usize)>,
    /// The document's latest changes of content, with which a view catches up. After any other
    /// change a view is built again, so that it orders siblings as its commit would.
    journal: VecDeque<Op>,
    journal_start: usize,
}

fn slot(txn: &Transaction) -> Option<Name> {
    (txn.control != Control::Tree).then(|| txn.root.clone())
}

impl Views {
    pub fn forget(&mut self, txn: &Transaction) {
        self.cached.remove(&slot(txn));
    }

    pub fn set(&mut self, txn: &Transaction, document: Document) {
        self.cached.insert(slot(txn), (document, self.journal_start + self.journal.len()));
    }

    pub fn note_change(&mut self, ops: &[Op]) {
        if self.cached.is_empty() || ops.len() > JOURNAL_OPS || !ops.iter().all(changes_content) {
            self.cached.clear();
            return self.journal.clear();
        }
        self.journal.extend(ops.iter().cloned());
        let excess = self.journal.len().saturating_sub(JOURNAL_OPS);
        self.journal.drain(..excess);
        self.journal_start += excess;
    }

    pub fn current(&mut self, txn: &Transaction) -> Option<Document> {
        let (mut document, read) = self.cached.remove(&slot(txn))?;
        let mut missed = self.journal.iter().skip(read.checked_sub(self.journal_start)?);
        missed.try_for_each(|op| document.apply(op).map(drop)).ok()?;
        self.set(txn, document.clone());
        Some(document)
    }
}

pub(super) fn changes_content(op: &Op) -> bool {
    matches!(op, Op::Text { .. } | Op::Set { .. } | Op::Add { .. })
}

/// Applies operations that were made on another version of the document.
pub(super) struct Replay {
    pub document: Document,
    placer: Placer,
}

impl Replay {
    pub fn new(document: Document, gaps: &Gaps) -> Self {
        Self { document, placer: Placer::new(gaps.clone()) }
    }

    /// Returns the operation as it was applied.
    pub fn apply(&mut self, op: &Op) -> Result<(Op, Applied), Error> {
        let mut op = op.clone();
        if let Op::Insert { node, parent, at, .. } | Op::Move { node, parent, at } = &mut op {
            *at = self.placer.place(&self.document, node, parent, at);
        }
        let applied = self.document.apply(&op)?;
        if let Some(gap) = &applied.gap {
            self.placer.gaps.record(op.node().clone(), gap.clone());
        }
        Ok((op, applied))
    }

    pub fn apply_all<'a>(
        mut self,
        ops: impl IntoIterator<Item = &'a Op>,
    ) -> Result<Document, Error> {
        ops.into_iter().try_for_each(|op| self.apply(op).map(drop))?;
        Ok(self.document)
    }
}

impl Master {
    pub(super) fn shared_view(&mut self, name: &Name) -> Result<Document, Error> {
        let txn = self.transactions.open.get(name).ok_or_else(super::gone)?;
        if txn.live {
            return Ok(self.replica.document.clone());
        }
        if let Some(view) = self.transactions.views.current(txn) {
            return Ok(view);
        }
        let sharers = match txn.control {
            Control::Tree => self.transactions.under(Control::Tree).collect(),
            _ => self.transactions.family(&txn.root),
        };
        let mut writes: Vec<&Write> = sharers
            .iter()
            .flat_map(|it| &it.writes)
            .filter(|write| write.assume.is_empty())
            .collect();
        if writes.is_empty() {
            return Ok(self.replica.document.clone());
        }
        writes.sort_by_key(|write| write.made);
        let view = self.replay().apply_all(writes.iter().flat_map(|write| &write.step.ops))?;
        self.transactions.views.set(txn, view.clone());
        Ok(view)
    }

    pub(super) fn replay(&self) -> Replay {
        Replay::new(self.replica.document.clone(), &self.replica.gaps)
    }

    /// The document without the edits of open live transactions.
    pub(super) fn committed(&self) -> Document {
        let mut replay = self.replay();
        for log in self.replica.undo.0.values() {
            let all = log.steps.iter().map(|step| step.seq).collect();
            for amends in log.clone().undo(&all, false) {
                if let Amends::Inverse(ops) = amends {
                    ops.iter().for_each(|op| _ = replay.apply(op));
                }
            }
        }
        replay.document
    }
}
