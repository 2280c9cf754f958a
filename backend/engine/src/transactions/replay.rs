//! Applying operations to another version of the document than the one that they were made on.

use tenure_types::{Error, Op};

use crate::document::Document;
use crate::replica::{Placer, Replica};

pub struct Replay<'a> {
    pub document: Document,
    placer: Placer<'a>,
}

impl<'a> Replay<'a> {
    /// Starts from the session's document as it is now.
    pub fn new(replica: &'a Replica) -> Self {
        Self::on(replica.document().clone(), replica)
    }

    pub fn on(document: Document, replica: &'a Replica) -> Self {
        Self { document, placer: Placer::new(replica.former_positions()) }
    }

    /// Returns the operation with its position resolved.
    pub fn apply(&mut self, op: &Op) -> Result<Op, Error> {
        let mut op = op.clone();
        if let Op::Insert { node, parent, at, .. } | Op::Move { node, parent, at } = &mut op {
            *at = self.placer.place(&self.document, node, parent, at);
        }
        if let Some(gap) = self.document.apply(&op)?.gap {
            self.placer.record(op.node(), gap);
        }
        Ok(op)
    }

    pub fn apply_all<'b>(
        mut self,
        ops: impl IntoIterator<Item = &'b Op>,
    ) -> Result<Document, Error> {
        ops.into_iter().try_for_each(|op| self.apply(op).map(drop))?;
        Ok(self.document)
    }

    /// Applies the inverses of a live transaction's edit, and returns those that took effect. One has
    /// nothing to undo where a custom compensation has kept its node removed.
    pub fn apply_inverses(&mut self, inverses: &[Op]) -> Vec<Op> {
        inverses.iter().filter_map(|op| self.apply(op).ok()).collect()
    }
}
