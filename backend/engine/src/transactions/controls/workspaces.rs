//! Private copies of the committed document, for a control that takes no locks.
//!
//! With no locks to keep siblings apart, each transaction sees only its own writes and its
//! ancestors'. At its commit, a child's reads are checked against what its ancestors have gained since.

use std::collections::{HashMap, HashSet};

use tenure_types::ErrorCode::Conflict;
use tenure_types::{Done, Error, Name, Op, ReadRequest, Scope};

use super::Context;
use super::access_times::Accesses;
use crate::claims::is_at_or_below;
use crate::document::Document;
use crate::edit::{DryRun, Need, PreparedEdit};
use crate::fault::{Fault, OrFault};
use crate::read;
use crate::transactions::current::Stop;
use crate::transactions::replay::{Replay, committed_document};
use crate::transactions::transaction::{Tick, Write};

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

    /// Keeps an edit that was prepared on `view`.
    pub fn keep(
        &mut self,
        context: &mut Context,
        view: &Document,
        edit: PreparedEdit,
        needs: Vec<Need>,
    ) -> Result<(), Fault> {
        context.note_reads(implied_reads(context, view, &edit))?;
        let mut view = view.clone();
        context.keep(&mut view, edit.into_ops(), needs)?;
        let now = context.tick();
        self.views.insert(
            context.name().clone(),
            CachedView { changed_at: now, document: Some(view), built_at: now },
        );
        Ok(())
    }

    /// Whether a child's reads, and its writes, still hold on top of its ancestors' writes.
    pub fn validate_child(&self, context: &Context) -> Result<(), Stop> {
        let (txn, modes) = (context.txn()?, context.replica().modes());
        let base = &self.base(&txn.root)?.document;
        let mut gained = gained_on_present_shape(context, base)?;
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
        view_on(context, base.clone()).map_err(|error| {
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

/// The writes that the transaction's ancestors have gained since it began, with the claims that they
/// have on `base`. A write's own claims name the ancestors that its node had when the write was made, and
/// a sibling or a newer base may have moved that node since.
fn gained_on_present_shape(context: &Context, base: &Document) -> Result<Accesses, Fault> {
    let (txn, replica, mut gained) = (context.txn()?, context.replica(), Accesses::default());
    let ancestors: Vec<_> = context.hierarchy().lineage(txn.name()).skip(1).collect();
    let is_gained = |write: &Write| write.owned_at > txn.begun;
    if !ancestors.iter().any(|ancestor| ancestor.work.writes.last().is_some_and(is_gained)) {
        return Ok(gained);
    }
    let mut replay = Replay::on(base.clone(), replica);
    for write in ancestors.iter().rev().flat_map(|ancestor| &ancestor.work.writes) {
        if is_gained(write) {
            let run = DryRun::new(&replay.document, replica, context.limits(), write.ops.clone());
            run.needs().iter().for_each(|need| gained.record_write(need, write.owned_at));
        }
        // The caller refuses the commit if a write no longer fits.
        if write.ops.iter().any(|op| replay.apply(op).is_err()) {
            break;
        }
    }
    Ok(gained)
}

/// The targets of an edit's `text` and `remove` count as read. So does a node that is removed only
/// because the same edit has moved it, or something above it.
fn implied_reads(context: &Context, view: &Document, edit: &PreparedEdit) -> Vec<Need> {
    let reads = edit.ops().iter().flat_map(|op| match op {
        Op::Text { node, .. } => vec![context.need_to_read(view, node, Scope::Node)],
        Op::Remove { node } => needs_to_read(context, view, node, Scope::Subtree),
        _ => Vec::new(),
    });
    let (mut reads, mut moved) = (Vec::from_iter(reads), HashSet::new());
    if edit.removed().next().is_some() && edit.ops().iter().any(is_move) {
        moved.extend(edit.ops().iter().filter(|op| is_move(op)).map(Op::node));
        moved.extend(moved_nodes(context));
    }
    let moved_in = edit.removed().filter(|node| moved.contains(node));
    reads.extend(moved_in.map(|node| context.need_to_read(view, node, Scope::Subtree)));
    reads
}

/// Other writers know nothing of the transaction's moves. So a node that it has moved into the subtree
/// is read in its own right too.
fn needs_to_read(context: &Context, view: &Document, target: &Name, scope: Scope) -> Vec<Need> {
    let mut needs = vec![context.need_to_read(view, target, scope)];
    if scope == Scope::Subtree && view.children(target).next().is_some() {
        let within = moved_nodes(context).filter(|node| is_at_or_below(view, node, target));
        needs.extend(within.map(|node| context.need_to_read(view, node, scope)));
    }
    needs
}

/// The nodes that the transaction and its ancestors have moved.
fn moved_nodes<'a>(context: &'a Context) -> impl Iterator<Item = &'a Name> {
    let ops = context.hierarchy().lineage(context.name()).flat_map(|txn| txn.work.ops());
    ops.filter(|op| is_move(op)).map(Op::node)
}

fn is_move(op: &Op) -> bool {
    matches!(op, Op::Move { .. })
}
