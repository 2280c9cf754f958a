//! What a read or an edit depends on, under a control that takes no locks.

use std::collections::HashSet;

use tenure_types::{Name, Op, Scope};

use super::Context;
use crate::document::Document;
use crate::edit::{Need, PreparedEdit};

/// Other writers know nothing of the transaction's moves, or its ancestors'. So a node that those have
/// moved into a subtree is read in its own right too.
pub fn of_moved_nodes(context: &Context, view: &Document, target: &Name) -> Vec<Need> {
    if view.children(target).next().is_none() {
        return Vec::new();
    }
    let lineage = context.hierarchy().lineage(context.name());
    let within = lineage.flat_map(|txn| txn.work.writes.moved().at_or_below(view, target));
    within.map(|node| context.need_to_read(view, node, Scope::Subtree)).collect()
}

/// The targets of an edit's `text` and `remove` count as read. So does a node that is removed only
/// because the same edit has moved it, or something above it.
pub fn implied_by(context: &Context, view: &Document, edit: &PreparedEdit) -> Vec<Need> {
    let (mut reads, mut moved) = (Vec::new(), HashSet::new());
    for op in edit.ops() {
        match op {
            Op::Text { node, .. } => reads.push(context.need_to_read(view, node, Scope::Node)),
            Op::Remove { node } => {
                reads.push(context.need_to_read(view, node, Scope::Subtree));
                reads.extend(of_moved_nodes(context, view, node));
            }
            Op::Move { node, .. } => _ = moved.insert(node),
            Op::Insert { .. } | Op::Set { .. } | Op::Add { .. } => {}
        }
    }
    if !moved.is_empty() {
        let lineage = || context.hierarchy().lineage(context.name());
        let was_moved = |node: &&Name| {
            moved.contains(node) || lineage().any(|txn| txn.work.writes.moved().contains(node))
        };
        let moved_in = edit.removed().filter(was_moved);
        reads.extend(moved_in.map(|node| context.need_to_read(view, node, Scope::Subtree)));
    }
    reads
}
