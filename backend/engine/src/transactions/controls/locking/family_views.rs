//! Each family's shared view, and which of those must hear when a transaction's writes change.

use std::collections::HashMap;

use tenure_types::Name;

use crate::fault::Fault;
use crate::transactions::controls::Context;
use crate::transactions::controls::shared_view::SharedView;
use crate::transactions::transaction::Transaction;
use crate::transactions::writes::{Tick, first_made};

/// By top-level transaction. A transaction's writes are in its family's view, and in those of the
/// speculators that depend on it.
#[derive(Default)]
pub struct FamilyViews(HashMap<Name, SharedView>);

impl FamilyViews {
    pub fn of(&mut self, context: &Context) -> Result<&mut SharedView, Fault> {
        Ok(self.0.entry(context.txn()?.root.clone()).or_default())
    }

    /// The transaction has just kept a write.
    pub fn note_write(&mut self, context: &Context) -> Result<(), Fault> {
        self.of(context).map(|view| view.note_gain(context.name(), context.hierarchy().now()))
    }

    /// The transaction's writes `from` this tick on, if any, have been undone or restated.
    pub fn note_changed(&mut self, context: &Context, from: Option<Tick>) -> Result<(), Fault> {
        let Some(from) = from else { return Ok(()) };
        self.of(context)?.rewind(from);
        self.rewind_dependents(context, context.txn()?, from)
    }

    /// The transaction is about to commit. Its writes will be its parent's, or in the document.
    pub fn note_commit(&mut self, context: &mut Context) -> Result<(), Fault> {
        let (now, txn) = (context.tick(), context.txn()?);
        let Some(from) = first_made(txn.work.writes.iter()) else { return Ok(()) };
        if let Some(parent) = &txn.parent {
            self.of(context)?.note_gain(parent, now);
            self.rewind_dependents(context, context.hierarchy().get(parent)?, from)?;
        }
        self.rewind_dependents(context, txn, from)
    }

    /// The transaction no longer assumes an outcome of `other`, which is ending.
    pub fn note_settled(&mut self, context: &Context, other: &Name) -> Result<(), Fault> {
        self.of(context).map(|view| view.drop_assumptions(context.hierarchy(), |key| key == other))
    }

    pub fn note_end(&mut self, context: &Context, ended: &Transaction) {
        self.0.remove(ended.name());
        let (Some(view), hierarchy) = (self.0.get_mut(&ended.root), context.hierarchy()) else {
            return;
        };
        view.note_end(ended.name());
        view.drop_assumptions(hierarchy, |key| {
            let mut dependents = hierarchy.find(key).into_iter().flat_map(|txn| &txn.dependents);
            !dependents.any(|name| hierarchy.find(name).is_some_and(|txn| txn.root == ended.root))
        });
    }

    fn rewind_dependents(
        &mut self,
        context: &Context,
        txn: &Transaction,
        from: Tick,
    ) -> Result<(), Fault> {
        for dependent in &txn.dependents {
            let root = &context.hierarchy().get(dependent)?.root;
            self.0.get_mut(root).into_iter().for_each(|view| view.rewind(from));
        }
        Ok(())
    }
}
