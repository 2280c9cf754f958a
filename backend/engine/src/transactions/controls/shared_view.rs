//! The document with the private writes of several transactions that take locks. They can share one
//! view, because their locks keep each from seeing what it must not.

use std::collections::VecDeque;

use tenure_types::{Error, Op};

use super::Context;
use crate::document::{Document, changes_content};
use crate::edit::Publication;
use crate::fault::Fault;
use crate::transactions::current::Collaborators;
use crate::transactions::hierarchy::Hierarchy;
use crate::transactions::replay::Replay;
use crate::transactions::transaction::{Transaction, Write};

const CHANGES_KEPT: usize = 1024;

/// The document's latest changes of content, with which a cached view catches up. After a change of
/// shape a view is built again instead, so that it orders siblings as its commit would.
#[derive(Default)]
pub struct RecentChanges {
    ops: VecDeque<Op>,
    /// The position of the first of `ops`.
    start: usize,
    /// Whether a cached view may still want to catch up.
    is_followed: bool,
}

impl RecentChanges {
    /// Every edit of a transaction reaches the document through here.
    pub(super) fn publish(
        &mut self,
        with: &mut Collaborators,
        publication: Publication,
    ) -> Result<u64, Fault> {
        self.note(&publication.edited.ops);
        publication.publish(with.log, with.locks)
    }

    pub(super) fn note(&mut self, ops: &[Op]) {
        if !self.is_followed || ops.len() > CHANGES_KEPT || !ops.iter().all(changes_content) {
            return self.forget();
        }
        self.ops.extend(ops.iter().cloned());
        let excess = self.ops.len().saturating_sub(CHANGES_KEPT);
        self.ops.drain(..excess);
        self.start += excess;
    }

    /// Makes every position that has been handed out too old to catch up from.
    pub(super) fn forget(&mut self) {
        self.start += self.ops.len() + 1;
        self.ops.clear();
        self.is_followed = false;
    }

    fn follow(&mut self) -> usize {
        self.is_followed = true;
        self.start + self.ops.len()
    }

    fn since(&self, position: usize) -> Option<impl Iterator<Item = &Op>> {
        Some(self.ops.iter().skip(position.checked_sub(self.start)?))
    }
}

/// A cache: the view can always be built again from the document and the writes.
#[derive(Default)]
pub struct SharedView(Option<Cached>);

struct Cached {
    document: Document,
    /// How far the document has caught up with the recent changes.
    position: usize,
}

impl SharedView {
    /// Writes that belong to only some executions are left out.
    pub fn get(
        &mut self,
        context: &mut Context,
        sharers: impl FnOnce(&Hierarchy) -> Vec<&Transaction>,
    ) -> Result<Document, Error> {
        if let Some(view) = self.take_current(context) {
            self.set(context, view.clone());
            return Ok(view);
        }
        let writes = sharers(context.hierarchy()).into_iter().flat_map(|txn| &txn.work.writes);
        let mut writes: Vec<&Write> = writes.filter(|write| write.assume.is_empty()).collect();
        if writes.is_empty() {
            return Ok(context.replica().document().clone());
        }
        writes.sort_by_key(|write| write.made_at);
        let view =
            Replay::new(context.replica()).apply_all(writes.iter().flat_map(|write| &write.ops))?;
        self.set(context, view.clone());
        Ok(view)
    }

    pub fn set(&mut self, context: &mut Context, document: Document) {
        self.0 = Some(Cached { document, position: context.recent_changes().follow() });
    }

    pub fn forget(&mut self) {
        self.0 = None;
    }

    /// Applies the writes' inverses, newest first. A write has none where they might not give just
    /// what building the view afresh would, because siblings and counters are shared with other
    /// writers. Then the view is forgotten.
    pub fn undo(&mut self, context: &mut Context, mut writes: Vec<Write>) {
        let Some(mut view) = self.take_current(context) else { return };
        writes.sort_by_key(|write| write.made_at);
        let mut inverses = writes.iter().rev().map(|write| write.inverse.as_ref());
        if inverses.all(|ops| ops.is_some_and(|ops| ops.iter().all(|op| view.apply(op).is_ok()))) {
            self.set(context, view);
        }
    }

    fn take_current(&mut self, context: &mut Context) -> Option<Document> {
        let Cached { mut document, position } = self.0.take()?;
        context
            .recent_changes()
            .since(position)?
            .try_for_each(|op| document.apply(op).map(drop))
            .ok()?;
        Some(document)
    }
}
