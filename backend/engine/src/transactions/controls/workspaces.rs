//! Private copies of the committed document, for a control that takes no locks.
//!
//! With no locks to keep siblings apart, each transaction sees only its own writes and its
//! ancestors'. At its commit, a child's reads are checked against what its ancestors have gained since.

use std::collections::HashMap;

use tenure_types::ErrorCode::Conflict;
use tenure_types::{Done, Error, Name, Op, ReadRequest, Scope};

use super::Context;
use super::access_times::Accesses;
use crate::claims::is_at_or_below;
use crate::document::Document;
use crate::edit::Need;
use crate::fault::{Fault, OrFault};
use crate::read;
use crate::transactions::current::Stop;
use crate::transactions::replay::{Replay, committed_document};
use crate::transactions::transaction::Tick;

#[derive(Default)]
pub struct Workspaces {
    /// By top-level transaction.
    bases: HashMap<Name, Base>,
    /// By transaction.
    views: HashMap<Name, CachedView>,
}

/// The committed version that a family of transactions works on.
pub struct Base {
    pub document: Document,
    pub as_of: Tick,
}

#[derive(Default)]
struct CachedView {
    /// When the transaction's base or its writes last changed. Its descendants' views must follow.
    changed_at: Tick,
    document: Option<Document>,
    built_at: Tick,
}

impl Workspaces {
    pub fn open(&mut self, context: &Context) -> Result<(), Fault> {
        let txn = context.txn()?;
        if txn.parent.is_none() {
            let base = Base { document: committed_document(context.replica()), as_of: txn.begun };
            self.bases.insert(txn.name().clone(), base);
        }
        Ok(())
    }

    pub fn close(&mut self, name: &Name) {
        self.bases.remove(name);
        self.views.remove(name);
    }

    #[track_caller]
    pub fn base(&self, root: &Name) -> Result<&Base, Fault> {
        self.bases.get(root).or_fault("a top-level transaction has a workspace")
    }

    pub fn rebase(&mut self, root: &Name, base: Base, now: Tick) {
        self.bases.insert(root.clone(), base);
        self.invalidate(root, now);
    }

    /// The transaction's writes have changed other than by [`Self::keep`].
    pub fn invalidate(&mut self, name: &Name, now: Tick) {
        self.views.insert(name.clone(), CachedView { changed_at: now, ..CachedView::default() });
    }

    /// If a child with writes is about to commit, its parent's view must gain them.
    pub fn note_child_commit(&mut self, context: &mut Context) -> Result<(), Fault> {
        let (now, txn) = (context.tick(), context.txn()?);
        if let Some(parent) = txn.parent.as_ref().filter(|_| !txn.work.writes.is_empty()) {
            self.invalidate(parent, now);
        }
        Ok(())
    }

    pub fn view(&mut self, context: &Context) -> Result<Document, Stop> {
        let caches = context
            .hierarchy()
            .lineage(context.name())
            .filter_map(|txn| self.views.get(txn.name()));
        let changed_at = caches.map(|cache| cache.changed_at).max().unwrap_or(0);
        let current = self.views.get(context.name()).filter(|cache| cache.built_at >= changed_at);
        if let Some(view) = current.and_then(|cache| cache.document.clone()) {
            return Ok(view);
        }
        let base = self.base(&context.txn()?.root)?.document.clone();
        let view = view_on(context, base).map_err(|error| {
            Conflict.because(format!(
                "its writes no longer fit what came before them: {}",
                error.message
            ))
        })?;
        let cache = self.views.entry(context.name().clone()).or_default();
        (cache.document, cache.built_at) = (Some(view.clone()), changed_at);
        Ok(view)
    }

    /// Returns the reply, and what the read depends on.
    pub fn read(
        &mut self,
        context: &Context,
        request: &ReadRequest,
    ) -> Result<(Done, Vec<Need>), Stop> {
        let view = self.view(context)?;
        let needs =
            needs_to_read(context, &view, &request.target, request.scope.unwrap_or_default());
        context.check_declared(&needs)?;
        Ok((Done { nodes: Some(read::nodes(&view, request)), ..Done::default() }, needs))
    }

    /// Keeps an edit that was prepared on `view`. The targets of its `text` and `remove` count as read.
    pub fn keep(
        &mut self,
        context: &mut Context,
        mut view: Document,
        ops: Vec<Op>,
        needs: Vec<Need>,
    ) -> Result<(), Fault> {
        let reads = ops.iter().flat_map(|op| match op {
            Op::Text { node, .. } => vec![context.need_to_read(&view, node, Scope::Node)],
            Op::Remove { node } => needs_to_read(context, &view, node, Scope::Subtree),
            _ => Vec::new(),
        });
        context.note_reads(reads.collect())?;
        context.keep(&mut view, ops, needs)?;
        let now = context.tick();
        self.views.insert(
            context.name().clone(),
            CachedView { changed_at: now, document: Some(view), built_at: now },
        );
        Ok(())
    }

    /// Whether a child's reads, and its writes, still hold on top of its ancestors' writes.
    pub fn validate_child(&self, context: &Context) -> Result<(), Stop> {
        let (txn, modes, mut gained) =
            (context.txn()?, context.replica().modes(), Accesses::default());
        for ancestor in context.hierarchy().lineage(txn.name()).skip(1) {
            for write in
                ancestor.work.writes.iter().rev().take_while(|write| write.owned_at > txn.begun)
            {
                write.needs.iter().for_each(|need| gained.record_write(need, write.owned_at));
            }
        }
        let mut reads = txn.work.reads.iter();
        if let Some(node) =
            reads.find_map(|read| gained.written_after(modes, &read.need, read.owned_at))
        {
            return Err(changed_since_read(node, "a sibling or an ancestor").into());
        }
        view_on(context, self.base(&txn.root)?.document.clone()).map_err(|error| {
            Conflict.because(format!("its writes no longer fit its parent's: {}", error.message))
        })?;
        Ok(())
    }
}

/// `base` with the writes of the transaction's ancestors, and then its own.
pub fn view_on(context: &Context, base: Document) -> Result<Document, Error> {
    let lineage: Vec<_> = context.hierarchy().lineage(context.name()).collect();
    Replay::on(base, context.replica())
        .apply_all(lineage.into_iter().rev().flat_map(|txn| txn.work.ops()))
}

pub fn changed_since_read(node: &Name, writer: &str) -> Error {
    let message = format!("{writer} has changed node {node:?} since this transaction read it");
    Error { target: Some(node.clone()), ..Conflict.because(message) }
}

/// Other writers know nothing of the transaction's moves. So a node that it has moved into the subtree
/// is read in its own right too.
fn needs_to_read(context: &Context, view: &Document, target: &Name, scope: Scope) -> Vec<Need> {
    let mut needs = vec![context.need_to_read(view, target, scope)];
    if scope == Scope::Subtree && view.children(target).next().is_some() {
        let ops = context.hierarchy().lineage(context.name()).flat_map(|txn| txn.work.ops());
        let moved = ops.filter(|op| matches!(op, Op::Move { .. })).map(Op::node);
        let within = moved.filter(|node| is_at_or_below(view, node, target));
        needs.extend(within.map(|node| context.need_to_read(view, node, scope)));
    }
    needs
}
